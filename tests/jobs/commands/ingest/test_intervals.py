"""Load at the meter's own interval, beside its hours."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from negawatt import InputError, open_cube, to_dataset
from negawatt_jobs import ingest, inspect, settle
from tests.support.files import snapshot

FORMAT_1 = Path(__file__).parents[3] / "fixtures/cube-1"


def meter(name, minutes, start="2021-07-01", end="2021-07-03", zone=None, **columns):
    """Random kWh, in eighths so that sums are exact."""
    times = pd.date_range(start, end, freq=f"{minutes}min", tz=zone, inclusive="left")
    kwh = np.random.default_rng([minutes, *name.encode()]).integers(8, 800, len(times)) / 8
    table = pd.DataFrame({"customer": name, "timestamp": times, "kwh": kwh, "minutes": minutes})
    return table.assign(**columns)


def rows(name, kwh_at):
    times, kwh = pd.to_datetime(list(kwh_at)), list(kwh_at.values())
    return pd.DataFrame({"customer": name, "timestamp": times, "kwh": kwh})


def plain_kw(readings, minutes):
    """By (customer, UTC time): the mean kW of each step that is at least half read."""
    own = readings[minutes % readings["minutes"] == 0]
    steps = own.groupby(["customer", own["timestamp"].dt.floor(f"{minutes}min")])
    sums = steps[["kwh", "minutes"]].sum().loc[lambda x: 2 * x["minutes"] >= minutes]
    return (60 * sums["kwh"] / sums["minutes"]).to_dict()


def kw_of(data):
    return data["load_kw"].compute(scheduler="sync").to_series().dropna().to_dict()


def same(found, expected):
    assert found.keys() == expected.keys()
    np.testing.assert_allclose([found[key] for key in expected], [*expected.values()], rtol=3e-7)


def given(load):
    return load.drop(columns="minutes", errors="ignore")


MIXED = pd.concat(
    [
        *(meter(f"m{minutes:02d}", minutes) for minutes in (5, 10, 15, 30, 60)),
        meter("swapped", 60, end="2021-07-02 06:00"),
        meter("swapped", 15, start="2021-07-02 06:00"),
        meter("gaps", 15).drop([5, 8, 9, 12, 13, 14, 16, 17, 18, 19]),
    ],
    ignore_index=True,
)


@pytest.fixture
def cube(tmp_path):
    return tmp_path / "cube"


@pytest.fixture
def add(cube, client):
    def run(load, to=cube, timezone="UTC", **options):
        return ingest(
            to, load=given(load), timezone=timezone, append=True, client=client, **options
        )

    return run


@pytest.fixture(scope="module")
def mixed(tmp_path_factory, client):
    path = tmp_path_factory.mktemp("mixed") / "cube"
    ingest(path, load=given(MIXED), timezone="UTC", client=client)
    return path


@pytest.mark.parametrize("minutes", [5, 10, 15, 30, 60])
def test_each_meter_keeps_its_own_interval(mixed, minutes, caplog):
    stored = open_cube(mixed, interval=minutes)
    same(kw_of(stored), plain_kw(MIXED, minutes))
    assert ("'m60'" in caplog.text) == (minutes < 60)
    own = stored["interval_minutes"].to_series()
    assert own[["m05", "m10", "m15", "m30", "m60", "swapped"]].tolist() == [5, 10, 15, 30, 60, 15]
    in_memory = to_dataset(given(MIXED), timezone="UTC", interval=minutes)
    xr.testing.assert_equal(in_memory, stored.compute(scheduler="sync"))


def test_the_summary_and_inspect_give_the_intervals(cube, tmp_path, negawatt):
    given(MIXED).to_csv(tmp_path / "load.csv", index=False)
    said = negawatt("ingest", cube, "--load", tmp_path / "load.csv", "--timezone", "UTC").out
    assert "customers with load kept at 15 minutes 3" in " ".join(said.split())
    said = " ".join(negawatt("inspect", cube).out.split())
    assert "15 minutes for 3 customers, 30 minutes for 1 customer, 60 minutes for 2" in said


def test_an_interval_that_no_meter_has_is_refused(add, cube):
    add(load := meter("a", 15))
    for opened in (open_cube, lambda _, **more: to_dataset(given(load), timezone="UTC", **more)):
        for minutes in (5, 10):
            with pytest.raises(InputError, match=r"kept at 15 minutes.*'a'.*of 15 fits"):
                opened(cube, interval=minutes)
        with pytest.raises(InputError, match="Give 5, 10, 15, 30 or 60"):
            opened(cube, interval=20)
    with pytest.raises(InputError, match="needs a new ingest"):
        open_cube(FORMAT_1, interval=15)


def test_exports_are_taken_off_and_meters_add_up_at_the_interval_that_all_fit(caplog):
    parts = [
        meter("solar", 15, meter="1", channel="delivered"),
        meter("solar", 5, meter="1", channel="received"),
        *(meter("two", n, meter=str(n), channel="delivered") for n in (10, 15)),
        *(meter("coarse", n, meter=str(n), channel="delivered") for n in (15, 60)),
    ]
    for minutes, count in ((15, 2), (30, 4), (60, 6)):
        expected = {}
        for part in parts[:count]:
            sign = -1 if part["channel"][0] == "received" else 1
            for key, kw in plain_kw(part, minutes).items():
                expected[key] = expected.get(key, 0) + sign * kw
        found = to_dataset(given(pd.concat(parts)), timezone="UTC", interval=minutes)
        same(kw_of(found), expected)
    assert "Only the hourly mean is kept for 48 hours" in caplog.text


@pytest.mark.parametrize("has_offsets", [False, True])
@pytest.mark.parametrize(
    ("zone", "day", "hours", "offset"),
    [
        ("America/Chicago", "2021-03-14", 23, 0),
        ("America/Chicago", "2021-11-07", 25, 0),
        ("Australia/Adelaide", "2021-10-03", 23, 30),
        ("Australia/Adelaide", "2021-04-04", 25, 30),
        ("America/St_Johns", "2021-11-07", 25, 30),
        ("Asia/Kathmandu", "2021-04-04", 24, 15),
    ],
)
def test_a_day_keeps_all_its_quarters_at_their_instants(zone, day, hours, offset, has_offsets):
    load = meter("a", 15, day, str(np.datetime64(day) + 1), zone)
    written = load if has_offsets else load.assign(timestamp=load["timestamp"].dt.tz_localize(None))
    quarters, hourly = (to_dataset(given(written), timezone=zone, interval=n) for n in (15, 60))
    assert hourly["offset_minutes"] == offset
    instants = quarters["time"].values + np.timedelta64(offset, "m")
    np.testing.assert_array_equal(instants, load["timestamp"].dt.tz_convert(None))
    np.testing.assert_array_equal(quarters["load_kw"][0], 4 * load["kwh"])
    hourly_kwh = load["kwh"].to_numpy().reshape(hours, 4).sum(axis=1)
    np.testing.assert_array_equal(hourly["load_kw"][0], hourly_kwh)


@pytest.mark.parametrize(
    "cuts",
    [
        ["2021-07-02"],
        ["2021-07-01 14:30", "2021-07-02 12:30"],
        ["2021-07-01 14:15", "2021-07-01 14:30", "2021-07-02 20:45"],
    ],
)
def test_pieces_equal_one_ingest(add, cube, mixed, cuts):
    piece = pd.to_datetime(cuts).searchsorted(MIXED["timestamp"], side="right")
    for number in [0, *range(len(cuts), 0, -1)]:
        assert add(MIXED[piece == number])["warnings"] == []
    for minutes in (5, 10, 15, 30, 60):
        same(kw_of(open_cube(cube, minutes)), kw_of(open_cube(mixed, minutes)))
    before = snapshot(cube)
    assert not add(MIXED)["changed"]
    assert not add(MIXED[piece == 1], replace=True)["changed"]
    assert snapshot(cube) == before


def test_a_meter_swapped_inside_an_hour_and_a_new_year(add, cube):
    old = meter("a", 15, "2021-12-31", "2021-12-31 14:30")
    new = meter("a", 5, "2021-12-31 14:30", "2022-01-02")
    add(old), add(new)
    for minutes in (15, 60):
        same(kw_of(open_cube(cube, minutes)), plain_kw(pd.concat([old, new]), minutes))
    same(kw_of(open_cube(cube, 5)), plain_kw(new[6:], 5))


def test_one_corrected_reading_is_settled_with_the_other_three(add, cube, tmp_path, client):
    load = meter("a", 15, "2021-06-01", "2021-07-02", kwh=150.0)
    load.loc[load["timestamp"].between("2021-07-01 14:00", "2021-07-01 17:45"), "kwh"] = 125
    events = pd.DataFrame({"start": ["2021-07-01 14:00"], "end": ["2021-07-01 18:00"]})
    add(load, events=events)
    before, correction = kw_of(open_cube(cube, 15)), rows("a", {"2021-07-01 14:00": 120})
    with pytest.raises(InputError, match=r"500 kW at 2021-07-01T14:00Z .* 480 kW .* --replace"):
        add(correction)
    done = add(correction, replace=True)
    counts = [done["counts"][x] for x in ("readings_used", "readings_in_short_hours")]
    assert (counts, done["counts"]["hours_replaced"], done["warnings"]) == ([1, 0], 1, [])
    at = "a", pd.Timestamp("2021-07-01 14:00")
    assert kw_of(open_cube(cube, 15)) == before | {at: 480}
    assert kw_of(open_cube(cube))[at] == 120 + 3 * 125
    run = settle(cube, tmp_path / "run", client=client)
    assert run.table("reductions")["reduction_kwh"].tolist() == [4 * 600 - 495 - 3 * 500]


@pytest.mark.parametrize("label", ["start", "end"])
def test_scattered_corrections_change_only_themselves(add, cube, label):
    add(MIXED)
    right = MIXED.copy()
    wrong = right.groupby("customer").sample(3, random_state=1).index
    right.loc[wrong, "kwh"] += 1
    late = pd.to_timedelta(right["minutes"] * (label == "end"), "min")
    add(right.assign(timestamp=right["timestamp"] + late).loc[wrong], replace=True, label=label)
    for minutes in (5, 10, 15, 30, 60):
        same(kw_of(open_cube(cube, minutes)), plain_kw(right, minutes))


@pytest.mark.parametrize("minutes", [15, 60])
def test_a_correction_in_the_repeated_hour_must_say_which(add, cube, minutes):
    zone = {"timezone": "America/Chicago", "replace": True}
    add(meter("a", minutes, "2021-11-06", "2021-11-09", zone["timezone"], kwh=10.0), **zone)
    before = kw_of(open_cube(cube))
    with pytest.raises(InputError, match="2021-11-07 01:00, which its clock shows twice"):
        add(rows("a", {"2021-11-07 01:00": 12}), **zone)
    onward = meter("a", minutes, "2021-11-07 01:00", "2021-11-07 04:00", kwh=12.0)
    with pytest.raises(InputError, match="which its clock shows twice"):
        add(onward, **zone)
    assert not add(rows("a", {"2021-11-07 01:00": 10}), **zone)["changed"]
    add(rows("a", {"2021-11-07 01:00-05:00": 12}), **zone)
    at = "a", pd.Timestamp("2021-11-07 06:00")
    assert kw_of(open_cube(cube)) == before | {at: before[at] + 2}


@pytest.mark.parametrize("columns", [{}, {"kwh": 10.0}])
@pytest.mark.parametrize(("minutes", "cut"), [(60, "07:00"), (15, "06:30"), (15, "07:30")])
def test_an_append_may_begin_inside_the_repeated_hour(add, cube, minutes, cut, columns):
    load = meter("a", minutes, "2021-11-06", "2021-11-09", "America/Chicago", **columns)
    utc, local = load["timestamp"].dt.tz_convert(None), load["timestamp"].dt.tz_localize(None)
    for _, piece in load.assign(timestamp=local).groupby(utc >= f"2021-11-07 {cut}"):
        assert add(piece, timezone="America/Chicago")["warnings"] == []
    same(kw_of(open_cube(cube, minutes)), plain_kw(load.assign(timestamp=utc), minutes))
    assert not add(piece, timezone="America/Chicago", replace=True)["changed"]


def test_a_correction_on_a_half_hour_clock(add, cube):
    add(meter("a", 15, kwh=10.0), timezone="Asia/Kolkata")
    for time in ("2021-07-02 09:15", "2021-07-02 04:00Z"):  # 09:30 in Kolkata.
        add(rows("a", {time: 12}), timezone="Asia/Kolkata", replace=True)
    changed = {time: kw for (_, time), kw in kw_of(open_cube(cube)).items() if kw != 40}
    assert changed == {pd.Timestamp("2021-07-02 03:00"): 10 + 12 + 12 + 10}


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (["14:00", "14:30"], "30 minutes apart, where the cube's are 15"),
        (["14:00", "14:05"], "only some of the readings .* 15 minutes from 2021-07-01T14:00Z"),
        (["14:05"], "does not fit"),
    ],
)
def test_a_correction_that_is_in_doubt_is_refused(add, cube, times, words):
    add(meter("a", 15))
    before = snapshot(cube)
    with pytest.raises(InputError, match=words):
        add(rows("a", {f"2021-07-01 {time}": 1 for time in times}), replace=True)
    assert snapshot(cube) == before


def test_hourly_load_replaces_finer_only_where_it_differs_and_says_so(add, cube):
    add(meter("a", 15, kwh=10.0))
    hourly = meter("a", 60, kwh=40.0)
    assert not add(hourly)["changed"]
    hourly.loc[3, "kwh"] = 41
    assert "took the place of finer load in 1 hour" in add(hourly, replace=True)["warnings"][0]
    same(kw_of(open_cube(cube)), plain_kw(hourly, 60))
    assert len(kw_of(open_cube(cube, 15))) == 4 * 47


def test_a_correction_of_one_meter_of_two_is_warned_of(add):
    add(load := pd.concat([meter("a", 15, meter="1"), meter("a", 15, meter="2")]))
    assert add(load.loc[5].assign(kwh=1), replace=True)["warnings"] == []
    assert "several meters" in add(load[5:6].assign(kwh=7), replace=True)["warnings"][0]


@pytest.fixture
def add_to_old(add, cube):
    """B has 100 kW plus the day of the month, from 1 to 14 June 2021."""
    shutil.copytree(FORMAT_1, cube)
    return lambda load, **options: add(load, timezone="America/New_York", **options)


def test_format_1_takes_hourly_and_finer_load(add_to_old, cube, client):
    before, hours = kw_of(open_cube(cube)), meter("007", 60, "2021-06-15", "2021-06-17", "UTC")[4:]
    quarters = meter("B", 15, "2021-06-15 04:00", "2021-06-17", "UTC")
    add_to_old(hours), add_to_old(quarters)
    new = pd.concat([hours, quarters]).assign(
        timestamp=lambda x: x["timestamp"].dt.tz_convert(None)
    )
    same(kw_of(open_cube(cube)), before | plain_kw(new, 60))
    same(kw_of(open_cube(cube, 15)), plain_kw(new, 15))
    assert inspect(cube, client=client)["intervals"].to_numpy().tolist() == [[15, 1], [60, 2]]

    # The readings behind its hours agree with them, so they need no --replace.
    behind = meter("B", 15, "2021-06-01", "2021-06-15")
    add_to_old(behind.assign(kwh=(100 + behind["timestamp"].dt.day) / 4))
    same(kw_of(open_cube(cube)), before | plain_kw(new, 60))
    assert inspect(cube, client=client)["intervals"].to_numpy().tolist() == [[15, 1], [60, 1]]


@pytest.mark.parametrize("has_had_an_append", [False, True])
def test_format_1_refuses_part_of_an_hour(add_to_old, cube, has_had_an_append):
    if has_had_an_append:
        add_to_old(meter("B", 15, "2021-06-15", "2021-06-16"))
    before, quarters = snapshot(cube), meter("B", 15, "2021-06-03 14:00", "2021-06-03 15:00")
    for some in ([0], [1], [0, 1], [0, 2], [0, 1, 2]):
        with pytest.raises(InputError, match="cannot tell"):
            add_to_old(quarters.iloc[some], replace=True)
    assert snapshot(cube) == before
    add_to_old(quarters, replace=True)
    assert kw_of(open_cube(cube))["B", pd.Timestamp("2021-06-03 18:00")] == quarters["kwh"].sum()


def test_finer_load_on_s3(add, bucket):
    load = meter("a", 15)
    add(load[:101], bucket + "/cube"), add(load[101:], bucket + "/cube")
    load.loc[7, "kwh"] = 0.5
    add(load[7:8], bucket + "/cube", replace=True)
    for minutes in (15, 60):
        same(kw_of(open_cube(bucket + "/cube", minutes)), plain_kw(load, minutes))
