"""A baseline that learns each customer day by day. docs/adaptive.md describes it."""
