"""What every other package stands on: errors, calendar, clocks, settings, storage and Numba."""
