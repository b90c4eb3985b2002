"""The sample's tables in the form that users would bring them."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from negawatt.core.arrays import Ints
from negawatt.impacts.ex_ante.scenarios import historical_days, return_period_days, scenario_table
from negawatt.meters.folding import folding
from negawatt.synthetic.footprint import STATIONS, Footprint

_WEATHER_YEARS = 20
_ENROLLMENT_YEARS = (2026, 2027, 2028)
_GROWTH_A_MONTH = 0.005


def utc_stamps(utc_s: Ints) -> NDArray[np.str_]:
    return np.char.add(utc_s.astype("M8[s]").astype("M8[m]").astype(str), "Z")


def as_weather_table(reports: pd.DataFrame) -> pd.DataFrame:
    table = reports.rename(columns={"utc_s": "timestamp"})
    return table.assign(timestamp=utc_stamps(reports["utc_s"].to_numpy()))


def weather_scenarios(seed: int) -> pd.DataFrame:
    """1-in-2 and 1-in-10 days from 20 years of the sample's climate."""
    past = Footprint(12 * _WEATHER_YEARS, seed)
    folded = folding("America/New_York", past.first_hour, past.hours, past.calendar).fold(
        past.temperature_f
    )
    days = historical_days(np.moveaxis(folded, 2, 0), np.ones(len(STATIONS)), past.calendar)
    return scenario_table(return_period_days(days, (2, 10)), list(STATIONS)).drop(columns="source")


def enrollment(population: pd.DataFrame) -> pd.DataFrame:
    """Today's population by EDC and segment, growing for three years."""
    months = pd.MultiIndex.from_product([_ENROLLMENT_YEARS, range(1, 13)], names=["year", "month"])
    growth = months.to_frame(index=False).assign(
        factor=1 + _GROWTH_A_MONTH * np.arange(len(months))
    )
    rows = (
        population.groupby(["edc", "segment"])
        .size()
        .reset_index(name="today")
        .merge(growth, how="cross")
    )
    rows["customers"] = (rows.pop("today") * rows.pop("factor")).round().astype(int)
    return rows.assign(dual_enrolled_share=np.where(rows["segment"] == "residential", 0.25, 0.1))
