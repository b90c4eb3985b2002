"""Load files in any layout, as readings."""
