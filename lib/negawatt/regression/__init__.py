"""Least squares for many customers who share a design."""
