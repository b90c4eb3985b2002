"""Forecasts of impacts."""
