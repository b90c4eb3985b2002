"""The load in the peak hours that capacity is measured from, and reasons to doubt it."""

from dataclasses import dataclass, field

import numpy as np

from negawatt.core.arrays import Bools, Floats, Ints, at_slots
from negawatt.meters.batches import Batch
from negawatt.meters.screen import outages, own_range, quantile, stuck
from negawatt.settlement.intervals import Intervals


@dataclass(frozen=True)
class PeakLoad:
    hourly: Batch
    first_hour: int
    settled: list[Intervals]  # All of the batch's dispatches.
    adds_back: bool
    notices: list[tuple[str, str]] = field(default_factory=list)  # Kinds and customers.

    def read_kw(self, steps: Ints, called: Ints) -> Floats:
        """`(customer, hour)`, in steps of the batch's clock. It notes doubts of those `called`."""
        load_kw = at_slots(self.hourly.utc_kw.T, steps - self.first_hour).astype(np.float64)
        shed_kw, is_unknown = np.zeros(load_kw.shape), np.zeros(load_kw.shape, bool)
        for found in self.settled:
            hour = found.step // found.batch.clock.per_hour
            own = np.flatnonzero(np.isin(hour, steps) & found.is_own)
            position = found.dispatches["position"].to_numpy()[found.row[own]]
            at, reduction_kw = (steps.searchsorted(hour[own]), position), found.reduction_kw[own]
            np.add.at(shed_kw, at, np.nan_to_num(reduction_kw) * found.length_h)
            np.logical_or.at(is_unknown, at, np.isnan(reduction_kw))
        restored_kw, is_gap = load_kw + shed_kw.clip(min=0), np.isnan(load_kw)
        _, highest_kw = own_range(restored_kw, restored_kw, quantile(np.abs(restored_kw), 0.9))
        findings = {
            "curtailed_peaks": (shed_kw > 0) & (not self.adds_back),
            "unsettled_peaks": is_unknown & ~is_gap,
            "missing_peaks": is_gap,
            "dead_peaks": self._is_dead(steps, called),
            "odd_peaks": restored_kw > highest_kw,
        }
        ids = self.hourly.meters.ids
        for kind, is_met in findings.items():
            some = np.intersect1d(np.flatnonzero(is_met.any(axis=0)), called)
            self.notices.extend((kind, name) for name in ids[some])
        return (restored_kw if self.adds_back else load_kw).T

    def _is_dead(self, steps: Ints, called: Ints) -> Bools:
        """`(hour, customer)`: in an outage, or stuck."""
        meters, some = self.hourly.meters, np.unique(called)
        found = np.zeros((len(steps), len(meters)), bool)
        load_kw, in_event = meters.load_kw[:, :, some], meters.in_event[:, :, some]
        is_dead = outages(load_kw, in_event) | stuck(load_kw, in_event)
        day, hour = np.divmod(self.hourly.clock.local(steps), 24)
        day -= meters.place.calendar.first_day
        found[:, some] = is_dead[day.clip(0, len(is_dead) - 1), hour]
        return found & ((day >= 0) & (day < len(is_dead)))[:, None]
