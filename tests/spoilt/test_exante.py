"""One input is spoilt at a time. The forecast stays in its range, or says which, or refuses."""

import numpy as np
import pandas as pd
import pytest

from negawatt import InputError
from negawatt_jobs import exante
from tests.support.programs import Program, forecast, warned

SEED = 0
ALL = slice(None)
LOAD = {  # Whose load, from when to when, is multiplied by what; and what a warning must name.
    "none": (7, None, None, 1, ""),
    "a spike": (7, "{plain} 15:00", "{plain} 15:00", 1000, "{meter} on {plain}"),
    "a spike in an event": (7, "{event} 15:00", "{event} 15:00", 10, "{event}"),
    "a dropout": (ALL, "{plain} 14:00", "{plain} 16:00", 0, "{plain}"),
    "a dropout in an event": (ALL, "{event} 15:00", "{event} 16:00", 0, "{event}"),
    "a missing day": (ALL, "{event} 00:00", "{event} 23:00", np.nan, "{event}"),
    "an early end": (7, "2021-08-05", None, np.nan, "have left"),
    "a meter in W": (7, None, None, 1000, "{meter}"),
    "a meter in MW": (7, None, None, 0.001, "{meter}"),
    "a copy": (7, None, None, 1, "{meter}"),
}


def program():
    """Each fault has twenty sites, which shed 19% to 21% in six events. Also gives its words."""
    one = Program(pd.DataFrame({"edc": np.repeat(list(LOAD), 20)}), SEED, first="2021-06-14")
    events = one.event_days(6, first="2021-06-21")
    for day in events:
        one.call(day, f"{day} 14:00", f"{day} 18:00", share=one.random.uniform(0.19, 0.21))
    others = pd.bdate_range("2021-08-02", "2021-08-31").strftime("%F").difference(events)
    days, words = {"event": one.random.choice(events), "plain": one.random.choice(others)}, {}
    for fault, (who, first, last, times, text) in LOAD.items():
        ids = one.ids[one.people["edc"] == fault]
        one.load.loc[slice(*(x and x.format(**days) for x in (first, last))), ids[who]] *= times
        if fault == "a copy":
            one.load[ids[who]] = one.load[ids[3]]
        words[fault] = text.format(meter=ids[7], **days)
    return one, words


def tables(fault="none"):
    hours = np.arange(1, 25)
    at_f = (78 + 9 * np.sin(np.pi * (hours - 10) / 12)).round(1)
    day = {"scenario": "s", "station": "S", "month": 8, "day_type": "peak"}
    counts = {"edc": fault, "year": 2026, "month": range(1, 13), "customers": range(1000, 1600, 50)}
    return {
        "scenarios": pd.DataFrame(day | {"hour_ending": hours, "temperature_f": at_f}),
        "enrollment": pd.DataFrame(counts | {"dual_enrolled_share": 0.2}),
    }


def run(folder, client, inputs, **options):
    options |= {"last_year": 2026, "overwrite": True, "client": client}
    return exante(folder / "expost", folder / "exante", **inputs, **options)


@pytest.fixture(scope="module")
def sound(tmp_path_factory, client):
    folder, (one, words) = tmp_path_factory.mktemp("sound"), program()
    one.expost(folder, client, by="edc", specifications=[5])
    found = run(folder, client, tables())
    assert [text[:26] for text in found.record["warnings"]] == ["The enrollment has no rows"]
    return folder, forecast(found).iloc[0], words


def judge(found, truth, words):
    is_near = truth["p10_mw"] <= forecast(found)["impact_mw"].item() <= truth["p90_mw"]
    assert is_near or any(words in text for text in found.record["warnings"])


@pytest.mark.parametrize("fault", list(LOAD)[1:])
def test_spoilt_load(fault, sound, client):
    folder, truth, words = sound
    judge(run(folder, client, tables(fault)), truth, words[fault])


def test_weather_that_ends_early_is_named(sound, tmp_path, client):
    one = program()[0]
    one.weather = one.weather[:"2021-07-31"]
    found = run(sound[0], client, tables(), cube=one.cube(tmp_path, client))
    assert warned(found, "'S from 2021-08'")


def celsius(at_f):
    return ((at_f - 32) / 1.8).round(1)


TABLES = {  # Which cells are changed, and how.
    "a scenario in °C": ("scenarios", ALL, "temperature_f", celsius, "not in °C"),
    "an hour in °C": ("scenarios", [15], "temperature_f", celsius, "hour ending 16"),
    "a count too many": ("enrollment", [7], "customers", lambda x: 1000 * x, "2026-08"),
    "counts in thousands": ("enrollment", ALL, "customers", lambda x: x / 1000, "is far from"),
}


@pytest.mark.parametrize("fault", TABLES)
def test_a_spoilt_table(fault, sound, client):
    (name, rows, column, change, words), inputs = TABLES[fault], tables()
    table = inputs[name] = inputs[name].astype({column: float})
    table.loc[rows, column] = change(table.loc[rows, column])
    judge(run(sound[0], client, inputs), sound[1], words)


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("scenarios", lambda x: x[:20], "lacks hour ending 21"),
        ("enrollment", lambda x: pd.concat([x, x[7:8]]), "has it twice"),
        ("enrollment", lambda x: x.assign(dual_enrolled_share=20), "dual_enrolled_share is 20"),
    ],
)
def test_a_spoilt_table_is_refused(name, change, words, sound, client):
    inputs = tables()
    with pytest.raises(InputError, match=words):
        run(sound[0], client, inputs | {name: change(inputs[name])})
