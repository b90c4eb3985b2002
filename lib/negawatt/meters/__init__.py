"""A block of customers on local days: folding, cleaning and qualifying days."""
