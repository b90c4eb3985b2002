"""Whole studies, made for a scheduler."""
