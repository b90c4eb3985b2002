"""Customers with their own holidays or hemisphere get what they would in a cube of their own."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import negawatt
import negawatt_jobs as jobs
from negawatt import InputError

# Monday 4 August 2025 is a holiday in Scotland alone, and Monday 25 August in England alone.
DAYS_OFF = {"GB-ENG": "2025-08-25", "GB-SCT": "2025-08-04"}
REGIONS = {"e1": "GB-ENG", "e2": "GB-ENG", "e3": "GB-ENG", "s1": "GB-SCT", "s2": "GB-SCT"}


def events(*days, **columns):
    times = {"start": [f"{x} 14:00" for x in days], "end": [f"{x} 16:00" for x in days]}
    return pd.DataFrame({"event": days} | times | columns)


def tables(noise_kw=0.0, zone="Europe/London", **columns):
    """100 kW on working days and 20 kW on others."""
    times, random = pd.date_range("2025-06-01", "2025-09-29", freq="h"), np.random.default_rng(1)
    load = {
        name: np.where((times.day_of_week > 4) | (times.normalize() == DAYS_OFF[region]), 20.0, 100)
        + noise_kw * random.standard_normal(len(times))
        for name, region in REGIONS.items()
    }
    customers = {"customer": list(REGIONS), "timezone": zone, "station": "A"}
    weather = {
        "station": "A",
        "timestamp": times.tz_localize(np.ravel(zone)[0].item()),
        "relative_humidity": 50,
    }
    daily_f = random.uniform(60, 80, len(times) // 24 + 1).repeat(24)[: len(times)]
    long = pd.DataFrame(load, times).rename_axis(index="timestamp", columns="customer").stack()
    return {
        "load": long.rename("kw").reset_index(),
        "customers": pd.DataFrame(customers | {"Holidays": list(REGIONS.values())} | columns),
        "weather": pd.DataFrame(weather | {"temperature_f": daily_f - abs(times.hour - 15)}),
    }


def dataset(**changes):
    given = tables(**changes)
    return negawatt.to_dataset(given.pop("load"), **given)


def baselines_kw(data, day, **options):
    options = options if "market" in options else {"method": "caiso"} | options
    found = negawatt.baseline(data, events(day), adjustment="none", **options)
    return found.groupby("customer", observed=True)["baseline_kw"].mean().tolist()


def test_each_customer_has_its_own_day_off(caplog):
    data = dataset()
    assert baselines_kw(data, "2025-08-04") == approx([100, 100, 100, 20, 20])
    assert baselines_kw(data, "2025-08-05") == approx([100] * 5)
    assert baselines_kw(data, "2025-08-25") == approx([20, 20, 20, 100, 100])
    assert negawatt.score(data, "caiso", "none")["rrmse"].max() == 0
    assert not caplog.text


def test_the_setting_is_for_empty_cells(caplog):
    data = dataset(Holidays=["", None, "gb-eng", " gb-sct", "GB-SCT"])
    assert baselines_kw(data, "2025-08-25", holidays="GB-ENG") == approx([20, 20, 20, 100, 100])
    assert not caplog.text
    assert baselines_kw(data, "2025-08-25") == approx([100, 100, 20, 100, 100])
    assert "NERC's holidays are used" in caplog.text


def test_a_markets_holidays_hold_for_all_and_one_without_takes_the_column(caplog):
    data = dataset(zone="Australia/Brisbane")
    found = baselines_kw(data, "2025-08-26", market="aemo-10-of-10")
    assert found == approx([100] * 5)
    assert "has its own holidays" not in caplog.text
    assert baselines_kw(data, "2025-08-25", market="elexon-bl01") == approx([20] * 5)
    assert "column holidays is not used for 's1'" in caplog.text


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (["GB-ENG"] * 4 + ["GB-SCO"], "customer 's2'.*region of GB"),
        (["GB-ENG"] * 4 + ["Scotland"], "customer 's2'.*no known calendar"),
        ("GX-ENG", "customer 'e1'.*no known calendar"),
    ],
)
def test_an_unknown_region_is_refused(given, words):
    with pytest.raises(InputError, match=words):
        dataset(Holidays=given)


@pytest.mark.parametrize("given", [["yes", "no"], ["si", "no"], ["open", "closed"]])
def test_a_column_that_means_something_else_is_not_read(given, caplog):
    data = dataset(Holidays=(given * 3)[:5])
    assert baselines_kw(data, "2025-08-25", holidays="GB-ENG") == approx([20] * 5)
    assert "names no country" in caplog.text


def test_a_zone_without_a_latitude_is_northern_until_it_is_told(caplog):
    data = dataset(zone="Etc/GMT-10", Holidays="AU-QLD")

    def season(**options):
        scores = negawatt.score(data, "caiso", "none", **options).query("condition == 'all'")
        return scores.groupby("season", observed=True)["days"].max().idxmax()

    assert season(hemisphere="south") == "winter"
    assert "has no latitude" not in caplog.text
    assert season() == "summer"
    assert "has no latitude" in caplog.text
    with pytest.raises(InputError, match="hemisphere"):
        season(hemisphere="east")


@pytest.fixture(scope="module")
def cube(tmp_path_factory, client):
    path = tmp_path_factory.mktemp("regions") / "cube"
    jobs.ingest(path, **tables(noise_kw=1, fleet=["a", "a", "b", "b", "b"]), client=client)
    return path


@pytest.mark.parametrize("fit", ["customers", "groups"])
def test_no_impact_is_found_on_a_day_off_of_some(cube, tmp_path, client, fit):
    """Without the morning's load to go by, a wrong day type would be an impact of 80 kW."""
    config = {"specifications": [1], "morning_load": False, "fit": fit}
    given = {"events": events("2025-08-04", "2025-08-11"), "config": config, "client": client}
    run = jobs.expost(cube, tmp_path / "run", by="holidays", **given)
    found = run.table("events").query("not total and not average").set_index(["event", "holidays"])
    assert found["impact_kw"].dropna().tolist() == approx([0] * 3, abs=2)
    assert np.isnan(found["impact_kw"]["2025-08-04", "GB-SCT"])
    assert any("whether the day is a holiday" in x for x in run.record["warnings"])
    assert "_holidays" not in run.table("customers")


def test_an_event_for_those_with_a_day_off_is_fitted_on_days_off(cube, tmp_path, client):
    called = events(*["2025-08-04"] * 5, customer=list(REGIONS))
    called["event"] = list(REGIONS.values())
    config = {"specifications": [1], "morning_load": False}
    run = jobs.expost(cube, tmp_path / "run", events=called, config=config, client=client)
    found = run.table("events").query("total and not average").set_index("event")
    assert found["day_type"].to_dict() == {"GB-ENG": "weekday", "GB-SCT": "weekend"}
    assert found["reference_kw"].to_dict() == approx({"GB-ENG": 100, "GB-SCT": 20}, abs=2)


def test_the_sum_of_a_portfolio_has_the_holidays_of_most_of_its_sites(cube, tmp_path, client):
    options = {"method": "caiso", "adjustment": "none", "portfolio": "fleet", "client": client}
    config = {"portfolios": {"order": "baseline-of-sum"}}
    run = jobs.settle(cube, tmp_path / "run", events=events("2025-08-04"), config=config, **options)
    # Two hours of two working sites, and of three with a day off.
    assert run.table("portfolios")["baseline_kwh"].tolist() == approx([400, 120], abs=5)
    assert any("of 'b' keep different holidays" in x for x in run.record["warnings"])


@pytest.fixture(scope="module")
def both_sides(tmp_path_factory, client):
    path, zones = tmp_path_factory.mktemp("sides") / "cube", ["Europe/London"] * 3
    jobs.ingest(path, **tables(1, zones + ["Australia/Brisbane"] * 2), client=client)
    return path


@pytest.mark.parametrize("seasons", [["summer", "winter"], ["winter"]])
def test_each_hemisphere_is_scored_in_its_own_seasons(both_sides, tmp_path, client, seasons):
    options = {"methods": ["caiso", "pjm-economic"], "adjustments": "none", "client": client}
    run = jobs.evaluate(both_sides, tmp_path / "run", config={"seasons": seasons}, **options)
    scored = run.table("scores").query("status == 'ok'")
    found = set(zip(scored["customer"].str[0], scored["season"], strict=True))
    assert found == {x for x in (("e", "summer"), ("s", "winter")) if x[1] in seasons}
    assert run.table("comparisons")["customers"].tolist() == [3 if "summer" in seasons else 2]
    assert "_holidays" not in run.table("customers")


def test_sums_by_season_refuse_both_hemispheres(both_sides, tmp_path, client):
    with pytest.raises(InputError, match="south of the equator"):
        jobs.expost(both_sides, tmp_path / "past", events=events("2025-08-11"), client=client)
    with pytest.raises(InputError, match="south of the equator"):
        jobs.scenarios(both_sides, tmp_path / "weather")
    assert jobs.scenarios(both_sides, tmp_path / "weather", config={"hemisphere": "north"})
