"""Ex ante forecasts."""
