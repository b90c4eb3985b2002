"""Adjustments from the load before the event (PJM study, Table 14)."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from negawatt.baselines.adjustments import kernels
from negawatt.baselines.adjustments.adjustment import Adjusted, Adjustment, one_amount
from negawatt.baselines.method import Baselines, Method
from negawatt.baselines.nearby_load import HoursAway, hour_weights, hours_around, mean_load_kw
from negawatt.core.arrays import Ints
from negawatt.meters import status
from negawatt.meters.days import Events, Meters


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
        amount, state = one_amount(baselines), baselines.status.copy()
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
