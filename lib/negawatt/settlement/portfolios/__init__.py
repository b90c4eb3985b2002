"""Settling the sites of an aggregator together."""
