"""Real load: events declared on days that had none, and a real price trial."""

import numpy as np
import pandas as pd
from pytest import approx

from negawatt_jobs import expost, ingest
from tests.support.placebo import (
    SUMMER,
    cube_of,
    extremes,
    figures,
    in_turn,
    placebo_events,
    weekdays,
)


def is_near_80_percent(found):
    return abs(found["holds_zero"] - 0.8) <= 2 * np.sqrt(0.8 * 0.2 / found["count"])


def test_intervals_hold_on_buildings_ordinary_and_hottest_days(buildings_cube, tmp_path, client):
    days = weekdays(buildings_cube, SUMMER)
    found = figures(placebo_events(buildings_cube, tmp_path, in_turn(days, 8), client=client))
    assert found["count"] >= 250
    assert 0.76 <= found["holds_zero"] <= 0.86
    assert abs(found["mean_impact"]) <= 0.01
    found = figures(placebo_events(buildings_cube, tmp_path, extremes(days), client=client))
    assert (found["count"], is_near_80_percent(found)) == (24, True)


def test_intervals_hold_on_the_hottest_days_of_new_yorks_zones(outside_data, tmp_path, client):
    cube = cube_of(outside_data / "data/nyiso", tmp_path, client)
    events = placebo_events(cube, tmp_path, extremes(weekdays(cube, SUMMER)), "segment", client)
    assert figures(events)["count"] >= 1000
    assert 0.75 <= figures(events)["holds_zero"] <= 0.87


def test_londons_high_prices_lowered_load_and_its_low_prices_raised_it(
    outside_data, tmp_path, client
):
    folder = outside_data / "data/london-prices"
    customers = pd.read_csv(folder / "customers.csv").assign(tariff=lambda own: own["customer"])
    tables = {"load": folder / "load", "weather": folder / "weather.csv.gz"}
    tables |= {"customers": customers, "events": folder / "events.csv"}
    ingest(tmp_path / "cube", client=client, **tables)
    options = {"events": folder / "low-price-events.csv", "by": "tariff", "client": client}
    run = expost(tmp_path / "cube", tmp_path / "run", **options)
    averages = run.table("events").query("average and not total")
    shares = averages.pivot(index="asks_for", columns="tariff", values="impact_share")
    # The publisher's data against the same half hours one and two weeks either side.
    expected = np.array([[0.054, 0.271, 0.033], [-0.067, -0.3, -0.045]])
    assert shares[["dtou-all", "dtou-flex", "dtou-noflex"]].to_numpy() == approx(expected, rel=0.5)
