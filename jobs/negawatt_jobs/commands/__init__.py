"""A folder for each command: its declaration in `__init__.py`, `job.py` and `report.py`."""
