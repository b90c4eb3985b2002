"""From meter readings, in any order and interval, to hourly load."""
