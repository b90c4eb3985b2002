"""Hourly weather and its indices."""
