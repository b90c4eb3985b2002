"""Facts ingested at once, or appended in pieces with mistakes that are then corrected."""

import numpy as np
import pandas as pd
import pytest

from negawatt import open_cube
from negawatt.cube.schema import BLOCK, ROW
from negawatt.cube.store import Cube
from negawatt_jobs import expost, ingest, settle
from tests.support.runs import assert_same_results

# Six weeks around a change of the clocks.
PLACES = [
    ("America/Los_Angeles", "2024-10-07"),
    ("Australia/Adelaide", "2025-03-10"),
]
HOUR = pd.Timedelta(hours=1)


def facts(random, zone, first):
    """Load is in eighths of a kWh, so that an hour's mean is exact in any order."""
    days, ids = pd.date_range(first, periods=43), [*"abcde"]
    span = {"start": days[0], "end": days[-1], "tz": zone, "inclusive": "left"}
    load = []
    for name, minutes in zip(ids, random.permutation([5, 15, 15, 30, 60]), strict=True):
        times = pd.date_range(freq=f"{minutes}min", **span)
        kwh = random.integers(400, 800, len(times)) / 8
        load.append(pd.DataFrame({"customer": name, "timestamp": times, "kwh": kwh}))
    hours = pd.date_range(freq="h", **span)
    weather = pd.DataFrame({"station": "S", "timestamp": hours}).assign(
        temperature_f=random.integers(70, 78, len(hours)),
        relative_humidity=random.integers(30, 70, len(hours)),
    )
    customers = pd.DataFrame({"customer": ids, "edc": [*"XXXYY"], "segment": [*"STSTS"]}).assign(
        timezone=zone,
        price_per_kwh=random.integers(1, 9, 5) / 8,
        enrolled_until=[None] * 4 + [f"{days[30]:%Y-%m-%d}"],
    )
    start = random.permutation(days[21:-1][days[21:-1].day_of_week < 5])[:7]
    start = pd.DatetimeIndex(start) + HOUR * random.integers(13, 16, 7)
    events = pd.DataFrame({"start": start, "end": start + 3 * HOUR}).assign(
        event=["Narrowed", "Listed", "Off", "Emergency", "Emergency", None, "Widened"],
        edc=["X"] + [None] * 6,
        customer=[None, ["a", "d"]] + [None] * 5,
        kind=[None, None, "cancelled"] + [None] * 4,
    )
    return {
        "load": pd.concat(load, ignore_index=True),
        "weather": weather,
        "customers": customers,
        "events": events.explode("customer"),
    }


def with_mistakes(random, right):
    """The first draft, then the corrections for `replace`, and those for `replace_tables`."""
    load, weather, customers, events = (table.copy() for table in right.values())
    readings = load.groupby("customer").sample(3, random_state=random).index
    load.loc[readings, "kwh"] += 40
    reports = random.integers(len(weather) - 5) + np.array([0, 1, 4])
    weather.loc[reports, "temperature_f"] += 2
    moved, cleared = random.permutation(4)[:2]
    customers.loc[moved, ["edc", "price_per_kwh"]] = "Z", 9
    customers.loc[cleared, "enrolled_until"] = "2020-01-01"
    events.loc[0, "edc"] = events.loc[2, "kind"] = None
    events.loc[[4, 6], "end"] += HOUR
    events.loc[5, "start"] -= HOUR
    events.loc[6, "edc"] = "Y"
    events = pd.concat([events, events.loc[[1]].assign(customer="b")[:1]])
    return (
        {"load": load, "weather": weather, "customers": customers, "events": events},
        {
            "load": right["load"].loc[readings],
            "weather": right["weather"].loc[reports].drop(columns="relative_humidity"),
            "customers": right["customers"].loc[[moved], ["customer", "edc", "price_per_kwh"]],
            "events": right["events"].loc[[0, 2, 4, 5, 6]],
        },
        {"customers": right["customers"].loc[[cleared]], "events": right["events"].loc[[1]]},
    )


def in_pieces(random, tables):
    """Three, in any order. They split hours, repeat readings, and one brings a new customer."""
    load, weather, customers, events = tables.values()
    cuts = load["timestamp"].quantile(random.uniform([0.2, 0.6], [0.4, 0.8])).tolist()
    order, late = random.permutation(3), random.choice(customers["customer"])

    def turn(times):
        return order[sum((times >= cut).astype(int) for cut in cuts)]

    of_load = np.maximum(turn(load["timestamp"]), load["customer"] == late)
    again = turn(load["timestamp"] + 30 * HOUR)
    of_events = random.integers(0, 3, 7)[[0, 1, 2, 3, 3, 5, 6]][events.index]
    for number in range(3):
        piece = {
            "load": load[(of_load == number) | ((again == number) & (of_load < number))],
            "weather": weather[turn(weather["timestamp"]) == number],
            "customers": customers[(customers["customer"] == late) == number],
            "events": events[of_events == number],
        }
        yield {name: table for name, table in piece.items() if len(table)}


def assert_same_cubes(*paths):
    cubes = [Cube.open(path) for path in paths]
    for table in (
        lambda cube: cube.customers().drop(columns=[BLOCK, ROW]),
        Cube.events,
        Cube.weather_reports,
    ):
        pd.testing.assert_frame_equal(*map(table, cubes), check_like=True, check_exact=True)
    for minutes in (5, 15, 30, 60):
        one, other = (open_cube(path, minutes).compute(scheduler="sync") for path in paths)
        assert one.equals(other), minutes
    assert np.array_equal(*(cube.intervals(cube.customers()) for cube in cubes))


@pytest.mark.parametrize("seed", range(2))
def test_pieces_with_corrections_equal_one_ingest(seed, tmp_path, client):
    random = np.random.default_rng(seed)
    right = facts(random, *PLACES[seed % len(PLACES)])
    draft, corrections, whole_rows = with_mistakes(random, right)
    cubes = whole, pieced = tmp_path / "whole", tmp_path / "pieced"
    ingest(whole, client=client, **right)
    for piece in in_pieces(random, draft):
        ingest(pieced, append=True, client=client, **piece)
    steps = [corrections | {"replace": True}, whole_rows | {"replace_tables": True}]
    done = [ingest(pieced, append=True, client=client, **steps[n]) for n in random.permutation(2)]

    assert_same_cubes(*cubes)
    counts = {x: sum(one["changes"][x]["count"] for one in done) for x in done[0]["changes"]}
    assert counts == {
        "readings": 15,
        "weather_reports": 3,
        "events": 6,
        "new_events": 0,
        "customer_cells": 3,
    }
    job, config = [(settle, {}), (expost, {"specifications": [4]})][seed == 1]
    runs = [job(cube, f"{cube}-run", config=config, client=client).path for cube in cubes]
    assert_same_results(*runs)
