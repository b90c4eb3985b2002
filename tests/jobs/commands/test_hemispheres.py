"""A northern footprint, moved 26 weeks on and to the south, has the same findings.

Weekdays, hours and holidays move with it. Only the edges of months and the clock changes differ.
"""

import datetime as dt
import functools
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import negawatt_jobs as jobs
from negawatt import InputError
from negawatt.core.holidays import holidays_of
from negawatt.synthetic.footprint import STATIONS, Footprint
from negawatt.synthetic.load import simulate

ON = dt.timedelta(weeks=26)
NORTH, SOUTH = "America/New_York", "Australia/Sydney"
HOLIDAYS = [day + ON for year in (2023, 2024, 2025) for day in holidays_of("NERC", year)]
CONFIG = {
    "north": {},
    "south": {"holidays": HOLIDAYS},
    "wrong": {"holidays": HOLIDAYS, "hemisphere": "north"},
}
ENROLLED = pd.DataFrame({"year": 2027, "month": range(1, 13), "customers": 1000})
METHODS = ["pjm-economic", "pjm-comparable-weather", "ercot-regression"]


def tables_in(zone):
    made = Footprint(months=28, seed=3)
    customers = made.customers(16, 0).assign(timezone=NORTH, station="HARBOR")
    hours = pd.to_datetime((made.first_hour + np.arange(made.hours)) * 3600, unit="s", utc=True)
    on = ON * (zone == SOUTH)
    local = hours.tz_convert(NORTH).tz_localize(None) + on
    times = local.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").tz_convert("UTC")
    kept = times.notna() & ~local.duplicated()
    load = pd.DataFrame(simulate(made, customers)[0].T, times, customers["customer"])[kept]
    weather = {"station": "HARBOR", "timestamp": times, "relative_humidity": 50}
    weather["temperature_f"] = made.temperature_f[list(STATIONS).index("HARBOR")]
    events = made.events[["event", "start", "end"]]
    return {
        "load": load.rename_axis("timestamp").stack().rename("kw").reset_index(),
        "weather": pd.DataFrame(weather)[kept],
        "customers": customers.drop(columns=["committed_kw", "stratum"]).assign(timezone=zone),
        "events": events.assign(start=events["start"] + on, end=events["end"] + on),
    }


@pytest.fixture(scope="module")
def run(tmp_path_factory, client):
    """Each job's run in the north, in the south, and wrongly with northern seasons there."""
    folder = tmp_path_factory.mktemp("hemispheres")
    for name, zone in (("north", NORTH), ("south", SOUTH)):
        jobs.ingest(folder / name, **tables_in(zone), client=client)

    @functools.cache
    def made(job, side):
        cube, out = folder / side.replace("wrong", "south"), folder / f"{job}-{side}"
        options = {"config": CONFIG[side], "client": client}
        if job == "exante":
            scenarios = made("scenarios", side).table("scenarios")
            return forecast_from(made("expost", side).path, scenarios, out, client=client)
        if job == "evaluate":
            options |= {"methods": METHODS, "adjustments": ["none"]}
        elif job == "settle":
            options |= {"method": "ercot-regression", "adjustment": "none"}
        elif job == "expost":
            options["config"] = CONFIG[side] | {"specifications": [1, 2]}
        elif job == "scenarios":
            del options["client"]
        return getattr(jobs, job)(cube, out, **options)

    return made


def northern_months(table, side):
    return table if side == "north" else table.assign(month=(table["month"] + 5) % 12 + 1)


def scores(run, side):
    cell = ["season", "window", "condition", "method"]
    return run("evaluate", side).table("scores").groupby(cell, observed=True)["rrmse"].mean()


def sizes(run, side):
    return run("evaluate", side).table("customers").set_index("customer")["size_kw"]


def baselines(run, side):
    return run("settle", side).table("baselines").groupby("event")["baseline_kw"].mean()


def impacts(run, side):
    events = run("expost", side).table("events").query("total and not average")
    return events.groupby("season")["impact_kw"].mean()[["summer", "winter"]]


def peak_weather(run, side):
    """In °R, so that noise is a share. A day at the edge of a month may move to the next."""
    days = northern_months(run("scenarios", side).table("days"), side)
    return days.query("scenario == '1-in-10'").set_index(["month", "day_type"])["high_f"] + 459.67


def forecast(run, side):
    days = northern_months(run("exante", side).table("summary"), side)
    days = days.query("total and scenario == '1-in-10' and level == 'program'")
    return days.set_index(["month", "day_type"])["impact_mw"]


@pytest.mark.parametrize(
    ("finding", "noise"),
    [
        (scores, 0.02),
        (sizes, 0.01),
        (baselines, 0.01),
        (impacts, 0.02),
        (peak_weather, 0.005),
        (forecast, 0.03),
    ],
)
def test_the_findings_move_with_the_footprint_unless_the_seasons_stay(run, finding, noise):
    north, south, wrong = (finding(run, side).dropna().to_dict() for side in CONFIG)
    assert len(north) >= 2
    assert south == approx(north, rel=noise)
    assert wrong != approx(north, rel=3 * noise)


def test_only_the_wrong_seasons_are_warned_of(run):
    for job in ("evaluate", "settle", "expost", "scenarios"):
        for side in CONFIG:
            warned = any('Set hemisphere = "south"' in x for x in run(job, side).record["warnings"])
            assert warned == (side == "wrong")


def test_a_southern_forecast_leads_with_february_and_has_its_afternoon_window(run):
    south = run("exante", "south")
    assert south.record["headline"] == {"year": 2027, "month": 2, "day_type": "typical"}
    hours = south.table("hours").query("total and in_window")["hour_ending"]
    assert sorted(set(hours)) == [14, 15, 16, 17, 18]


def test_pjms_capacity_seasons_are_warned_of_in_the_south(run, tmp_path, client):
    for side in ("north", "south"):
        cube = run("settle", side).record["inputs"]["cube"]["path"]
        config = {"pjm_capacity": {}, "certification": {"enabled": False}}
        found = jobs.settle(cube, tmp_path / side, config=config, client=client)
        assert any("PJM's months" in x for x in found.record["warnings"]) == (side == "south")


def test_a_southern_settlement_is_explained(run, tmp_path):
    """It refuses where its baseline is not the run's."""
    for side in ("south", "wrong"):
        who = {"customer": "SYN-0000003", "event": "2025-07-08"}
        assert jobs.explain(run("settle", side).path, **who, out=tmp_path / f"{side}.html")


def forecast_from(past, scenarios, out, **options):
    return jobs.exante(
        past, out, scenarios=scenarios, enrollment=ENROLLED, last_year=2027, **options
    )


def test_a_forecast_keeps_the_seasons_of_its_past(run, tmp_path):
    scenarios = run("scenarios", "south").table("scenarios")
    with pytest.raises(InputError, match="has the seasons of the south"):
        forecast_from(
            run("expost", "south").path, scenarios, tmp_path / "x", config={"hemisphere": "north"}
        )


def test_a_past_from_before_hemispheres_is_northern_and_says_so(run, tmp_path, client):
    past = Path(shutil.copytree(run("expost", "wrong").path, tmp_path / "past"))
    record = json.loads((past / "run.json").read_text())
    del record["hemisphere"], record["settings"]["hemisphere"]
    (past / "run.json").write_text(json.dumps(record))
    scenarios = run("scenarios", "wrong").table("scenarios")
    found = forecast_from(past, scenarios, tmp_path / "x", client=client)
    pd.testing.assert_frame_equal(found.table("summary"), run("exante", "wrong").table("summary"))
    assert any("their winter" in x for x in found.record["warnings"])


def test_a_typical_day_in_august_is_warned_of_in_the_south(run, tmp_path, client):
    scenarios = run("scenarios", "north").table("scenarios")
    found = forecast_from(run("expost", "south").path, scenarios, tmp_path / "x", client=client)
    for one, is_warned in ((found, True), (run("exante", "south"), False)):
        assert any("under February" in x for x in one.record["warnings"]) == is_warned
