"""One input is spoilt. The average event stays within its interval, or the run names that input."""

import copy
import functools

import numpy as np
import pandas as pd
import pytest

from tests.support.in_memory import impacts
from tests.support.programs import Program

WAYS = {
    "regression": {"estimator": "regression"},
    "groups": {"estimator": "regression", "fit": "groups"},
    "control": {"estimator": "control"},
    "randomized": {"estimator": "randomized"},
}


@functools.cache
def sound(way):
    """Twelve metered participants of two sizes stand for 240, beside twelve controls."""
    sizes_kw = np.tile([100.0, 300.0], 126) * np.random.default_rng(1).uniform(0.97, 1.03, 252)
    people = pd.DataFrame({"size_kw": sizes_kw, "plc_kw": sizes_kw})
    people["stratum"] = np.tile(["small", "large"], 126)
    people["control"], people["metered"] = people.index.isin(range(12, 24)), people.index < 24
    program = Program(people, seed=1, first="2021-06-01", last="2021-08-20")
    program.days = program.event_days(4, last="2021-08-19")
    for day in program.days:
        program.call(day, f"{day} 14:00", f"{day} 18:00", 0.2 * program.people["size_kw"])
    program.population = pd.DataFrame({"stratum": ["small", "large"], "population": [120, 120]})
    return program, impacts(program, program.population, **WAYS[way])


class Spoiling:
    """Each method spoils one input, and returns the words of which a warning must have one."""

    def __init__(self, program, random, of_control):
        self.program, self.random = copy.deepcopy(program), random
        self.load = self.program.load
        self.meter = program.ids[random.integers(12) + 12 * of_control]
        self.day = random.choice(program.days)
        self.plain_day = random.choice(
            [x for x in program.event_days(9, last="2021-08-19") if x not in program.days]
        )

    def _times(self, factor, day, first=0, hours=24):
        start = pd.Timestamp(day) + pd.Timedelta(hours=first)
        self.load.loc[start : start + pd.Timedelta(hours=hours - 1), self.meter] *= factor
        return [self.meter]

    def spike_in_an_event(self):
        return self._times(8, self.day, self.random.integers(14, 18), 1)

    def spike_on_an_events_morning(self):
        return self._times(40, self.day, self.random.integers(10), 1)

    def spike_on_another_day(self):
        return self._times(40, self.plain_day, self.random.integers(14, 18), 1)

    def spike_in_every_meter(self):
        self.load.loc[f"{self.day} 15:00"] *= 2
        return [self.day]

    def dropout_through_an_event(self):
        return self._times(0, self.day, 9, 14)

    def dropout_on_an_events_morning(self):
        return self._times(0, self.day, 3, 3)

    def dropout_on_another_day(self):
        return self._times(0, self.plain_day)

    def meter_dies(self):
        return self._times(0, self.day, 14, 9999)

    def missing_day(self):
        return [*self._times(np.nan, self.day), "control that"]

    def missing_day_for_all(self):
        self.load.loc[self.day] = np.nan
        return [self.day]

    def missing_day_of_weather(self):
        self.program.weather.loc[self.day] = np.nan
        return ["'S'"]

    def meter_ends_early(self):
        return [*self._times(np.nan, self.day, 0, 9999), "control that"]

    def load_ends_early(self):
        self.program.load = self.load.loc[: f"{self.program.days[-1]} 15:00"]
        return [self.program.days[-1]]

    def weather_ends_early(self):
        self.program.weather = self.program.weather.loc[: f"{self.program.days[-2]} 12:00"]
        return ["'S'"]

    def duplicate_meter(self):
        self.load["copy"], self.program.people.loc["copy"] = (
            self.load[self.meter],
            self.program.people.loc[self.meter],
        )
        return ["'copy'"]

    def reading_in_watts(self):
        return self._times(1000, self.random.choice([self.day, self.plain_day]), 15, 1)

    def day_in_megawatts(self):
        return self._times(0.001, self.day)

    def week_in_watts(self):
        return self._times(1000, self.plain_day, 0, 168)

    def meter_in_watts(self):
        return self._times(1000, "2021-06-01", 0, 9999)

    def meter_in_megawatts(self):
        return self._times(0.001, "2021-06-01", 0, 9999)

    def day_in_celsius(self):
        self.program.weather.loc[self.day] = (self.program.weather.loc[self.day] - 32) / 1.8
        return ["'S'"]

    def count_too_large(self):
        self.program.population.loc[0, "population"] *= 1000
        return ["'small'"]

    def count_in_thousands(self):
        self.program.population["population"] = [120, 0.12]
        return ["'large'"]

    def size_in_watts(self):
        people = self.program.people
        people.loc[self.meter, "plc_kw"] *= 1000
        self.program.population = self.program.table()[["customer", "plc_kw"]]
        people.pop("stratum")
        return [self.meter]


SPOILERS = [name for name in vars(Spoiling) if not name.startswith("_")]


def check(spoiler, way, seed, of_control=False):
    program, before = sound(way)
    spoiling = Spoiling(program, np.random.default_rng(seed), of_control)
    words = getattr(spoiling, spoiler)()
    after = impacts(spoiling.program, spoiling.program.population, **WAYS[way])
    low_mw, high_mw = before.average[["p10_kw", "p90_kw"]] * before.average["customers"] / 1000
    is_named = any(after.warned(word) for word in words)
    assert is_named or low_mw <= after.average["impact_mw"] <= high_mw, after.warnings


@pytest.mark.parametrize("way", WAYS)
def test_sound_inputs_get_no_warning(way):
    assert sound(way)[1].warnings == []


@pytest.mark.parametrize(("seed", "spoiler"), list(enumerate(SPOILERS)))
def test_one_spoilt_input_is_harmless_or_named(seed, spoiler):
    check(spoiler, list(WAYS)[seed % 4], seed, of_control=seed % 8 in (2, 7))
