"""ISO New England's running average (PJM study, baseline 6)."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from negawatt.baselines import averaging_kernels as kernels
from negawatt.baselines.method import Baselines, Method, Search, days_back, span_of_weekdays
from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.meters import status
from negawatt.meters.days import Events, Meters, Place


class RunningAverage(Method):
    """A day's baseline is the value before that day's load enters, so no day predicts itself."""

    first_days: int = Field(5, ge=1)
    new_share: float = Field(0.1, gt=0, le=1)

    @property
    def depends_on_window(self) -> bool:
        return False

    @property
    def days_of_data(self) -> int:
        """It never forgets a day, so this counts those that carry 99% of the weight."""
        weekdays = (
            1 if self.new_share == 1 else int(np.ceil(np.log(0.01) / np.log1p(-self.new_share)))
        )
        return span_of_weekdays(max(weekdays, self.first_days))

    def search(self, place: Place, events: Events, event: int) -> Search:
        return Search.among(days_back(events, event, events.days[event]), place.calendar.is_weekday)

    def baselines(self, meters: Meters, events: Events) -> Baselines:
        is_weekday = meters.place.calendar.is_weekday
        usable = meters.qualifying & is_weekday[:, None]
        days_before = (usable.cumsum(axis=0, dtype=np.int32) - usable)[events.days]
        state = (days_before < self.first_days) * np.int8(status.TOO_FEW_DAYS)
        state[~is_weekday[events.days]] = status.DAY_TYPE_NOT_COVERED
        return Baselines.averaged(_AllEarlierDays(self, usable, events.days), meters, state)


@dataclass(frozen=True)
class _AllEarlierDays:
    method: RunningAverage
    usable: Bools
    events: Ints

    def average(self, values: Floats, hours: Ints) -> Floats:
        customers, values = self.usable.shape[1], values.take(hours, axis=1)
        if values.ndim == 2:
            values = values[:, :, None].repeat(customers, axis=2)
        out = np.empty((len(self.events), len(hours), customers))
        first_days, new_share = self.method.first_days, float(self.method.new_share)
        kernels.running_average(values, self.usable, self.events, first_days, new_share, out)
        return out

    def weights(self, event: int) -> tuple[Ints, Floats]:
        days = np.flatnonzero(self.usable[: self.events[event]].any(axis=1))[::-1]
        usable, new_share = self.usable[days], self.method.new_share
        age, later = usable.cumsum(axis=0) - usable, usable.sum(axis=0) - self.method.first_days
        entered_as = np.where(age < later, new_share, 1 / self.method.first_days)
        weight = entered_as * (1 - new_share) ** np.minimum(age, later).clip(min=0)
        return days, np.where(usable, weight, np.nan)
