import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

from negawatt import InputError, open_cube
from negawatt.impacts.ex_ante import fitting
from negawatt.impacts.ex_ante.response import Response
from negawatt_jobs import exante, expost, ingest
from tests.support.files import write

ENROLLMENT = """
    edc,year,month,customers,dual_enrolled_share
    East,2026,1,1000,0.2
    East,2027,7,2000,0.2
    West,2026,1,500,
    """
# Event days, their temperature, and the share of load that East and West saved.
EVENTS = {
    "2021-07-13": (80, 0.10, 0.30),
    "2021-07-27": (85, 0.20, 0.20),
    "2021-08-10": (90, 0.30, 0.10),
}


def test_table_4_1_gives_the_reports_percentages():
    """SCE's 2012 report: default and opt-in notice. It prints 3.85% and 3.71% from unrounded MW."""
    impact = pd.DataFrame(
        {0: [45.6, 14.4, -0.1, -7.1, -14.9, -10.5], 1: [27.8, 6.3, 14.4, 2.8, 0.0, 0.4]}
    )
    reference = pd.DataFrame(
        {
            0: [642.3, 530.6, 562.1, 496.5, 461.8, 502.3],
            1: [292.9, 240.9, 258.1, 216.9, 203.1, 215.1],
        }
    )
    response = Response.of(impact.to_numpy(), reference.to_numpy(), np.full((6, 2), 90))
    assert response.mean == approx([0.0086, 0.0362], abs=5e-5)
    assert response.spread == approx([0.0382, 0.0370], abs=5e-5)


@pytest.fixture(scope="module")
def past(tmp_path_factory, client):
    """East uses 2 + 0.1 CDH60 + 0.05 HDH50 kW. West uses 4 kW, and only has a summer."""
    folder, clock = (
        tmp_path_factory.mktemp("past"),
        pd.date_range("2021-01-01", "2021-09-30 23:00", freq="h"),
    )
    daily_f = pd.Series(
        np.random.default_rng(0).integers(30, 96, 273), pd.date_range("2021-01-01", periods=273)
    )
    daily_f["2021-06":] = daily_f["2021-06":].clip(50)  # The summer model has no heating.
    daily_f[pd.to_datetime(list(EVENTS))] = [figures[0] for figures in EVENTS.values()]
    weather = pd.DataFrame(
        {"station": "S", "timestamp": clock, "temperature_f": daily_f.to_numpy().repeat(24)}
    )
    at_f = weather["temperature_f"].to_numpy()
    load = pd.DataFrame(
        {"e1": 2 + 0.1 * (at_f - 60).clip(0) + 0.05 * (50 - at_f).clip(0), "w1": 4.0}, clock
    )
    load.loc[:"2021-05-31", "w1"] = np.nan
    for day, (_, *saved) in EVENTS.items():
        load.loc[f"{day} 14:00" : f"{day} 17:00"] *= 1 - np.array(saved)
    load.to_csv(folder / "load.csv", index_label="timestamp")
    weather.to_csv(folder / "weather.csv", index=False)
    tables = {
        "customers": write(folder / "c.csv", "customer,edc\ne1,East\nw1,West\n"),
        "events": write(
            folder / "e.csv",
            "start,end\n" + "".join(f"{day} 14:00,{day} 18:00\n" for day in EVENTS),
        ),
    }
    ingest(
        folder / "cube",
        load=folder / "load.csv",
        weather=folder / "weather.csv",
        timezone="UTC",
        unit="kW",
        client=client,
        **tables,
    )
    expost(
        folder / "cube", folder / "expost", by="edc", config={"specifications": [4]}, client=client
    )
    return folder


def weather_rows(**days):
    """From name={(month, day type): °F in the afternoon}. Other hours are at 60 °F."""
    rows = [
        (name, "S", month, day_type, hour, at_f if hour > 13 else 60)
        for name, own in days.items()
        for (month, day_type), at_f in own.items()
        for hour in range(1, 25)
    ]
    return pd.DataFrame(
        rows, columns=["scenario", "station", "month", "day_type", "hour_ending", "temperature_f"]
    )


WEATHER = weather_rows(
    mild={(8, "typical"): 80, (1, "peak"): 40}, hot={(8, "typical"): 110, (1, "peak"): 40}
)


@pytest.fixture
def forecast(past, tmp_path, client):
    def run(weather=WEATHER, enrollment=ENROLLMENT, **options):
        weather.to_csv(tmp_path / "scenarios.csv", index=False)
        inputs = {
            "scenarios": tmp_path / "scenarios.csv",
            "enrollment": write(tmp_path / "enrollment.csv", enrollment),
        }
        return exante(
            past / "expost", tmp_path / "run", overwrite=True, client=client, **inputs, **options
        )

    return run


def by_key(run):
    return (
        run.table("summary")
        .fillna({"edc": "all"})
        .set_index(["scenario", "month", "year", "level", "edc"])
        .sort_index()
    )


def test_a_small_case_through_to_mw(forecast, tmp_path, open_page):
    run = forecast(config={"percentile_form": "normal"})
    rows = by_key(run).loc["mild", 8]
    # East's events had references of 4, 4.5 and 5 kW, so its impact is (0.4 + 0.9 + 1.5) / 13.5.
    east = 2.8 / 13.5
    assert rows.loc[2026, "program"]["reference_mw"].tolist() == approx([4, 2, 6], rel=1e-5)
    assert rows.loc[2026, "program"]["impact_mw"].tolist() == approx(
        [4 * east, 0.4, 4 * east + 0.4], rel=1e-5
    )
    assert rows.loc[2026, "portfolio", "East"][["customers", "impact_kw"]].tolist() == approx(
        [800, 4 * east], rel=1e-5
    )
    assert rows.xs(("program", "East"), level=(1, 2))["customers"].tolist() == [1000] + [2000] * 9
    # Both spreads are 10%, and the two move against each other: 0.4 − 0.2 MW, not 0.4 + 0.2.
    spread_mw = (rows["p90_mw"] - rows["p50_mw"]).loc[2026, "program"] / 1.28155
    assert spread_mw.tolist() == approx([0.4, 0.2, 0.2], rel=1e-4)
    assert by_key(run).xs(8, level=1).groupby("scenario")["extrapolated"].all().to_dict() == {
        "hot": True,
        "mild": False,
    }

    hourly = xr.open_zarr(tmp_path / "run/forecast.zarr", consolidated=False).compute(
        scheduler="sync"
    )
    day = hourly.sel(scenario="mild", year=2026, level="program", group="East").squeeze()
    assert day["impact_mw"].sel(month=8, day_type="typical").values == approx(
        [0] * 13 + [4 * east] * 5 + [0] * 6, rel=1e-5
    )
    assert np.flatnonzero(day["impact_mw"].sel(month=1, day_type="peak")).tolist() == [
        16,
        17,
        18,
        19,
        20,
    ]
    assert day["impact_percentile_mw"].sel(
        month=8, day_type="typical", hour_ending=15, percentile=90
    ) == approx(rows["p90_mw"][2026, "program", "East"])
    walk = run.table("walk").query("scenario == 'mild'")["impact_mw"]
    assert walk.tolist() == approx(
        [
            (4.5 * east + 0.8) / 1000,
            *[(4 * east + 0.8) / 1000] * 2,
            4 * east + 0.4,
            3.2 * east + 0.4,
        ],
        rel=1e-5,
    )
    open_page(tmp_path / "run/report.html").locator("select[name=level]").first.select_option(
        "portfolio"
    )


def test_percentiles_follow_students_t_and_each_event_is_forecast_from_the_others(forecast):
    run = forecast()
    rows = by_key(run).loc["mild", 8, 2026, "program"]
    # Three events: t(0.9, 2) is 1.8856, from the tables.
    half_mw = np.array([0.4, 0.2, 0.2]) * 1.8856 * np.sqrt(1 + 1 / 3)
    assert (rows["p90_mw"] - rows["p50_mw"]).tolist() == approx(half_mw, rel=1e-4)
    assert rows["degrees_of_freedom"].tolist() == [2] * 3
    west = run.table("backtest").query("edc == 'West'")
    assert (1000 * west["impact_mw"]).tolist() == approx([1.2, 0.8, 0.4], rel=1e-4)
    assert (1000 * west["forecast_mw"]).tolist() == approx([0.6, 0.8, 1.0], rel=1e-4)
    # From 20% and 10% of 4 kW. t(0.9, 1) is 3.0777.
    half_kw = 3.0777 * 4 * np.std([0.2, 0.1], ddof=1) * np.sqrt(1 + 1 / 2)
    assert 1000 * west["p90_mw"].iloc[0] == approx(0.6 + half_kw, rel=1e-4)
    assert "3 of 3 past events" in run.record["findings"][-1]


def test_a_group_without_a_winter_has_no_forecast_until_it_borrows_one(forecast):
    run = forecast()
    assert by_key(run).loc["mild", 1, 2026, "program"]["reference_kw"].tolist() == approx(
        [2.5, np.nan, np.nan], nan_ok=True
    )
    assert any("no non-summer load for 'West'" in text for text in run.record["warnings"])
    borrowed = by_key(forecast(config={"borrow": {"West": {"East": 1}}})).loc[
        "mild", 1, 2026, "program"
    ]
    assert borrowed["reference_kw"].tolist() == approx([2.5] * 3)


def test_more_scenarios_cause_no_more_fitting(forecast, monkeypatch):
    fitted, fit = [], fitting.add_reference_fits

    def counting(sums, meters, *rest):
        fitted.append(len(meters))
        return fit(sums, meters, *rest)

    monkeypatch.setattr(fitting, "add_reference_fits", counting)
    for scenarios in (1, 40):
        fitted.clear()
        run = forecast(weather_rows(**{f"s{n}": {(8, "peak"): 70 + n} for n in range(scenarios)}))
        assert run.table("summary")["scenario"].nunique() >= scenarios
        assert sum(fitted) == 2  # Each customer once.


def test_weather_scaling(forecast):
    def shares(**options):
        run = forecast(**options)
        rows = by_key(run).xs((8, 2026, "program", "West"), level=(1, 2, 3, 4))
        return (rows["impact_kw"] / rows["reference_kw"])[["mild", "hot"]].tolist(), " ".join(
            run.record["warnings"]
        )

    found, warnings = shares(scaling="regression")
    assert found == approx([0.2 - 0.02 * (80 - 85), 0.2 - 0.02 * (110 - 85)], rel=1e-4)
    assert "too few to trust" in warnings
    terms = {"a": -0.04, "b": -0.002, "c": -0.02}
    found, _ = shares(
        scaling="elasticity",
        config={"elasticity": {"summer": terms, "winter": terms, "saturation": 0.5}},
    )
    # The events' days were level. Here 6 of the 19 off-peak hours are as hot as the window.
    assert found == approx(
        [0.2 * (0.05 + 0.002 * degrees * 13 / 19) / 0.05 for degrees in (20, 50)], rel=1e-4
    )


def test_windows_by_year_enrollment_paths_and_other_groupings(forecast):
    enrollment = """
        edc,lca,enrollment_scenario,year,month,customers
        East,Basin,low,2026,Aug,100
        West,Basin,low,2026,Aug,100
        West,Valley,low,2026,Aug,50
        West,Valley,high,2026,Aug,70
        """
    config = {
        "windows": [{"start": 12, "end": 14, "months": [8], "from_year": 2027}],
        "impact_events": ["2021-07-13 14:00"],
    }
    rows = forecast(enrollment=enrollment, by="lca", last_year=2027, config=config).table("summary")
    assert rows.query("year == 2026")["month"].unique().tolist() == [8]
    basin = rows.query(
        "scenario == 'mild' and month == 8 and level == 'program' and lca == 'Basin'"
    )
    assert basin["reference_mw"].tolist() == approx([0.8, 0.7, 0, 0], rel=1e-5)
    assert basin["few_events"].all()
    assert basin["p50_mw"].iloc[0] == approx(0.4 * 0.1 + 0.4 * 0.3, rel=1e-5)
    assert np.isnan(basin["p90_mw"].iloc[0])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"weather": WEATHER.drop(index=13)},
            "scenario 'mild' lacks hour ending 14 at station 'S'",
        ),
        ({"weather": WEATHER.assign(station="T")}, "scenario 'mild' lacks station 'S'"),
        (
            {"enrollment": ENROLLMENT.replace("West", "Wets")},
            "row 4: the ex post run has no group 'Wets'",
        ),
        ({"enrollment": ENROLLMENT.replace("0.2", "20")}, "row 2: dual_enrolled_share is 20"),
        (
            {"enrollment": ENROLLMENT.replace("2027,7", "2026,1")},
            "row 3: month is 1. That group has it twice",
        ),
    ],
)
def test_bad_input_is_refused_by_name_before_work_starts(forecast, tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        forecast(**changes)
    assert not (tmp_path / "run").exists()


def test_an_unfinished_ex_post_run_is_refused(tmp_path, negawatt):
    done = negawatt(
        "exante",
        tmp_path,
        "--out",
        tmp_path / "run",
        "--scenarios",
        "s.csv",
        "--enrollment",
        "e.csv",
    )
    assert (done.status, "is not a finished run" in done.err) == (2, True)


def test_a_held_out_event_is_forecast_near_its_planted_truth(sample_folder, tmp_path, client):
    cube, events = (
        sample_folder / "cube.zarr",
        pd.read_csv(sample_folder / "events.csv", parse_dates=["start"]),
    )
    summer = events[(events["start"].dt.hour == 14) & (events["start"].dt.day_of_week < 5)]
    held_out = summer.iloc[-1]
    config = {"specifications": [4], "average_events": summer["event"][:-1].tolist()}
    earlier = expost(
        cube,
        tmp_path / "expost",
        by="segment",
        population=sample_folder / "population.csv",
        config=config,
        client=client,
    )
    data = open_cube(cube)
    tables = []
    for station, zone in set(
        zip(data["customer_station"].values, data["timezone"].values, strict=True)
    ):
        at_f = (
            data["temperature_f"]
            .sel(station=station)
            .compute(scheduler="sync")
            .to_series()
            .tz_localize("UTC")
            .tz_convert(zone)
        )
        at_f = at_f.interpolate()[held_out["event"]]
        tables.append(
            pd.DataFrame(
                {"station": station, "hour_ending": range(1, 25), "temperature_f": at_f.to_numpy()}
            )
        )
    month = held_out["start"].month
    pd.concat(tables).assign(scenario="that day", month=month, day_type="peak").to_csv(
        tmp_path / "s.csv", index=False
    )
    enrolled = (
        pd.read_csv(sample_folder / "population.csv")
        .groupby("segment")
        .size()
        .rename("customers")
        .reset_index()
    )
    enrolled.assign(year=2025, month=month, dual_enrolled_share=0.3).to_csv(
        tmp_path / "e.csv", index=False
    )
    run = exante(
        earlier.path,
        tmp_path / "run",
        scenarios=tmp_path / "s.csv",
        enrollment=tmp_path / "e.csv",
        config={"windows": [{"start": 14, "end": 18}]},
        client=client,
    )

    rows = run.table("summary")
    total = rows.query("total and year == 2025 and level == 'program'").iloc[0]
    truth = pd.read_parquet(sample_folder / "true_impacts.parquet")
    truth = (
        truth[truth["event"] == held_out["event"]]
        .groupby("customer")[["reference_kw", "impact_kw"]]
        .mean()
    )
    true_mw = (
        truth.mul(earlier.table("customers").set_index("customer")["weight"], axis=0).sum() / 1000
    )
    assert total["reference_mw"] == approx(true_mw["reference_kw"], rel=0.08)
    # The sample's turnout varies by up to 20% from event to event.
    assert total["impact_mw"] == approx(true_mw["impact_kw"], rel=0.25)
    levels = rows.pivot(index=["segment", "year"], columns="level", values="customers")
    assert (levels["portfolio"] <= levels["program"]).all()
    sums = rows.groupby(["year", "level", "total"])[
        ["customers", "reference_mw", "impact_mw"]
    ].sum()
    np.testing.assert_allclose(sums.xs(False, level="total"), sums.xs(True, level="total"))


def test_groups_of_two_columns_add_up_either_way(sample_folder, tmp_path, client):
    options = {"by": "edc,segment", "config": {"specifications": [4]}, "client": client}
    earlier = expost(sample_folder / "cube.zarr", tmp_path / "expost", **options)
    enrolled = earlier.table("customers").groupby(["edc", "segment"]).size().rename("customers")
    enrolled.reset_index().assign(year=2026, month=1).to_csv(tmp_path / "e.csv", index=False)
    inputs = {"scenarios": sample_folder / "scenarios.csv", "enrollment": tmp_path / "e.csv"}

    def august(by):
        run = exante(earlier.path, tmp_path / by, by=by, last_year=2026, client=client, **inputs)
        return run.table("summary").query("month == 8 and not total")

    both = august("edc,segment")
    assert set(zip(both["edc"], both["segment"], strict=True)) == set(enrolled.index)
    assert august("edc").groupby("edc")["impact_mw"].sum().to_dict() == approx(
        both.groupby("edc")["impact_mw"].sum().to_dict()
    )
