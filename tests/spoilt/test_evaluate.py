"""One input is spoilt at a time. The headline stays within 2%, or that input is named."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from negawatt import InputError
from tests.support.evaluations import Sites, headline
from tests.support.programs import warned

DAY, NOON = "2021-07-14", "2021-07-14 14:00"
# Noise rises with size. Each of the three strata has four sites, and `c05` is the median's.
NOISE, PLC_KW = np.geomspace(0.03, 0.09, 12), np.repeat([90.0, 110, 130], 4)
METER = "c05"


class Inputs(Sites):
    def __init__(self):
        super().__init__(NOISE, plc_kw=PLC_KW)
        self.population = pd.DataFrame({"max_plc_kw": [100, 120, 140], "population": [90, 60, 60]})

    def times(self, factor, start, end=None, who=METER):
        self.load.loc[start : end or start, who] *= factor


def end_weather(x):
    x.weather = x.weather[:DAY]


def end_load(x):
    x.load = x.load[:DAY]


def copy_meter(x):
    x.load["copy"] = x.load[METER]
    x.customers.loc[12] = "copy", 110


def plc_in_mw(x):
    x.customers.loc[1, "plc_kw"] /= 1000
    x.customers.loc[9, "plc_kw"] /= 1000


# What is done, and the words of the warning. Without words, the headline must stay.
SPOILS = {
    "spike, or a reading in W": (lambda x: x.times(1000, NOON), f"'{METER}' on {DAY}"),
    "short dropout": (lambda x: x.times(0, NOON, f"{DAY} 15:00"), f"'{METER}' on {DAY}"),
    "dead meter": (lambda x: x.times(0, "2021-08-20", "2021-09-30"), f"'{METER}' on 2021-08-2"),
    "missing day": (lambda x: x.times(np.nan, DAY, who=slice(None)), None),
    "one load ends early": (lambda x: x.times(np.nan, "2021-06-20", "2022"), f"('{METER}')"),
    "all load ends early": (end_load, "The load ends about 2021-07-14"),
    "weather ends early": (end_weather, "1 station ('S')"),
    "copied meter": (copy_meter, f"'{METER}' and 'copy'"),
    "meter in W": (lambda x: x.times(1000, "2021", "2022"), f"plc_kw of 1 customer ('{METER}')"),
    "meter turns to W": (lambda x: x.times(1000, DAY, "2022"), f"'{METER}' on 2021-0"),
    "PLC in MW": (plc_in_mw, "plc_kw of 2 customers ('c01', 'c09')"),
}


@pytest.fixture(scope="module")
def evaluate(tmp_path_factory, client):
    return Inputs().ingested(tmp_path_factory.mktemp("sound"), client)


@pytest.fixture(scope="module")
def sound(evaluate):
    run = evaluate(Inputs().population)
    assert run.record["warnings"] == []
    return headline(run)


@pytest.mark.parametrize("name", SPOILS)
def test_a_spoilt_cube(sound, tmp_path, client, name):
    (spoil, words), inputs = SPOILS[name], Inputs()
    spoil(inputs)
    run = inputs.ingested(tmp_path, client)(inputs.population)
    if words:
        assert warned(run, words)
    else:
        assert (headline(run), run.record["warnings"]) == (approx(sound, rel=0.02), [])


@pytest.mark.parametrize(
    ("count", "words"),
    [(60_000, "'3' has 99.8% of the population"), (0.06, "'3' has more sampled customers")],
)
def test_a_count_in_another_unit(evaluate, count, words):
    assert warned(evaluate(Inputs().population.assign(population=[90, 60, count])), words)


def test_a_repeated_stratum_is_refused(evaluate):
    with pytest.raises(InputError, match="listed twice"):
        evaluate(Inputs().population.iloc[[0, 1, 2, 1]])


def test_a_listed_population_with_repeated_rows_and_one_plc_in_watts(evaluate):
    others = {"customer": [f"p{n}" for n in range(200)], "plc_kw": np.linspace(80, 140, 200)}
    listed = pd.concat([Inputs().customers, pd.DataFrame(others)], ignore_index=True)
    listed.loc[19, "plc_kw"] *= 1000
    run = evaluate(pd.concat([listed, listed[100:]]))
    assert run.table("strata")["population"].sum() == 212
    assert warned(run, "'p7' has 78% of all plc_kw")
