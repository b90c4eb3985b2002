"""Bounds on input, each well above what users bring. docs/input.md lists them."""

LINE_BYTES = 16_000_000
COLUMNS = 500_000
SETTINGS_BYTES = 10_000_000
SPAN_YEARS = 40
XML_DEPTH = 100
ARCHIVE_MEMBERS = 100_000
SHEET_CELLS = 50_000_000
# Packed content may grow to the larger of these. Meter files grow 5 to 50 times.
UNPACKED_BYTES, EXPANSION = 100_000_000, 300
