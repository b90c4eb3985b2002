"""In a zone on the half or quarter hour, every job gives what it gives in a whole-hour zone."""

import numpy as np
import pandas as pd
import pytest

import negawatt_jobs as jobs
from negawatt import InputError, to_dataset
from negawatt.readers.formats.memory import as_file
from negawatt.readers.options import ReadOptions
from negawatt.readers.tables.peak_hours import read_peak_hours
from tests.support.files import summer_load

# Each with a zone whose clocks change on the same nights, and how much earlier its hours are there.
ADELAIDE = "Australia/Adelaide", "Australia/Sydney", 30
KOLKATA = "Asia/Kolkata", "Asia/Dhaka", 30
KATHMANDU = "Asia/Kathmandu", "Asia/Dhaka", 15


@pytest.fixture(scope="module")
def made(tmp_path_factory, client):
    folder = tmp_path_factory.mktemp("made")
    jobs.sample(folder, customers=8, months=7, client=client)
    return folder


def on_clock(table, zone):
    """The same local times in another zone, less those that it skips or repeats."""
    times = pd.to_datetime(table["timestamp"])
    if times.dt.tz:
        times = times.dt.tz_convert("America/New_York").dt.tz_localize(None)
    repeats = table.filter(["station", "customer"]).assign(time=times).duplicated()
    times = times.mask(repeats)
    times = times.dt.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    return table.assign(timestamp=times).dropna(subset="timestamp")


def ingested(source, load, folder, zone, client, **options):
    weather = pd.read_csv(source / "weather.csv")  # It is given a day's gap.
    jobs.ingest(
        folder / "cube",
        load=on_clock(load, zone),
        weather=on_clock(weather[~weather["timestamp"].str.startswith("2025-05-10")], zone),
        customers=pd.read_csv(source / "customers.csv").assign(timezone=zone),
        events=source / "events.csv",
        client=client,
        **options,
    )
    return folder / "cube"


def tables_of(**runs):
    return {
        f"{job} {file}": run.table(file.split(".")[0])
        for job, run in runs.items()
        for file in run.record["tables"]
    }


def assert_same_but_later(found, expected, minutes):
    assert found.keys() == expected.keys()
    moved = 0
    for name, table in expected.items():
        for column in table.filter(regex="timestamp$|^start$|^end$|_start$"):
            if "Z" in str(table[column].iloc[0]) or "+00" in str(table[column].iloc[0]):
                table[column] = pd.to_datetime(table[column]) + pd.Timedelta(minutes=minutes)
                found[name][column] = pd.to_datetime(found[name][column])
                moved += 1
        pd.testing.assert_frame_equal(found[name], table, obj=name, check_dtype=False)
    assert moved >= 3


@pytest.mark.parametrize(("zone", "whole", "minutes"), [ADELAIDE, KATHMANDU])
def test_jobs_on_customers(made, tmp_path, client, zone, whole, minutes):
    load = pd.concat(map(pd.read_csv, sorted((made / "load").iterdir())), ignore_index=True)

    def results(zone):
        out, on = tmp_path / zone, {"client": client}
        cube = ingested(made, load, out, zone, client)
        past = jobs.expost(cube, out / "expost", config={"specifications": [4]}, **on)
        ahead = {name: made / f"{name}.csv" for name in ("scenarios", "enrollment")}
        tables = tables_of(
            evaluate=jobs.evaluate(cube, out / "evaluate", methods="pjm-economic", **on),
            expost=past,
            scenarios=jobs.scenarios(cube, out / "scenarios"),
            exante=jobs.exante(past.path, out / "exante", last_year=2026, **ahead, **on),
        )
        found = jobs.inspect(cube, **on)
        span = pd.DataFrame([{edge: found[edge] for edge in ("start", "end")}])
        return tables | {"span": span} | {x: found[x] for x in ("customers", "hours", "weather")}

    assert_same_but_later(results(zone), results(whole), minutes)


@pytest.mark.parametrize(("zone", "whole", "minutes"), [ADELAIDE, KOLKATA])
def test_jobs_on_the_system(made, tmp_path, client, zone, whole, minutes):
    load = pd.read_csv(made / "zones/load.csv").query("timestamp >= '2021'")

    def results(zone):
        out, on = tmp_path / zone, {"client": client, "area": {"COAST": ["CITY", "SHORE"]}}
        on["config"] = {"hemisphere": "north"}  # Only the clock has moved.
        cube = ingested(made / "zones", load, out, zone, client, unit="MW")
        return tables_of(
            topdown=jobs.topdown(cube, out / "topdown", **on),
            normalize=jobs.normalize(cube, out / "normalize", year=2025, **on),
            locality=jobs.locality(cube, out / "locality", **on),
        )

    assert_same_but_later(results(zone), results(whole), minutes)


def test_a_grid_needs_hours_that_line_up(tmp_path, client):
    load = summer_load(["SA", "VIC"])
    for zones, config, words in (
        (ADELAIDE[:2], {"timezone": ADELAIDE[1]}, "The zones keep"),
        (ADELAIDE[0], {"timezone": ADELAIDE[1]}, "the setting timezone keep"),
    ):
        customers = pd.DataFrame({"customer": ["SA", "VIC"], "timezone": zones})
        jobs.ingest(tmp_path / "c", load=load, customers=customers, overwrite=True, client=client)
        with pytest.raises(InputError, match=f"{words} clocks whose hours begin 30 minutes apart"):
            jobs.locality(tmp_path / "c", tmp_path / "run", config=config, client=client)


def test_a_station_has_the_hours_of_its_customers():
    load = summer_load(["a"], first="2021-07-01 09:00", last="2021-07-01 10:00")
    times = [f"2021-07-01T{time}Z" for time in ("03:30", "04:00", "04:30", "05:00")]
    weather = pd.DataFrame({"station": "S", "timestamp": times, "temperature_f": [70, 72, 80, 82]})
    data = to_dataset(load, weather, timezone="Asia/Kolkata")
    # 09:00 in Kolkata is 03:30 UTC.
    assert data["time"][0] == np.datetime64("2021-07-01T03")
    assert data["temperature_f"].values.tolist() == [[71, 81]]


def test_load_that_cannot_be_put_on_the_zones_hours_is_refused():
    load = summer_load(["a"], last="2021-05-03")
    with pytest.raises(InputError, match="move by part of an hour"):
        to_dataset(load, timezone="Australia/Lord_Howe")
    in_utc = load.assign(timestamp=load["timestamp"].dt.tz_localize("UTC"))
    with pytest.raises(InputError, match="lies across two intervals of its own clock"):
        to_dataset(in_utc, timezone="Asia/Kolkata")


def test_peak_hours_begin_with_the_customers_hours():
    def read(time, zone):
        file = as_file(pd.DataFrame({"timestamp": [time]}), "peak_hours")
        return read_peak_hours(file, 1, ReadOptions(), [zone]).seconds % 3600

    assert read("2021-07-01T17:00+09:30", ADELAIDE[0]) == 1800
    assert read("2021-07-01T17:00", ADELAIDE[0]) == 0
    for time, zone in (("T07:00Z", ADELAIDE[0]), ("T17:30", ADELAIDE[0]), ("T07:30Z", "UTC")):
        with pytest.raises(InputError, match="not on the hour"):
            read(f"2021-07-01{time}", zone)
