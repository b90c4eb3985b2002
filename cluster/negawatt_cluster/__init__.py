"""Connecting to Dask, cutting customers into blocks, and running tasks. It knows no method."""

__all__: list[str] = []
