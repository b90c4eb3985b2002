"""A seeded, made-up footprint that behaves like a real one."""
