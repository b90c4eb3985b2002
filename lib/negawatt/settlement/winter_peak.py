"""PJM's capacity compliance: against Winter Peak Load from November to April, and else PLC."""

import datetime as dt
from collections import Counter
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from negawatt.core.arrays import Floats, Ints
from negawatt.core.clocks import HOUR_S, to_utc_s
from negawatt.core.errors import InputError, some_of
from negawatt.core.settings import Settings
from negawatt.settlement.peak_load import PeakLoad

_PJM_CLOCK, _HOURS = "America/New_York", np.arange(6, 21)
_DAYS, _MOST_DROPPED, _LOW_SHARE = 5, 2, 0.35
_Positive = Annotated[float, Field(gt=0)]
Factor = _Positive | dict[str, _Positive]  # For everyone, or by EDC.


def _winter_of(day: dt.date) -> int:
    """The year in which it ends."""
    return day.year + (day.month == 12)


class PjmCapacity(Settings):
    winter_peak_days: tuple[dt.date, ...] = ()
    winter_weather_factor: Factor = 1.0
    loss_factor: Factor = 1.0

    @model_validator(mode="after")
    def _five_in_each_winter(self) -> Self:
        days = set(self.winter_peak_days)
        in_each = Counter(map(_winter_of, days))
        if any(day.month not in (12, 1, 2) for day in days) or set(in_each.values()) - {_DAYS}:
            raise ValueError("winter_peak_days needs five days of each December to February.")
        return self

    def factors(self, name: str, edc: pd.Series) -> Floats:
        given = getattr(self, name)
        if not isinstance(given, dict):
            return np.full(len(edc), float(given))
        if lacking := sorted(set(edc) - set(given)):
            raise InputError(f"pjm_capacity.{name} lacks the EDC {some_of(lacking)}. Add it.")
        return np.asarray(edc.map(given), np.float64)

    def check(self, customers: pd.DataFrame) -> None:
        for name in ("winter_weather_factor", "loss_factor"):
            self.factors(name, customers["edc"][~customers["control"]])

    def winter_peak_load(
        self, peaks: PeakLoad, position: Ints, month: Ints
    ) -> tuple[Floats, np.ndarray]:
        """For dispatches of the batch's customers in months counted from 1970: kW and status."""
        load_kw, status = np.full(len(month), np.nan), np.full(len(month), "no_peak_days", object)
        # A delivery year runs from June, and the winter is that of two delivery years before.
        winter = 1970 + (month + 7) // 12 - 2
        for year in np.unique(winter).tolist():
            if days := sorted({x for x in self.winter_peak_days if _winter_of(x) == year}):
                own = winter == year
                peak_kw, state = _winter_peak_load(_load_kw(peaks, days, position[own]))
                load_kw[own], status[own] = peak_kw[position[own]], state[position[own]]
        return load_kw, status


def _load_kw(peaks: PeakLoad, days: list[dt.date], position: Ints) -> Floats:
    """`(customer, day, hour)`."""
    local_s = np.array(days, "M8[s]").astype(np.int64)[:, None] + _HOURS * HOUR_S
    steps = peaks.hourly.clock.step_at(to_utc_s(_PJM_CLOCK, local_s.ravel()))
    return peaks.read_kw(steps, position).reshape(-1, *local_s.shape)


def _winter_peak_load(load_kw: Floats) -> tuple[Floats, np.ndarray]:
    mean_kw = load_kw.mean(axis=2)
    is_kept = ~(mean_kw < _LOW_SHARE * mean_kw.mean(axis=1, keepdims=True))
    kept = is_kept.sum(axis=1)
    status = np.select(
        [np.isnan(mean_kw).any(axis=1), kept < _DAYS - _MOST_DROPPED],
        ["no_load_on_peak_days", "too_many_low_days"],
        "ok",
    )
    peak_kw = (load_kw.max(axis=2) * is_kept).sum(axis=1) / kept.clip(min=1)
    return np.where(status == "ok", peak_kw, np.nan), status
