"""Some customers' load at every interval, and what of it is new to a cube."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.clocks import offset_minutes, utc_text
from negawatt.core.errors import InputError, quoted
from negawatt.cube.steps import FINE_INTERVALS, by_hour, coarsened, in_any_step
from negawatt.cube.store import Cube
from negawatt.ingest.channels import SAME_READING_SHARE
from negawatt.ingest.merging import REMEDY


@dataclass(frozen=True)
class Helping:
    """Neighbours in a block, few enough that their finer load fits a worker."""

    customers: pd.DataFrame
    first_hour: int
    hourly_kw: Floats  # (customer, hour)
    fine_kw: dict[int, Floats] = field(default_factory=dict)  # By interval, which share no hour.

    @classmethod
    def read(cls, cube: Cube, customers: pd.DataFrame, first_hour: int, hours: int) -> "Helping":
        kept = zip(FINE_INTERVALS, np.asarray(cube.intervals(customers).any(axis=0)), strict=False)
        fine_kw = {
            interval: cube.load_kept_at([interval], customers, first_hour, hours, interval)
            for interval, is_kept in kept
            if is_kept
        }
        return cls(customers, first_hour, cube.load_kw(customers, first_hour, hours), fine_kw)

    def fine_steps(self) -> Ints:
        """`(customer, hour)`: how many steps of finer load were read."""
        steps = np.zeros(self.hourly_kw.shape, np.int8)
        for interval, load_kw in self.fine_kw.items():
            for position in range(60 // interval):
                steps += ~np.isnan(load_kw[:, position :: 60 // interval])
        return steps

    def has_plain_hours(self) -> Bools:
        """Whether each customer has an hour without finer load."""
        return np.asarray((~np.isnan(self.hourly_kw) & (self.fine_steps() == 0)).any(axis=1))

    def keep_what_is_new(self, stored: "Helping", replace: bool, counts: Counter[str]) -> Bools:
        """Blank what the cube has already. Returns the stored hours that give way.

        An hour and its finer load come whole from one ingest, so they always agree.
        """
        has_hour, had_hour = ~np.isnan(self.hourly_kw), ~np.isnan(stored.hourly_kw)
        corrected = self._differences(self.hourly_kw, stored.hourly_kw, 60, replace)
        same = has_hour & had_hour & ~corrected
        # Under half of an hour's readings never take the place of a stored hour.
        for interval, load_kw in self.fine_kw.items():
            by_hour(load_kw, interval)[had_hour & ~has_hour] = np.nan
            for stored_interval, stored_kw in stored.fine_kw.items():
                common = math.lcm(interval, stored_interval)
                new_kw = coarsened(load_kw, common // interval)
                old_kw = coarsened(stored_kw, common // stored_interval)
                corrected |= self._differences(new_kw, old_kw, common, replace)
        steps, stored_steps = self.fine_steps(), stored.fine_steps()
        taken = corrected | (has_hour & ~had_hour) | (steps > stored_steps)
        for interval, load_kw in self.fine_kw.items():
            by_hour(load_kw, interval)[~taken] = np.nan
        self.hourly_kw[same] = np.nan
        counts.update(
            hours_in_the_cube_already=int((same & ~taken).sum()),
            hours_replaced=int(corrected.sum()),
            hours_given_finer_load=int((same & taken & ~corrected).sum()),
            hours_that_lost_finer_load=int((taken & (steps == 0) & (stored_steps > 0)).sum()),
        )
        return np.asarray(taken & (had_hour | (stored_steps > 0)))

    def _differences(self, new_kw: Floats, old_kw: Floats, interval: int, replace: bool) -> Bools:
        """`(customer, hour)`: where both have a step, and it is not the same."""
        differs = ~np.isclose(new_kw, old_kw, rtol=SAME_READING_SHARE, atol=0)
        differs &= ~np.isnan(new_kw) & ~np.isnan(old_kw)
        if differs.any() and not replace:
            row, step = np.argwhere(differs)[0]
            name, zone = self.customers[["customer", "timezone"]].iloc[row]
            when = utc_text(self.first_hour, step * interval + offset_minutes(zone))
            raise InputError(
                f"Customer {quoted(name)} has {old_kw[row, step]:.7g} kW at {when} in the cube, "
                f"and {new_kw[row, step]:.7g} kW in the new load. {REMEDY}"
            )
        return in_any_step(differs, interval)
