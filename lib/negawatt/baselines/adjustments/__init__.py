"""Adjustments of a baseline, from the event day's load or from its weather."""
