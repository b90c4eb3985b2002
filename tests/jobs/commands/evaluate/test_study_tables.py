"""The PJM study's further tables and figures."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from negawatt import InputError
from negawatt_jobs import evaluate
from tests.support.files import summer_load, write

SUMMER = "season == 'summer' and window == 'afternoon'"
VARIANT = ["method", "adjustment"]


def findings(page):
    return page.locator(".findings").inner_text()


def section(page, title):
    return page.locator("section", has=page.get_by_role("heading", name=title, exact=True))


def drawn(page, title):
    return section(page, title).locator(".chart").first.evaluate("chart => chart.data")


def test_the_recommendation_is_for_load_that_is_not_variable(study):
    advice, steady = study.table("recommendation"), study.table("customers").query("not variable")
    medians = study.table("summary").query(
        SUMMER + " and condition == 'all' and group == 'not-variable'"
    )
    medians = medians.pivot(index=VARIANT, columns="metric", values="median")
    metrics = ["rrmse", "bias", "rer"]
    assert advice[metrics].equals(advice[VARIANT].join(medians, on=VARIANT)[metrics])
    best = medians["rrmse"].groupby("method").min().dropna()
    assert advice.set_index("method")["rrmse"].to_dict() == best.to_dict()
    assert set(advice["customers"] + advice["customers_unserved"]) == {len(steady)}
    assert advice["shared_rrmse"].is_monotonic_increasing


def test_steady_load_is_split_by_weather(study):
    cell = SUMMER + " and condition == 'extreme' and method == 'caiso' and adjustment == 'ratio'"
    scored = study.table("scores").query(cell).merge(study.table("customers"), on="customer")
    found = study.table("subgroups").query(cell + " and metric == 'rrmse'").set_index("group")
    for prefix, is_sensitive in (("", True), ("not-", False)):
        own = scored[~scored["variable"] & (scored["weather_sensitive"] == is_sensitive)]
        own = own.dropna(subset="rrmse")
        assert found.loc[
            f"{prefix}weather-sensitive+not-variable", ["mean", "customers"]
        ].tolist() == approx([np.average(own["rrmse"], weights=own["weight"]), len(own)])


def test_distributions_and_classes_agree_with_the_customers(study):
    customers, bins = study.table("customers"), study.table("histograms")
    for measure in ("size_kw", "load_variability"):
        own = study.table("distributions").query("measure == @measure")
        assert own["sample"].tolist() == approx(
            np.percentile(customers[measure], own["percentile"])
        )
    sets = study.table("segments").set_index("group")
    for group, members, beyond in (
        ("weather-sensitive", "weather_sensitive", "measure == 'weather_ratio' and lower >= 0.3"),
        ("variable", "variable", "measure == 'load_variability' and lower >= 0.4"),
        ("large", "size_class == 'large'", "measure == 'size_kw' and lower >= 2000"),
    ):
        weights = customers.query(members)["weight"]
        expected = approx([len(weights), weights.sum() / customers["weight"].sum()])
        assert bins.query(beyond)[["sites", "population_share"]].sum().tolist() == expected
        assert sets.loc[group, ["sites", "population_share"]].tolist() == expected
        assert sets.loc[group, "share"] == approx(len(weights) / 180)


def test_example_customers_are_what_they_are_called(study):
    customers = study.table("customers").set_index("customer")
    days = study.table("example_weather").groupby(["example", "customer"])
    for (example, customer), own in days:
        if "sensitive" in example:
            assert customers.loc[customer, "weather_sensitive"] == ("not " not in example)
        if "high variability" in example:
            assert customers["load_variability"].rank(pct=True)[customer] > 0.75
        # Least squares leaves no mean error.
        assert own["fitted_kw"].mean() == approx(own["actual_kw"].mean())
    assert len(", ".join(example for example, _ in days.groups).split(", ")) == 5
    rows = study.table("example_baselines").query("in_window")
    sizes = rows.groupby(["season", "window", "customer"]).size().droplevel("customer")
    assert set(sizes.items()) == {
        (("summer", "afternoon"), 36 * 6),
        (("winter", "morning"), 36 * 3),
    }


def test_the_page_draws_bias_with_its_sign_and_marks_the_cut_offs(study, open_page):
    page = open_page(Path(study.path) / "report.html")
    bias = study.table("summary").query(
        SUMMER + " and condition == 'all' and group == 'not-variable' and metric == 'bias'"
    )
    grid = section(page, "Median bias").locator(".HeatMap .chart").nth(1)
    [trace] = grid.evaluate("chart => chart.data")
    expected = bias.query("method == 'pjm-same-day'")["median"].item()
    row = trace["y"].index("pjm-same-day")
    assert trace["text"][row] == [f"{expected:+.3f}", "", "", ""]
    assert trace["z"][row][0] == approx(-expected, rel=1e-5)
    chart = section(page, "Participants by weather ratio").locator(".chart").first
    [bars], [mark] = chart.evaluate("chart => [chart.data, chart.layout.shapes]")
    assert bars["x"][int(mark["x0"] + 0.5)] == "0.3–0.35"
    assert len(drawn(page, "Every baseline on one day")) == 10 + 1  # ERCOT's has too few days.


def level(customer, kw_by_day):
    """The same load in each hour of a day."""
    clock = pd.date_range("2021-06-01", "2021-08-31 23:00", freq="h")
    kw = kw_by_day(clock.day_of_year.to_numpy())
    return pd.DataFrame({"customer": customer, "timestamp": clock, "kw": kw})


def test_a_method_does_not_lead_by_skipping_hard_days(small, tmp_path, client, open_page):
    august = pd.Timestamp("2021-08-01")

    def always(days, date):
        return np.full(24, 102.0)

    def late(days, date):
        return np.full(24, 105.0 if date >= august else np.nan)

    def seldom(days, date):
        return np.full(24, 100.0 if date.month == 8 and date.day > 23 else np.nan)

    load = [
        level(name, lambda day: np.where(day < august.day_of_year, 50.0, 100)) for name in "abc"
    ]
    run = evaluate(
        small(pd.concat(load)),
        tmp_path / "run",
        methods=[always, late, seldom],
        adjustments="none",
        client=client,
    )
    advice = run.table("recommendation")
    # `seldom` has 6 of 65 days. The others share August's 22, with errors of 2 and 5 in 100 kW.
    assert advice["method"].tolist() == ["always", "late", "seldom"]
    assert advice["shared_rrmse"].tolist() == approx([0.02, 0.05, np.nan], nan_ok=True)
    assert advice["rrmse"].is_monotonic_decreasing
    assert advice.loc[1, ["shared_days", "lower", "upper"]].tolist() == approx([22, 0.03, 0.03])
    text = findings(open_page(tmp_path / "run/report.html"))
    assert "is always with no adjustment. It leads 2 methods on the 22 days" in text
    assert "seldom with no adjustment ranks first (0.00%), but it has too few" in text


def test_methods_without_shared_days_keep_their_own_order(small, tmp_path, client, open_page):
    def in_july(days, date):
        return np.full(24, 110.0 if date.month == 7 else np.nan)

    def in_august(days, date):
        return np.full(24, 101.0 if date.month == 8 else np.nan)

    cube, options = small(level("a", lambda day: 100.0)), {"adjustments": "none", "client": client}
    run = evaluate(cube, tmp_path / "run", methods=[in_july, in_august], **options)
    assert run.table("recommendation")["method"].tolist() == ["in_august", "in_july"]
    assert "share too few days" in findings(open_page(tmp_path / "run/report.html"))


def test_coverage_nonparticipants_and_a_chosen_day(small, tmp_path, client, open_page):
    load = summer_load(["a", "b", "c", "new", "x", "y"])
    load = load.query("customer != 'new' or timestamp > '2021-08-20'")
    cube = small(
        load,
        customers="""
            customer,edc,segment,plc_kw,control
            a,East,shop,10,
            b,East,shop,30,
            c,West,mill,100,
            new,West,mill,100,
            x,East,shop,5,yes
            y,East,mill,5,yes
            """,
        events="start,end,customer\n2021-08-19 14:00,2021-08-19 15:00,b\n",
    )
    rows = "a,East,10\nb,East,30\nd,East,60\nc,West,100\nnew,West,100\ne,North,200\n"
    options = {
        "population": write(tmp_path / "p.csv", "customer,edc,plc_kw\n" + rows),
        "strata": [1000],
        "methods": "caiso",
        "client": client,
    }
    chosen = {"customers": ["b"], "dates": ["2021-08-18", "2021-08-19"]}
    run = evaluate(cube, tmp_path / "run", config={"examples": chosen}, **options)

    covered = run.table("representation").set_index("group")
    columns = ["population_sites", "mean_load", "sites_share", "load_share", "nonparticipant_sites"]
    np.testing.assert_allclose(
        covered.loc[["East", "North", "all"], columns],
        [[3, 100 / 3, 2 / 3, 0.4, 2], [1, 200, 0, 0, 0], [6, 500 / 6, 4 / 6, 240 / 500, 2]],
    )
    assert covered.loc["shop", ["sample_load", "sites_share"]].tolist() == approx(
        [40, np.nan], nan_ok=True
    )
    assert run.table("segments").set_index("group").loc["nonparticipants+shop", "share"] == 0.5

    # The ten weekdays before 18 August, moved by the gap from 9:00 to 12:00.
    kw = load.query("customer == 'b'").set_index("timestamp")["kw"]
    basis = np.mean([kw[str(day.date())] for day in pd.bdate_range("2021-08-04", periods=10)], 0)
    actual = kw["2021-08-18"].to_numpy()
    day = run.table("example_baselines").query(
        "date == '2021-08-18' and window == 'afternoon' and adjustment == 'additive'"
    )
    assert day["actual_kw"].tolist() == approx(actual)
    assert day["baseline_kw"].tolist() == approx(basis + (actual - basis)[9:12].mean(), rel=1e-5)
    [warning] = [one for one in run.record["warnings"] if "example" in one]
    assert "'b' has an event, a gap or a clock change on '2021-08-19'" in warning

    page = open_page(tmp_path / "run/report.html")
    assert "3 of the 4 customers, so it cannot serve 1." in findings(page)
    assert run.table("recommendation")["population_unserved"].item() > 0
    section(page, "Nonparticipants").locator("select[name=who]").select_option("segment: mill")
    scores = run.table("scores").query(SUMMER + " and condition == 'all' and adjustment == 'none'")
    assert [bars["y"][0] for bars in drawn(page, "Nonparticipants")] == approx(
        100 * scores.set_index("customer")["rrmse"][["c", "y"]].to_numpy(), rel=1e-5
    )

    for wrong, words in (
        ({"customers": ["B2"]}, "no customer 'B2'"),
        ({"dates": ["2020-07-01"]}, "no load on"),
    ):
        with pytest.raises(InputError, match=words):
            evaluate(cube, tmp_path / "not", config={"examples": wrong}, **options)
