"""From readings to a cube: intervals, clock changes, staging and merging."""
