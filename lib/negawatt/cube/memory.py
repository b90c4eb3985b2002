"""A cube's content, held in memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from negawatt.core.arrays import Floats, Ints
from negawatt.cube import schema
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
    _load_kw: Any  # (customer, time), of NumPy or Dask.
    _hour: Ints  # (time): UTC hour numbers, in any order and with any gaps.

    @classmethod
    def of(
        cls,
        customers: pd.DataFrame,
        events: pd.DataFrame,
        weather: HourlyWeather,
        load_kw: Any,
        hour: Ints,
    ) -> "MemoryCube":
        customers = customers.assign(**{schema.BLOCK: 0, schema.ROW: np.arange(len(customers))})
        first, last = int(hour.min()), int(hour.max())
        return cls(first, last + 1 - first, customers, events, weather, load_kw, hour)

    def __str__(self) -> str:
        return "The Dataset"

    def customers(self) -> pd.DataFrame:
        return self._customers

    def events(self) -> pd.DataFrame:
        return self._events

    def for_customers(self, customers: pd.DataFrame) -> "MemoryCube":
        return self

    def load_kw(
        self, customers: pd.DataFrame, first_hour: int | None = None, hours: int | None = None
    ) -> Floats:
        load_kw = np.full((len(customers), hours or self.hours), np.nan, np.float32)
        time = self._hour - (self.first_hour if first_hour is None else first_hour)
        inside = (time >= 0) & (time < load_kw.shape[1])
        own_kw = np.asarray(self._load_kw[customers[schema.ROW].to_numpy()])
        load_kw[:, time[inside]] = own_kw[:, inside]
        return load_kw

    def weather(self, stations: Sequence[str] | None = None) -> HourlyWeather:
        return self._weather if stations is None else self._weather.at(stations)


AnyCube = Cube | MemoryCube
