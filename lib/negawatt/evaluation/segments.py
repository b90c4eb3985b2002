"""Size, weather sensitivity and load variability (PJM study, section 2.6)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.settings import Settings
from negawatt.evaluation import segment_kernels
from negawatt.meters.days import Meters, Window
from negawatt.weather.indices import degrees_above

SIZE_CLASSES = ("small", "medium", "large")


class SegmentRules(Settings):
    cooling_base_f: float = 60
    hot_day_rise_f: float = Field(30, gt=0)
    sensitive_from: float = Field(0.30, ge=0)
    variable_from: float = Field(0.40, ge=0)
    size_percentile: float = Field(99, ge=0, le=100)
    size_cuts_kw: tuple[float, float] = (500, 2000)
    least_days: int = Field(5, ge=3)

    @model_validator(mode="after")
    def _cuts_ascend(self) -> Self:
        if self.size_cuts_kw[0] >= self.size_cuts_kw[1]:
            raise ValueError("size_cuts_kw must ascend. Give the smaller first.")
        return self


@dataclass(frozen=True)
class HourlyLines:
    """Each hour's line on cooling degrees, over the summer weekdays that have weather."""

    days: Ints
    usable: Bools  # (day in days, customer)
    cooling_f: Floats  # (day in days, hour)
    line: Floats  # (hour, 2, customer): intercept and slope.
    squares: Floats  # (2, customer): sums of squared residuals and of squared load.

    @classmethod
    def of(cls, meters: Meters, rules: SegmentRules) -> "HourlyLines":
        calendar, temperature_f = meters.place.calendar, meters.place.weather.temperature_f
        summer = calendar.in_season("summer")
        days = np.flatnonzero(summer & calendar.is_weekday & ~np.isnan(temperature_f).any(axis=1))
        usable = meters.qualifying[days]
        cooling = degrees_above(temperature_f[days], rules.cooling_base_f)
        line, squares = np.zeros((24, 2, len(meters))), np.zeros((2, len(meters)))
        segment_kernels.fit_hourly_lines(meters.load_kw, days, usable, cooling, line, squares)
        return cls(days, usable, cooling, line, squares)


def measure(meters: Meters, summer_kw: Floats, afternoon: Window, rules: SegmentRules) -> Floats:
    """`(customer, 3)`: size in kW, weather ratio and load variability. NaN where not known.

    `summer_kw(customer, time)` holds every summer reading.
    """
    measures = np.full((len(meters), 3), np.nan)
    measures[:, 0] = _percentile(summer_kw, rules.size_percentile)

    fit = HourlyLines.of(meters, rules)
    line, known = fit.line, fit.usable.sum(axis=0) >= rules.least_days
    # Summed hour by hour, since NumPy's order of adding would depend on the size of the batch.
    base_kw, slope = sum(line[afternoon.hours], np.zeros(line.shape[1:])) / len(afternoon.hours)
    # A line so steep that it starts at or below zero belongs to the most sensitive load of all.
    ratio = np.where(slope > 0, np.inf, 0.0)
    np.divide(rules.hot_day_rise_f * slope, base_kw, out=ratio, where=base_kw > 0)
    measures[known, 1] = np.maximum(ratio, 0)[known]

    unexplained, total = fit.squares
    known &= total > 0
    measures[known, 2] = np.sqrt(unexplained[known] / total[known])
    return measures


def classify(measures: Floats, rules: SegmentRules) -> pd.DataFrame:
    """The measures with their classes. An unknown measure has no class."""
    size_kw, ratio, variability = measures.T
    size_class = np.array(SIZE_CLASSES)[np.searchsorted(rules.size_cuts_kw, size_kw)]

    def reaches(values: Floats, threshold: float) -> pd.Series:
        return pd.Series(values >= threshold, dtype="boolean").mask(np.isnan(values))

    return pd.DataFrame(
        {
            "size_kw": size_kw,
            "size_class": pd.Series(size_class, dtype="str").mask(np.isnan(size_kw)),
            "weather_ratio": ratio,
            "weather_sensitive": reaches(ratio, rules.sensitive_from),
            "load_variability": variability,
            "variable": reaches(variability, rules.variable_from),
        }
    )


def _percentile(values: Floats, percent: float) -> Floats:
    """`numpy.nanpercentile` along rows, which that function does one slow row at a time."""
    if values.shape[1] == 0:
        return np.full(len(values), np.nan)
    last = np.maximum(np.count_nonzero(values == values, axis=1) - 1, 0)
    rank, rows = last * percent / 100, np.arange(len(values))
    below = rank.astype(np.int64)
    # Only the top is sorted, highest first. NaN would slow the partition down.
    falling, depth = np.fmin(-values, np.inf), last - below
    falling.partition(depth.max(), axis=1)
    top = -np.sort(falling[:, : depth.max() + 1], axis=1)
    top[np.isinf(top)] = np.nan
    low = top[rows, depth].astype(np.float64)
    return np.asarray(low + (rank - below) * (top[rows, np.maximum(depth - 1, 0)] - low))
