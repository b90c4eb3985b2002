"""Bounds on input, each well above what users bring. docs/input.md lists them."""

LINE_BYTES = 16_000_000
COLUMNS = 500_000
SETTINGS_BYTES = 10_000_000
LARGEST_NUMBER = 1e15
SPAN_YEARS = 40
XML_DEPTH = 100
ARCHIVE_MEMBERS = 100_000
SHEET_CELLS = 50_000_000
BLANK_LINES = 2_000_000  # A spreadsheet may pad a table to its own last row, at 1,048,576.
MISSING_CELLS = 10_000_000  # Those that short rows lack, in 16 MB of a file.
# Packed content may grow to the larger of these. Meter files grow 5 to 50 times.
UNPACKED_BYTES, EXPANSION = 100_000_000, 300
