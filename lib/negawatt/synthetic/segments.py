"""The kinds of customer in the sample. Loads are shares of a customer's size."""

from dataclasses import dataclass

import numpy as np

from negawatt.core.arrays import Floats


@dataclass(frozen=True)
class Segment:
    share: float  # Of the sample.
    peak_kw: float  # The median size.
    base: float
    busy: float  # Added while the site is in use.
    opens: float
    closes: float
    days_off: float  # How much of `busy` is left at weekends and on holidays.
    cooling: float  # For each °F above 62.
    heating: float  # For each °F below 52.
    daily_noise: float
    hourly_noise: float
    response: float  # The mean share of load that an event removes.
    runs_in_batches: bool = False

    def occupancy(self, shift_hours: float) -> Floats:
        """From 0 to 1 for each hour of a working day."""
        hour = np.arange(24) + 0.5 - shift_hours
        return np.asarray((np.tanh(hour - self.opens) - np.tanh(hour - self.closes)) / 2)


SEGMENTS = {
    "residential": Segment(0.14, 3, 0.22, 0.20, 15, 23, 1.1, 0.022, 0.006, 0.10, 0.22, 0.06),
    "small-business": Segment(0.20, 25, 0.25, 0.45, 8, 19, 0.5, 0.012, 0.003, 0.09, 0.06, 0.08),
    "office": Segment(0.28, 450, 0.33, 0.38, 7, 18, 0.15, 0.011, 0.002, 0.06, 0.035, 0.14),
    "retail": Segment(0.16, 300, 0.35, 0.45, 8, 22, 1.0, 0.007, 0.001, 0.05, 0.03, 0.12),
    "process": Segment(0.12, 3000, 0.88, 0.08, 6, 22, 0.6, 0.001, 0.0, 0.025, 0.02, 0.30),
    "batch": Segment(0.10, 1500, 0.12, 0.80, 5, 21, 0.3, 0.001, 0.0, 0.10, 0.12, 0.35, True),
}
