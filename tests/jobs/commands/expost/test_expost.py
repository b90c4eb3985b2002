import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from negawatt import InputError
from negawatt_jobs import design_sample, expost, sample
from tests.support import statsmodels_impacts as oracle
from tests.support.files import write
from tests.support.meters import days

EVENT_DAYS = ["2021-07-13", "2021-08-05", "2021-08-06"]
EVENTS = "event,start,end\n" + "".join(f"{day},{day} 14:00,{day} 18:00\n" for day in EVENT_DAYS)
SIX = {"specifications": [6]}


def summer(names, seed=0, noise_kw=2.0, saving_kw=10.0):
    """Temperature, and for each customer a load that follows specification 6, less its saving."""
    random, temperature = np.random.default_rng(seed), days("2021-05-25", "2021-09-30", 0)
    temperature += (
        74
        + 9 * np.sin(np.pi * (np.arange(24) - 9) / 12)
        + random.normal(0, 5, (len(temperature), 1))
    )
    temperature = (temperature + random.normal(0, 1, temperature.shape)).round()
    cdd = oracle.cdh65_terms(temperature, 0)["cdd65"]
    loads = {}
    for n, name in enumerate(names):
        load = (100 + 10 * n + 2 * (temperature - 65).clip(lower=0)).add(
            cdd + cdd.shift().fillna(0), axis=0
        )
        load.loc[EVENT_DAYS, 14:17] -= saving_kw
        loads[name] = (
            (load + random.normal(0, noise_kw, load.shape)).astype(np.float32).astype(float)
        )
    return temperature, loads


def long(table, name, **constants):
    series = table.stack()
    time = series.index.get_level_values(0) + pd.to_timedelta(series.index.get_level_values(1), "h")
    return pd.DataFrame({**constants, "timestamp": time, name: series.to_numpy()})


@pytest.fixture
def estimated(small, tmp_path, client):
    def run(temperature, loads, events=EVENTS, customers=None, **options):
        load = pd.concat(long(table, "kw", customer=name) for name, table in loads.items())
        tables = {
            "events": events,
            "weather": long(temperature, "temperature_f", station="S").to_csv(index=False),
        }
        cube = small(load, **tables, **({"customers": customers} if customers else {}))
        return expost(cube, tmp_path / "run", overwrite=True, client=client, **options)

    return run


def weekdays_with(load):
    dates = load.dropna().index
    return dates[
        (dates.month >= 6)
        & (dates.day_of_week < 5)
        & ~dates.isin(pd.to_datetime(["2021-07-05", "2021-09-06"]))
    ]


def test_fits_and_impacts_match_statsmodels_with_gaps_and_deficient_ranks(estimated):
    temperature, loads = summer(["whole", "gappy", "late"])
    temperature.loc[:, 3] = temperature[3].clip(upper=65)  # No cooling at all in that hour.
    loads["gappy"] = loads["gappy"].mask(np.random.default_rng(1).random(temperature.shape) < 0.01)
    loads["gappy"].loc[EVENT_DAYS] = loads["whole"].loc[EVENT_DAYS]
    loads["late"].loc[:"2021-06-30"] = np.nan  # Its months add up to the intercept.
    events = (
        EVENTS.replace("end\n", "end,kind\n") + "appeal,2021-07-20 00:00,2021-07-22 00:00,flex\n"
    )
    run = estimated(
        temperature,
        loads,
        events,
        "customer,own\nwhole,whole\ngappy,gappy\nlate,late\n",
        by="own",
        config=SIX,
    )
    hourly = run.table("hourly").set_index(["own", "event", "hour_ending"])["impact_kw"]
    stored = run.table("coefficients").set_index(["customer", "hour_ending"])
    dummies = {day: pd.to_datetime([day]) for day in EVENT_DAYS} | {
        "flex": pd.date_range("2021-07-20", periods=2)
    }

    for name, load in loads.items():
        dates = weekdays_with(load)
        ordinary = dates.difference(pd.to_datetime(EVENT_DAYS))
        for hour in range(24):
            weather = oracle.cdh65_terms(temperature, hour)
            result = oracle.fit(load, weather, dates, hour, dummies)
            assert [hourly[name, day, hour + 1] for day in EVENT_DAYS] == approx(
                -result.params[EVENT_DAYS].to_numpy(), abs=1e-6
            )
            terms = oracle.design(load, weather, ordinary, hour, {"flex": dummies["flex"]})
            terms["month_7"] = (ordinary.month == 7) * 1.0
            fitted = terms @ stored.loc[(name, hour + 1), terms.columns].astype(float)
            np.testing.assert_allclose(fitted, result.fittedvalues[ordinary], atol=1e-6)
    dropped = run.table("fits").set_index("customer")["dropped_terms"]
    assert (dropped["whole"], dropped["late"]) == ("cdh65", "month_9, cdh65")
    window = run.table("impacts").set_index(["customer", "event"])["impact_kw"]
    assert window["gappy", EVENT_DAYS[0]] == approx(
        np.mean([hourly["gappy", EVENT_DAYS[0], h] for h in range(15, 19)])
    )


def test_selection_and_the_synthetic_test_match_refitting(estimated):
    temperature, loads = summer("a", noise_kw=0.3)
    run, load = estimated(temperature, loads), loads["a"]
    trials = run.table("selection").set_index("specification")
    assert (len(trials), trials["chosen"].idxmax()) == (18, 6)
    assert trials["mpe_spread"][6] == approx(trials["mpe"].std())

    ordinary = weekdays_with(load).difference(pd.to_datetime(EVENT_DAYS))
    mean_f = temperature.mean(axis=1)
    tests = pd.DatetimeIndex(
        sorted(
            {
                d
                for day in EVENT_DAYS
                for d in (mean_f[ordinary] - mean_f[day]).abs().nsmallest(5).index
            }
        )
    )
    shares, synthetic = [], []
    for hour in range(14, 18):
        weather = oracle.cdh65_terms(temperature, hour)
        for day in tests:  # Its own dummy holds a day out.
            shares.append(
                -oracle.fit(load, weather, ordinary, hour, {"out": [day]}).params["out"]
                / load.loc[day, hour]
            )
        synthetic.append(-oracle.fit(load, weather, ordinary, hour, {"test": tests}).params["test"])
    assert trials.loc[6, ["mape", "mpe", "test_days"]].tolist() == approx(
        [np.abs(shares).mean(), np.mean(shares), len(tests)]
    )
    assert run.table("synthetic")["impact_kw"].tolist() == approx(synthetic)
    assert trials.loc[6, "impact_kw"] == approx(
        run.table("events").query("average")["impact_kw"].item()
    )


def test_a_shock_shared_by_all_customers_does_not_average_away(estimated):
    temperature, loads = summer([f"c{n}" for n in range(25)])
    shock = np.random.default_rng(5).normal(0, 5, (len(temperature), 1)) * (np.arange(24) >= 12)
    run = estimated(temperature, {name: load + shock for name, load in loads.items()}, config=SIX)
    events = run.table("events")
    # Adding up variances would give 5 / √25 for an event.
    assert events.query("not average")["se_kw"].between(4.5, 7).all()
    assert 5 / np.sqrt(3) * 0.9 < events.query("average")["se_kw"].item() < 5
    assert (events["p90_kw"] - events["impact_kw"]).tolist() == approx(
        (stats.t.ppf(0.9, events["degrees_of_freedom"]) * events["se_kw"]).tolist()
    )


def test_unequal_responses_widen_the_interval_of_a_sample_but_not_of_a_census(estimated, tmp_path):
    temperature, loads = summer([f"c{n}" for n in range(16)], noise_kw=0.01)
    saving_kw = np.arange(16) * 2.0
    for load, kw in zip(loads.values(), saving_kw, strict=True):
        load.loc[EVENT_DAYS, 14:17] -= kw
    customers = "customer,stratum\n" + "".join(f"{name},s\n" for name in loads)
    for population in (16, 64):
        file = write(tmp_path / "p.csv", f"stratum,population\ns,{population}\n")
        events = estimated(
            temperature, loads, customers=customers, population=file, config=SIX
        ).table("events")
        expected_kw = saving_kw.std(ddof=1) / 4 * np.sqrt(1 - 16 / population)
        assert events["se_kw"].tolist() == approx([expected_kw] * 4, abs=0.01)
        assert events["impact_mw"].tolist() == approx([25 * population / 1000] * 4, rel=1e-3)


def test_weights_follow_the_customers_who_have_data_and_an_empty_group_is_not_zero(
    estimated, tmp_path
):
    temperature, loads = summer("abcde", noise_kw=0.01)
    loads["b"].loc["2021-08-01":], loads["d"].loc[:] = np.nan, np.nan
    customers = """
        customer,edc,stratum,enrolled_from
        a,East,s,
        b,East,s,
        c,West,s,
        d,South,s,
        e,West,s,1 August 2021
        """
    population = write(
        tmp_path / "p.csv", "edc,stratum,population\nEast,s,100\nWest,s,40\nSouth,s,7\nNorth,s,3\n"
    )
    run = estimated(
        temperature, loads, customers=customers, by="EDC", population=population, config=SIX
    )
    events = run.table("events").fillna({"edc": "all"}).set_index(["event", "edc"])
    assert events.loc["2021-07-13", "customers"].to_dict() == {
        "East": 100,
        "North": 0,
        "South": 0,
        "West": 20,
        "all": 120,
    }
    assert events.loc["2021-08-05", "customers"][["East", "West", "all"]].tolist() == [100, 40, 140]
    assert events.loc["2021-08-05", "sample"]["East"] == 1
    assert events.loc["2021-08-05", "impact_mw"]["all"] == approx(1.4, rel=1e-2)
    for empty in ("North", "South"):
        assert (
            events.xs(empty, level=1)[["impact_kw", "impact_mw", "reference_kw"]]
            .isna()
            .all(axis=None)
        )
    assert any(
        "'South', 'North', which the total leaves out" in text for text in run.record["warnings"]
    )


def test_two_events_in_a_day_a_weekend_and_a_night(estimated):
    temperature, loads = summer("ab", noise_kw=0.01, saving_kw=0)
    for load in loads.values():
        load.loc["2021-07-13", 7:8] -= 4
        load.loc["2021-07-13", 18:19] -= 8
        load.loc["2021-07-17", 22:23] -= 6
        load.loc["2021-07-18", 0] -= 2
    events = """
        event,start,end
        early,2021-07-13 07:00,2021-07-13 09:00
        late,2021-07-13 18:00,2021-07-13 20:00
        night,2021-07-17 22:00,2021-07-18 01:00
        """
    run = estimated(temperature, loads, events, config=SIX)
    found = run.table("events").set_index("event")["impact_kw"].to_dict()
    assert found == approx(
        {"early": 4, "late": 8, "night": 14 / 3, "average event": (4 + 8 + 14 / 3) / 3}, abs=0.05
    )
    assert run.table("hourly").groupby("event").size().eq(24).all()
    # Hours 0 to 3 end three hours before 07:00, and are left out of their own equations.
    weekdays = run.table("coefficients").query(
        "customer == 'a' and period == 'summer 2021 weekdays'"
    )
    assert (weekdays["morning_load"] != 0).tolist() == [False] * 4 + [True] * 20


@pytest.mark.parametrize("fit", ["customers", "groups"])
def test_a_control_group_removes_what_happened_to_everyone_that_day(estimated, fit):
    temperature, loads = summer(["p1", "c1", "far", "far2", "p2", "c2"], noise_kw=0.2, saving_kw=7)
    for name in ("p1", "p2"):
        loads[name].loc[EVENT_DAYS, 14:17] -= 10
    loads["far"] += 500
    loads["far2"] += 500
    customers = "customer,control\np1,no\np2,no\nc1,yes\nc2,yes\nfar,yes\nfar2,yes\n"
    run = estimated(temperature, loads, customers=customers, config=SIX | {"fit": fit})
    assert run.table("events")["impact_kw"].tolist() == approx([10] * 4, abs=0.4)
    assert run.table("customers")["matched_control"].tolist() == ["c1", "c2"]
    balance = run.table("balance")
    assert (balance["gap_after"].abs() < balance["gap_before"].abs() / 10).all()
    alone = estimated(
        temperature, loads, customers=customers, config=SIX | {"estimator": "regression"}
    )
    assert alone.table("events")["impact_kw"].tolist() == approx([17] * 4, abs=0.4)


def test_fitting_the_group_agrees_with_fitting_its_customers_where_they_share_a_design(estimated):
    temperature, loads = summer("abc")
    one, other = (
        estimated(temperature, loads, config=SIX | {"morning_load": False, "fit": fit}).table(
            "hourly"
        )
        for fit in ("customers", "groups")
    )
    pd.testing.assert_frame_equal(one, other, atol=1e-4)


def test_what_cannot_be_fitted_gets_a_status(estimated):
    temperature, loads = summer(["fine", "brief", "flat"])
    loads["brief"].loc[:"2021-08-01"], loads["brief"].loc["2021-08-12":] = np.nan, np.nan
    loads["flat"].loc[:] = 5.0
    loads["blind"] = loads["fine"]
    run = estimated(temperature, loads, customers="customer,station\nblind,X\n")
    assert run.table("customers").set_index("customer")["status"].to_dict() == {
        "blind": "no_weather",
        "brief": "missing_load",
        "fine": "ok",
        "flat": "ok",
    }
    assert (
        run.table("impacts").query("customer == 'brief'")["status"].tolist()[1:]
        == ["too_few_days"] * 2
    )
    assert "morning_load" in run.table("fits").set_index("customer")["dropped_terms"]["flat"]
    with pytest.raises(InputError, match="no event"):
        estimated(temperature, loads, events="start,end\n2030-01-01 10:00,2030-01-01 11:00\n")


def true_mw(folder, weights):
    truth = (
        pd.read_parquet(folder / "true_impacts.parquet")
        .groupby(["event", "customer"])["impact_kw"]
        .mean()
    )
    return (truth * weights).groupby("event").sum() / 1000


def test_planted_impacts_are_recovered_in_every_season_at_any_block_size(
    sample_folder, tmp_path, client, open_page
):
    population, cube = sample_folder / "population.csv", sample_folder / "cube.zarr"
    run = expost(cube, tmp_path / "a", by="edc", population=population, client=client)
    truth = true_mw(sample_folder, run.table("customers").set_index("customer")["weight"])
    totals = run.table("events").query("total").set_index("event")
    assert set(totals["season"].dropna()) == {"summer", "winter"}
    assert totals["impact_mw"]["average event"] == approx(truth.mean(), rel=0.08)
    miss_kw = (totals["impact_mw"] - truth).dropna() * 1000 / totals["customers"]
    assert ((miss_kw.abs() < 3 * totals["se_kw"]).sum(), len(miss_kw.dropna())) == (
        len(truth),
        len(truth),
    )
    by_group = (
        run.table("hourly")
        .query("not total and not average")
        .groupby(["event", "hour_ending"])["impact_mw"]
        .sum()
    )
    whole = (
        run.table("hourly")
        .query("total and not average")
        .set_index(["event", "hour_ending"])["impact_mw"]
    )
    np.testing.assert_allclose(by_group[whole.index], whole, atol=1e-9)

    again = expost(
        cube,
        tmp_path / "b",
        by="edc",
        population=population,
        config={"block_size": 17},
        client=client,
    )
    pd.testing.assert_frame_equal(again.table("hourly"), run.table("hourly"), rtol=1e-8)
    page = open_page(tmp_path / "a/report.html")
    page.locator("select[name=_who]").first.select_option("Prairie Electric")
    page.select_option("select[name=event]", truth.index[0])
    own = (
        run.table("hourly")
        .query("edc == 'Prairie Electric' and hour_ending == 1")["reference_kw"]
        .iloc[0]
    )
    assert f"{own:,.3f}" in page.locator("table").first.inner_text()


def test_a_designed_sample_that_over_draws_large_customers_needs_its_weights(tmp_path, client):
    sample(tmp_path, customers=1500, months=4, seed=2, cube=True, client=client)
    truth_kw = true_mw(tmp_path, 1).mean() * 1000 / 1500
    design = design_sample(tmp_path / "customers.csv", tmp_path / "design", precision=0.01)
    drawn = design.table("sample")
    assert len(drawn) < 600
    assert drawn["weight"].sum() == approx(1500)
    run = expost(
        tmp_path / "cube.zarr",
        tmp_path / "run",
        population=tmp_path / "design/sample.csv",
        config=SIX,
        client=client,
    )
    average = run.table("events").query("average").iloc[0]
    assert (average["customers"], average["impact_kw"]) == approx((1500, truth_kw), rel=0.06)
    assert average["sample"] <= len(drawn)
    impacts = run.table("impacts")
    assert impacts[impacts["customer"].isin(drawn["customer"])]["impact_kw"].mean() > 2 * truth_kw
