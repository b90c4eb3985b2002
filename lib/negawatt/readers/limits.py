"""Bounds on input, each well above what users bring. docs/input.md lists them."""

LINE_BYTES = 16_000_000
COLUMNS = 500_000
SETTINGS_BYTES = 10_000_000
FIRST_YEAR, LAST_YEAR = 1970, 2099
SPAN_YEARS = 40
