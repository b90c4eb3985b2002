"""The Zarr store of hourly load and weather: schema, writing, opening, local days."""
