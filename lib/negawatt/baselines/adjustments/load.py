"""Adjustments from the load before the event (PJM study, Table 14)."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from negawatt.baselines.adjustments import kernels
from negawatt.baselines.method import Baselines, Method
from negawatt.baselines.methods.flat import HoursAway, hour_weights, hours_around, mean_load_kw
from negawatt.core.arrays import Floats, Ints
from negawatt.core.settings import Settings
from negawatt.meters import status
from negawatt.meters.days import Events, Meters


@dataclass(frozen=True)
class Adjusted:
    """Baselines and what to add to them, or to multiply them by."""

    unadjusted: Baselines
    amount: Floats  # (event, window hour or 1, customer)
    is_ratio: bool
    status: Ints  # (event, customer)

    def kw(self, events: Events) -> Floats:
        """`(event, window hour, customer)`, NaN where there is no baseline."""
        kw = self.unadjusted.kw(events.window.hours)
        kw = kw * self.amount if self.is_ratio else kw + self.amount
        return np.where(self.status[:, None] == status.OK, kw, np.nan)


class Adjustment(Settings):
    """Its fields are the numbers that a user can set."""

    @property
    def hours_read_before(self) -> tuple[int, ...]:
        return ()

    @property
    def days_of_data(self) -> int:
        return 1

    def suits(self, method: Method) -> bool:
        """The other families make their own use of the event day's load."""
        return method.family in ("averaging", "regression")

    @abstractmethod
    def adjust(
        self, method: Method, baselines: Baselines, meters: Meters, events: Events
    ) -> Adjusted: ...


class NoAdjustment(Adjustment):
    def suits(self, method: Method) -> bool:
        return True

    def adjust(
        self, method: Method, baselines: Baselines, meters: Meters, events: Events
    ) -> Adjusted:
        return Adjusted(baselines, _one_amount(baselines), False, baselines.status)


class LoadAdjustment(Adjustment):
    """Makes the baseline meet the load in some hours before the event."""

    form: Literal["additive", "ratio"]
    hours_before: HoursAway = Field((4, 3, 2), min_length=1)
    lowest: float | None = None  # Bounds on the ratio, or on the kW added.
    highest: float | None = None
    dead_band: float = Field(0, ge=0)  # A ratio this close to 1 counts as 1.
    only_above_f: float | None = None  # The day's highest temperature.

    @model_validator(mode="after")
    def _bounds_in_order(self) -> Self:
        if self.lowest is not None and self.highest is not None and self.lowest > self.highest:
            raise ValueError("`lowest` is above `highest`. Swap them.")
        return self

    @property
    def hours_read_before(self) -> tuple[int, ...]:
        return self.hours_before

    def offsets(self, events: Events) -> Ints:
        return hours_around(events, self.hours_before)

    def adjust(
        self, method: Method, baselines: Baselines, meters: Meters, events: Events
    ) -> Adjusted:
        place, offsets, is_ratio = meters.place, self.offsets(events), self.form == "ratio"
        amount, state = _one_amount(baselines), baselines.status.copy()
        kernels.compare_with_load(
            baselines.kw(offsets % 24),
            mean_load_kw(meters, events, offsets),
            place.once((self, events), lambda: hour_weights(place, events, offsets)),
            is_ratio,
            (
                -np.inf if self.lowest is None else float(self.lowest),
                np.inf if self.highest is None else float(self.highest),
                float(self.dead_band),
            ),
            amount,
            state,
        )
        if self.only_above_f is not None:
            temperature_f = place.weather.temperature_f[events.days]
            mild = ~(temperature_f > self.only_above_f).any(axis=1)
            amount[mild] = float(is_ratio)
            state[mild] = baselines.status[mild]
            in_doubt = mild & np.isnan(temperature_f.sum(axis=1))
            state[(state == status.OK) & in_doubt[:, None]] = status.NO_WEATHER
        return Adjusted(baselines, amount, is_ratio, state)


def _one_amount(baselines: Baselines) -> Floats:
    return np.zeros((len(baselines.status), 1, baselines.status.shape[1]))
