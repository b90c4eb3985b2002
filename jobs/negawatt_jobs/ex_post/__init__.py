"""Ex post load impacts."""
