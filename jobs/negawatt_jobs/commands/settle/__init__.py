"""Settling real events, and explaining the result."""
