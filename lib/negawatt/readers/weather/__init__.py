"""Weather files in any layout, as reports."""
