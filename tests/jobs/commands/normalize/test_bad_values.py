"""One bad value in New York's zones must not move a peak unremarked."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from negawatt import InputError, open_cube
from negawatt_jobs import ingest, locality, normalize

ZONES = list("ABCDEFGHIJK")


@pytest.fixture(scope="module")
def real(nyiso_cube):
    """The summers' MW and weather, on the local clock."""
    data = open_cube(nyiso_cube).sel(time=slice("2009", "2018"))
    weather = data[["temperature_f", "relative_humidity"]].isel(station=0).to_pandas()
    tables = data["load_kw"].to_pandas().T / 1000, weather[["temperature_f", "relative_humidity"]]
    local = (
        x.tz_localize("UTC").tz_convert("America/New_York").rename_axis("timestamp") for x in tables
    )
    return [x[x.index.month.isin(range(5, 11))] for x in local]


@pytest.fixture(scope="module")
def spoilt(real, tmp_path_factory, client):
    def make(change, years=("2016", "2018")):
        load, weather = (x[slice(*years)].copy() for x in real)
        change(load, weather)
        cube = tmp_path_factory.mktemp("spoilt") / "cube"
        ingest(
            cube,
            load=load.reset_index(),
            weather=weather.reset_index().assign(station="LGA"),
            unit="MW",
            timezone="America/New_York",
            client=client,
        )
        return cube

    return make


@pytest.fixture(scope="module")
def normalized(spoilt, client):
    """The total's row and the warnings, of 2018."""

    def run(change=lambda *_: None, year=2018, **config):
        cube = spoilt(change)
        given = pd.DataFrame({"area": ["J", "rest"], "year": year, "design_cthi": 85})
        area = {"J": ["J"], "rest": [x for x in ZONES if x != "J"]}
        options = {"area": area, "adjustments": given, "config": config, "client": client}
        run = normalize(cube, cube.parent / "run", year=year, **options)
        return run.table("peaks").iloc[-1], " ".join(run.record["warnings"])

    return run


@pytest.fixture(scope="module")
def clean(normalized):
    peak, warnings = normalized()
    assert warnings == ""
    return peak


def times(zones, first, last, factor):
    def change(load, _):
        load.loc[first:last, zones] *= factor

    return change


@pytest.mark.parametrize(
    ("added", "words"),
    [
        ({"NYCA": (ZONES, 1), "G-J": (list("GHIJ"), 1)}, "'G-J' is the sum of 'G', 'H', 'I'"),
        ({"with losses": (ZONES, 1.02)}, "'with losses' is the sum of"),
    ],
)
def test_totals_stay_out_of_the_system(spoilt, clean, client, added, words):
    def change(load, _):
        for name, (zones, factor) in added.items():
            load[name] = (load[zones].sum(axis=1) * factor).round(1)

    cube = spoilt(change)
    run = normalize(cube, cube.parent / "run", year=2018, client=client)
    peaks = run.table("peaks")
    assert peaks["area"].tolist() == [*ZONES, "total"]
    assert peaks["actual_mw"].iloc[-1] == approx(clean["actual_mw"])
    assert words in " ".join(run.record["warnings"])


def test_a_copy_is_named_and_can_be_left_out(normalized, clean):
    def copy(load, _):
        load["J2"] = load["J"]

    assert "'J2' and 'J' have the same load" in normalized(copy)[1]
    peak, warnings = normalized(copy, system=ZONES)
    assert (peak["normalized_mw"], warnings) == (approx(clean["normalized_mw"]), "")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            times("J", "2018-07-24 15:00", "2018-07-24 15:00", 2),
            "in 1 hour from 2018-07-24 15",
        ),
        (times("K", "2018-07-23", "2018-07-24", 1000), "in 48 hours from 2018-07-23 00"),
        (
            times("J", "2018-07-24 10:00", "2018-07-24 12:00", 0.5),
            "'J' spikes, dips or falls to zero in 3",
        ),
        (times(ZONES, "2018-07-06", "2018-07-06", np.nan), ""),  # A mild day.
    ],
)
def test_faults_away_from_the_peak_are_gaps(normalized, clean, change, words):
    peak, warnings = normalized(change)
    assert (peak["actual_mw"], words in warnings) == (clean["actual_mw"], True)
    assert peak["normalized_mw"] == approx(clean["normalized_mw"], rel=0.001)


@pytest.mark.parametrize(
    ("change", "year", "words"),
    [
        (times("D", "2018-08-28", "2018-08-29", 0), 2018, "'D' has no load at 2018-08-29.*screen"),
        (times(ZONES, "2016-08-11", "2016-08-12", np.nan), 2016, "no load at 2016-08-11"),
        (times(ZONES, "2018-08-29 12:00", "2018-08-29 20:00", np.nan), 2018, "at 2018-08-29"),
    ],
)
def test_faults_that_could_hide_the_peak_are_refused(normalized, change, year, words):
    with pytest.raises(InputError, match=words):
        normalized(change, year)


def heat(_, weather):
    weather.loc["2018-08-29 15:00", "temperature_f"] += 10


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (times(ZONES, "2018-08-28", None, np.nan), "The summer of 2018 is unfinished"),
        (times("J", "2018-08-29 16:00", "2018-08-29 16:00", 1.1), "One hour decides the peak"),
        (heat, "One outlying weather report moves the index of 'J' on 2018-08-29"),
    ],
)
def test_what_decides_the_peak_is_named(normalized, change, words):
    assert words in normalized(change)[1]


def test_a_harsh_design_is_named_and_a_share_is_a_percentile(nyiso_cube, tmp_path, client):
    options = {"year": 2015, "area": {"NYCA": ZONES}, "client": client}
    share, whole = (
        normalize(nyiso_cube, tmp_path / str(x), config={"design_percentile": x}, **options)
        for x in (0.9, 90)
    )
    pd.testing.assert_frame_equal(share.table("peaks"), whole.table("peaks"))
    assert "'NYCA' single-year by 5.8 °F" in " ".join(whole.record["warnings"])


def test_a_years_dr_mw_holds_for_all_hours_of_its_event(spoilt, nyiso_cube, tmp_path, client):
    def run(cube, **more):
        options = {"area": "J", "years": "2009-2018", "method": "2013", "overwrite": True}
        return locality(cube, tmp_path / "run", client=client, **options, **more)

    unshed = run(nyiso_cube).table("history")
    days = pd.to_datetime(unshed["cp_timestamp"]).dt.tz_convert("America/New_York").dt.date
    events = pd.DataFrame([["J", f"{day} 12:00", f"{day} 19:00"] for day in days])
    events.columns = ["customer", "start", "end"]

    def shed(load, _):
        for day in days:
            load.loc[f"{day} 12:00" : f"{day} 18:00", "J"] -= 300

    cube = spoilt(shed, ("2009", "2018"))
    assert "gives no MW" in " ".join(run(cube, events=events).record["warnings"])
    given = pd.DataFrame({"area": "J", "year": range(2009, 2019), "dr_mw": 300})
    mended = run(cube, events=events, adjustments=given)
    assert mended.table("history")["ratio"].tolist() == approx(unshed["ratio"].tolist())
    assert mended.table("ratios")["ratio"][0] == approx(1.0143, abs=1e-4)
