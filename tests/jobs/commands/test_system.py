"""The system-level jobs on the sample's zones, whose demand response is known."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from negawatt import InputError
from negawatt.system.normalization import PeakModel
from negawatt_jobs import ingest, locality, normalize, settle, topdown
from tests.support.files import write

AREAS = {"COAST": ["CITY", "SHORE"], "INLAND": ["HILLS", "VALLEY"]}


@pytest.fixture(scope="module")
def zones(sample_folder, tmp_path_factory, client):
    """Makes a cube, with the load and the weather passed through changes."""

    def make(change_load=lambda load: load, change_weather=lambda weather: weather):
        folder, source = tmp_path_factory.mktemp("zones"), sample_folder / "zones"
        change_load(pd.read_csv(source / "load.csv", index_col=0)).to_csv(folder / "load.csv")
        change_weather(pd.read_csv(source / "weather.csv")).to_csv(
            folder / "weather.csv", index=False
        )
        tables = {name: source / f"{name}.csv" for name in ("customers", "events")}
        ingest(
            folder / "cube",
            load=folder / "load.csv",
            weather=folder / "weather.csv",
            unit="MW",
            client=client,
            **tables,
        )
        return folder / "cube"

    return make


@pytest.fixture(scope="module")
def cube(zones):
    return zones()


def test_topdown_recovers_planted_reductions_and_agrees_with_bottom_up(
    cube, tmp_path, client, open_page
):
    settle(cube, tmp_path / "settle", method="kema-regression", client=client)
    run = topdown(cube, tmp_path / "run", settlement=tmp_path / "settle", client=client)
    events = run.table("events").set_index("area")
    assert events.loc["CITY", "mean_mw"].tolist() == approx([260, 260], rel=0.3)
    # The city is called from noon, and the other 310 MW from 13:00.
    system = events.loc["system"]
    assert (system["hours"].tolist(), system["expected_mw"].tolist()) == ([6, 6], [570, 570])
    assert system["mean_mw"].tolist() == approx([260 + 310 * 5 / 6] * 2, rel=0.2)
    assert system["bottom_up_mw"].tolist() == approx(system["mean_mw"].tolist(), rel=0.5)
    assert set(run.table("calibrations").query("area == 'SHORE'")["calibration"]) == {
        "12 and 18",
        "12",
        "18",
        "none",
    }
    assert open_page(tmp_path / "run/report.html").locator(".chart .main-svg").count() >= 2


def test_load_in_the_event_never_moves_the_prediction_of_its_hours(
    zones, cube, sample_folder, tmp_path, client
):
    day = pd.read_csv(sample_folder / "zones/events.csv")["event"][0]

    def halve(load):
        load.loc[f"{day}T16:00Z" : f"{day}T21:00Z", "CITY"] /= 2
        return load

    one, other = (
        topdown(each, tmp_path / name, area="CITY", client=client).table("hourly").query("in_event")
        for name, each in (("a", cube), ("b", zones(halve)))
    )
    assert one["predicted_mw"].tolist() == other["predicted_mw"].tolist()
    assert one["actual_mw"].tolist() != other["actual_mw"].tolist()


def test_the_peak_model_finds_a_known_curve_and_drops_what_is_not_there():
    random = np.random.default_rng(0)
    days = pd.DataFrame(
        {
            "date": pd.bdate_range("2020-06-01", "2020-08-31").union(
                pd.bdate_range("2021-06-01", "2021-08-31")
            )
        }
    )
    days["cthi"], days["trend"] = random.uniform(68, 88, len(days)), days["date"].dt.day_of_year
    curve = np.poly1d([3, 200, 9000])
    days["peak_mw"] = (
        curve(days["cthi"] - 80)
        - 150 * (days["date"].dt.day_of_week == 4)
        + 400 * (days["date"].dt.year == 2020)
        + random.normal(0, 5, len(days))
    )
    model = PeakModel.fit(days, 2021, 3, 0.001)
    assert model.result.params.index.tolist() == [
        "intercept",
        "cthi",
        "cthi_squared",
        "year_2020",
        "friday",
    ]
    assert model.slope(83, 86) == approx((curve(6) - curve(3)) / 3, rel=0.01)


def test_normalize_adds_up_and_feeds_the_locality_peak(
    cube, sample_folder, tmp_path, client, open_page
):
    given = write(
        tmp_path / "a.csv",
        "area,year,dr_mw,self_generation_mw,forecast_mw,design_cthi,design_percentile\nCOAST,2025,40,5,12000,90,\nINLAND,2025,,,,,90\n",
    )
    run = normalize(cube, tmp_path / "run", year=2025, area=AREAS, adjustments=given, client=client)
    peaks, history = (
        run.table("peaks").set_index("area"),
        run.table("cthi_history").query("area == 'INLAND'")["cthi"],
    )
    load = pd.read_csv(sample_folder / "zones/load.csv", index_col=0, parse_dates=True).tz_convert(
        "America/New_York"
    )["2025-07":"2025-08"]
    total_mw = load[load.index.day_of_week < 5].sum(axis=1)
    assert (pd.Timestamp(peaks["timestamp"]["total"]), peaks["actual_mw"]["total"]) == (
        total_mw.idxmax(),
        approx(total_mw.max()),
    )
    assert peaks["design_cthi"][:2].tolist() == approx(
        [90, history.mean() + 1.28155 * history.std()]
    )
    coast = peaks.loc["COAST"]
    assert coast["normalized_mw"] == approx(
        coast["actual_mw"] + coast["weather_adjustment_mw"] + 45
    )
    # The zones add 2% of their 7,300 MW for each degree.
    assert coast["weather_adjustment_mw"] / (90 - coast["cthi"]) == approx(146, rel=0.35)
    assert peaks["normalized_mw"]["total"] == approx(peaks["normalized_mw"][:2].sum())
    assert np.isnan(peaks["forecast_mw"]["total"])

    local = locality(cube, tmp_path / "local", area=AREAS, normalized=run.path, client=client)
    assert local.table("peaks")["normalized_ncp_mw"][0] == approx(
        coast["normalized_mw"] * local.table("ratios")["ratio"][0]
    )
    for folder in ("run", "local"):
        assert open_page(tmp_path / folder / "report.html").locator(".chart .main-svg").count() >= 1


def test_an_event_in_other_hours_of_the_peak_day_is_named(cube, tmp_path, client):
    options = {"year": 2025, "area": AREAS, "client": client}
    plain = normalize(cube, tmp_path / "plain", **options)
    day = pd.Timestamp(plain.table("peaks")["timestamp"][0]).tz_convert("America/New_York").date()
    events = write(tmp_path / "e.csv", f"customer,start,end\nHILLS,{day} 08:00,{day} 10:00\n")
    run = normalize(cube, tmp_path / "run", events=events, **options)
    [added] = set(run.record["warnings"]) - set(plain.record["warnings"])
    assert added.startswith("'INLAND' had an event in other hours of the peak day")


def test_a_gap_in_one_zone_at_the_peak_is_named_and_never_taken_for_zero(
    zones, cube, tmp_path, client
):
    history = locality(cube, tmp_path / "whole", client=client).table("history")
    hour = f"{pd.Timestamp(history['cp_timestamp'].max()):%Y-%m-%dT%H:%MZ}"

    def blank(when):
        return lambda load: load.assign(HILLS=load["HILLS"].mask(load.index == when))

    holed = zones(blank(hour))
    for job, options in ((locality, {}), (normalize, {"year": 2025})):
        with pytest.raises(
            InputError, match=r"Zone 'HILLS' has no load at 2025-.* may be the peak"
        ):
            job(holed, tmp_path / "run", client=client, **options)
    at_night = locality(zones(blank("2025-07-15T07:00Z")), tmp_path / "run", client=client)
    pd.testing.assert_frame_equal(at_night.table("history"), history)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["topdown", "--area", "X=CITY,SHOR"], "unknown zone 'SHOR'. Did you mean 'SHORE'?"),
        (["topdown", "--calibrate", "12"], "hour 12 lies inside event"),
        (["normalize", "--year", "2030"], "lacks the summer of 2030"),
        (["normalize", "--year", "2019"], "too few years for design weather: 2"),
        (["locality", "--years", "2010-2025"], "lacks the summer of 2010"),
    ],
)
def test_bad_requests_are_named(cube, tmp_path, negawatt, arguments, words):
    done = negawatt(*arguments, cube, "--out", tmp_path / "run")
    assert (done.status, words in done.err, (tmp_path / "run").exists()) == (2, True, False)


def test_weather_that_does_not_cover_the_load_is_named(zones, tmp_path, client):
    early = zones(change_weather=lambda weather: weather[weather["timestamp"] < "2025-06-10"])
    with pytest.raises(InputError, match="does not cover the system's peak"):
        normalize(early, tmp_path / "run", year=2025, client=client)
    with pytest.raises(InputError, match="the weather lacks that day"):
        topdown(early, tmp_path / "run", client=client)
