"""Strata, case weights and weighted statistics."""
