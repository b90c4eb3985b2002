"""A cube's content, held in memory."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.cube import schema
from negawatt.cube.steps import coarsened, no_load
from negawatt.cube.store import Cube
from negawatt.weather.hourly import HourlyWeather


@dataclass(frozen=True)
class MemoryCube:
    """It answers as a stored `Cube` does."""

    first_hour: int
    hours: int
    _customers: pd.DataFrame
    _events: pd.DataFrame
    _weather: HourlyWeather
    # By interval: `(customer, time)` of NumPy or Dask, and each time's number in such steps from
    # 1970, in any order and with any gaps.
    _load_kw: Mapping[int, tuple[Any, Ints]]
    _intervals: Bools

    @classmethod
    def of(
        cls,
        customers: pd.DataFrame,
        events: pd.DataFrame,
        weather: HourlyWeather,
        load_kw: Mapping[int, tuple[Any, Ints]],
        intervals: Bools,
    ) -> "MemoryCube":
        """Without load at 60 minutes, its hours are made from the finer."""
        customers = customers.assign(**{schema.BLOCK: 0, schema.ROW: np.arange(len(customers))})
        hour = load_kw[max(load_kw)][1] * max(load_kw) // 60
        first, last = int(hour.min()), int(hour.max())
        return cls(first, last + 1 - first, customers, events, weather, load_kw, intervals)

    def __str__(self) -> str:
        return "The Dataset"

    def customers(self) -> pd.DataFrame:
        return self._customers

    def events(self) -> pd.DataFrame:
        return self._events

    def for_customers(self, customers: pd.DataFrame) -> "MemoryCube":
        return self

    def load_kw(
        self,
        customers: pd.DataFrame,
        first_hour: int | None = None,
        hours: int | None = None,
        interval: int = 60,
    ) -> Floats:
        first_hour = self.first_hour if first_hour is None else first_hour
        hours, rows = self.hours if hours is None else hours, customers[schema.ROW].to_numpy()
        kept_at = [one for one in self._load_kw if interval % one == 0]
        load_kw = None
        for kept in [60] if 60 in kept_at else kept_at:
            values, step = self._load_kw[kept]
            own_kw, time = no_load(len(rows), hours, kept), step - first_hour * 60 // kept
            inside = (time >= 0) & (time < own_kw.shape[1])
            own_kw[:, time[inside]] = np.asarray(values[rows])[:, inside]
            own_kw = coarsened(own_kw, interval // kept)
            load_kw = own_kw if load_kw is None else np.fmax(load_kw, own_kw)  # They share no hour.
        return no_load(len(rows), hours, interval) if load_kw is None else load_kw

    def intervals(self, customers: pd.DataFrame) -> Bools:
        return np.asarray(self._intervals[customers[schema.ROW].to_numpy()])

    def weather(self, stations: Sequence[str] | None = None) -> HourlyWeather:
        return self._weather if stations is None else self._weather.at(stations)


AnyCube = Cube | MemoryCube
