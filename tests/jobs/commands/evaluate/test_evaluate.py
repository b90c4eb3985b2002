from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from negawatt import InputError, open_cube
from negawatt_jobs import evaluate, open_run
from tests.support.files import snapshot, summer_load, write
from tests.support.pandas_baselines import Site

CELL = ["season", "window", "condition", "method", "adjustment"]
SUMMER = "season == 'summer' and window == 'afternoon' and condition == 'all'"
QUICK = {"methods": "caiso", "adjustments": "none"}


def test_the_default_is_the_studys_36_variants_in_its_20_sets(study):
    summary = study.table("summary")
    assert len(summary[["method", "adjustment"]].drop_duplicates()) == 36
    groups = summary[["group_by", "group"]].drop_duplicates()["group_by"].value_counts()
    assert (groups["edc"], groups["segment"], groups.drop(["edc", "segment"]).sum()) == (4, 6, 20)
    assert len(study.table("scores")) == 180 * 36 * 8
    assert study.table("customers")["weather_sensitive"].nunique() == 2
    assert study.table("customers")["variable"].nunique() == 2


def test_scores_follow_from_the_raw_load_by_a_second_route(study, sample_folder):
    customers = study.table("customers")
    name = customers.query("negative_hours + leading_zero_hours + spike_hours == 0")[
        "customer"
    ].iloc[-1]
    one = open_cube(sample_folder / "cube.zarr").sel(customer=name)
    one = one.sel(station=one["customer_station"].item()).compute(scheduler="sync")
    clock = (
        one.indexes["time"].tz_localize("UTC").tz_convert(one["timezone"].item()).tz_localize(None)
    )

    def by_day(values):
        series = pd.Series(values.astype(float), [clock.normalize(), clock.hour])
        return series[~series.index.duplicated()].unstack()

    load, temperature = by_day(one["load_kw"].values), by_day(one["temperature_f"].values)
    event_days = pd.to_datetime(pd.read_csv(sample_folder / "events.csv")["event"])
    site, hours = Site(load, temperature, temperature, event_days), list(range(13, 19))
    weekdays = (site.kind == "weekday") & (site.season == "summer")
    highs = temperature[weekdays].max(axis=1)
    hottest = highs.groupby(highs.index.year).nlargest(15).index.get_level_values(1)
    scores = study.table("scores").query("customer == @name").set_index(CELL)

    for method, adjustment in (("pjm-economic", "additive"), ("caiso", "weather")):
        days = load.index[weekdays & site.qualifying]
        made = [site.baseline(method, adjustment, day, hours) for day in days]
        errors = (pd.DataFrame(made, days, hours) - load.loc[days, hours]).dropna()
        for condition, own in (("all", errors), ("extreme", errors[errors.index.isin(hottest)])):
            e, mean_kw = own.to_numpy().ravel(), load.loc[own.index, hours].to_numpy().mean()
            expected = (
                len(own),
                np.sqrt(np.mean(e**2)) / mean_kw,
                e.mean() / mean_kw,
                e.std(ddof=1) / mean_kw,
            )
            found = scores.loc[("summer", "afternoon", condition, method, adjustment)]
            assert found[["days", "rrmse", "bias", "rer"]].tolist() == approx(expected)


def test_each_summary_row_describes_its_own_customers(study):
    cell = SUMMER + " and method == 'nyiso' and adjustment == 'ratio'"
    scored = (
        study.table("scores")
        .query(cell)
        .merge(study.table("customers"), on="customer")
        .dropna(subset="bias")
    )
    summary = study.table("summary").query(cell + " and metric == 'bias'").set_index("group")
    for group, members in {
        "all": scored,
        "Piedmont Light": scored.query("edc == 'Piedmont Light'"),
        "batch": scored.query("segment == 'batch'"),
        "small+weather-sensitive+not-variable": scored.query(
            "size_class == 'small' and weather_sensitive and not variable"
        ),
    }.items():
        expected = (
            np.average(members["bias"], weights=members["weight"]),
            len(members),
            members["weight"].sum(),
        )
        assert summary.loc[group, ["mean", "customers", "population"]].tolist() == approx(expected)


def test_unequal_coverage_shows(study):
    coverage = (
        study.table("coverage").query(SUMMER + " and adjustment == 'none'").set_index("method")
    )
    days = study.table("scores").query(SUMMER + " and adjustment == 'none' and status == 'ok'")
    assert coverage["customer_days"].to_dict() == approx(
        days.groupby("method")["days"].sum().reindex(coverage.index, fill_value=0).to_dict()
    )
    # Four months before the first October are too few for a yearly regression.
    assert coverage.loc["ercot-regression", ["customers", "customers_unscored"]].tolist() == [
        0,
        180,
    ]


@pytest.mark.parametrize(("block_size", "workers"), [(7, 3), (1000, 1)])
def test_results_do_not_depend_on_block_size_or_workers(
    study, sample_folder, tmp_path, block_size, workers
):
    again = evaluate(
        sample_folder / "cube.zarr",
        tmp_path,
        population=sample_folder / "population.csv",
        config={"block_size": block_size},
        workers=workers,
    )
    assert again.record["counts"]["blocks"] != study.record["counts"]["blocks"]
    for name in study.record["tables"]:
        name = name.split(".")[0]
        pd.testing.assert_frame_equal(
            again.table(name),
            study.table(name),
            check_exact=name != "comparisons" and name != "gaming",
        )


@pytest.mark.parametrize("seed", range(3))
def test_whole_weights_equal_repeated_customers_in_any_row_order(small, tmp_path, client, seed):
    random, names = np.random.default_rng(seed), list("abcde")
    load, weights = (
        summer_load(names, seed),
        dict(zip(names, random.integers(1, 5, 5), strict=True)),
    )
    rows = "".join(f"{name},{name}\n" for name in random.permutation(names))
    cube = small(load.sample(frac=1, random_state=seed), customers="customer,stratum\n" + rows)
    counts = "".join(f"{name},{weights[name]}\n" for name in random.permutation(names))
    population = write(tmp_path / "population.csv", "stratum,population\n" + counts)
    weighted = evaluate(cube, tmp_path / "weighted", population=population, client=client, **QUICK)

    copies = [
        load.query("customer == @name").assign(customer=f"{name}{copy}")
        for name in names
        for copy in range(weights[name])
    ]
    repeated = evaluate(
        small(pd.concat(copies), "copies"), tmp_path / "repeated", client=client, **QUICK
    )
    one, other = (run.table("summary").drop(columns="customers") for run in (weighted, repeated))
    assert one["median"].notna().any()
    pd.testing.assert_frame_equal(one, other, rtol=1e-12)


def test_customers_who_cannot_be_scored_get_a_status_and_the_run_goes_on(small, tmp_path, client):
    load = summer_load(["fine", "idle", "new", "no station", "unplaced", "=control"])
    load.loc[load["customer"] == "idle", "kw"] = 0
    load = load.query("customer != 'new' or timestamp > '2021-08-28'")
    clock = pd.date_range("2021-05-01", "2021-09-02", freq="h")
    weather = pd.DataFrame({"station": "S", "timestamp": clock, "temperature_f": 60 + clock.day})
    cube = small(
        load,
        weather=weather.to_csv(index=False),
        customers="""
            customer,station,plc_kw,control,region
            fine,S,10,,north
            idle,S,10,,north
            new,S,900,,south
            no station,X,10,,=south
            unplaced,S,,,south
            absent,S,10,,south
            =control,S,10,yes,south
            """,
    )
    population = write(tmp_path / "p.csv", "max_plc_kw,population\n100,30\n500,10\n1000,3\n")
    run = evaluate(
        cube, tmp_path / "run", population=population, config={"by": ["Region"]}, client=client
    )

    customers = run.table("customers").set_index("customer")
    assert customers["status"].to_dict() == {
        "fine": "ok",
        "idle": "no_energy",
        "new": "too_few_days",
        "no station": "no_weather",
        "unplaced": "no_stratum",
        "absent": "no_load",
        "=control": "ok",
    }
    assert customers["weight"].dropna().to_dict() == {
        "fine": 20,
        "no station": 20,
        "new": 3,
        "=control": 1,
    }
    summary = run.table("summary").query(SUMMER + " and metric == 'rrmse' and adjustment == 'none'")
    population = summary.set_index(["method", "group"])["population"]
    assert population["caiso"][["all", "nonparticipants", "=south"]].tolist() == [40, 1, 20]
    assert population["kema-regression"]["all"] == 20
    assert summary.query("customers == 0")["median"].isna().all()
    warnings = " ".join(run.record["warnings"])
    assert "Humidity is lacking" in warnings
    assert "Stratum '2' has no sample" in warnings


def test_events_weekends_and_own_rules(small, tmp_path, client):
    cube = small(
        summer_load("ab"), events="start,end,customer\n2021-07-13 23:30,2021-07-14 00:30,a\n"
    )
    more = write(tmp_path / "more.csv", "start,end\n2021-07-17T19:00Z,2021-07-17T20:00Z\n")
    config = write(
        tmp_path / "settings.toml",
        """
        methods = ["caiso", "ten-of-ten"]
        [rules.ten-of-ten]
        weekdays = { keep = 10, of = 10 }
        """,
    )
    scores = evaluate(cube, tmp_path / "a", config=config, client=client).table("scores")
    scores = scores.query(SUMMER + " and adjustment == 'ratio'").set_index(["method", "customer"])
    # June to August 2021 have 65 weekdays, the 5 July holiday apart, and 27 other days.
    assert scores.loc["caiso", "days"].tolist() == [63, 65]
    assert scores.loc["ten-of-ten", "rrmse"].tolist() == scores.loc["caiso", "rrmse"].tolist()
    run = evaluate(
        cube, tmp_path / "b", events=more, config={"days": "weekends"}, client=client, **QUICK
    )
    assert run.table("scores").query(SUMMER)["days"].tolist() == [26, 26]


def test_neither_clock_change_day_is_scored(small, tmp_path, client):
    clock = pd.date_range("2021-01-01", "2021-12-31 23:00", freq="h", tz="America/Chicago")
    load = pd.DataFrame({"customer": "a", "timestamp": clock, "kw": 10.0 + clock.hour})
    config = {"days": "weekends", "seasons": ["spring", "autumn"]}
    scores = evaluate(small(load), tmp_path / "run", config=config, client=client, **QUICK).table(
        "scores"
    )
    scores = scores.query("condition == 'all' and window == 'morning'")
    # March to May have 26 weekend days and a holiday; October and November 18 and a holiday.
    assert scores["days"].tolist() == [26, 18]
    assert scores["rrmse"].tolist() == approx([0, 0], abs=1e-12)


@pytest.mark.parametrize(
    ("options", "settings", "words"),
    [
        (["--methods", "caiso,pjm-econmic"], "", ["'pjm-econmic'", "Did you mean 'pjm-economic'?"]),
        (["--strata", "500,100"], "", ["--strata", "ascend"]),
        (["--workers", "0"], "", ["--workers"]),
        (["--population", "nowhere.csv"], "", ["nowhere.csv does not exist"]),
        ([], "[cleaning]\nspiks = false", ["settings.toml: cleaning", "Did you mean 'spikes'?"]),
        ([], "least_days = 'five'", ["settings.toml: least_days: 'five'", "integer"]),
        ([], "adjustments = ['additve']", ["settings.toml", "Did you mean 'additive'?"]),
        ([], "[rules.mine]\nweekdays = {keep = 6, of = 5}", ["rules.mine.weekdays", "more than"]),
        ([], "[tuning.isone]\nnew_shar = 0.2", ["isone", "Did you mean 'new_share'?"]),
        ([], "by = ['regoin']", ["'regoin'"]),
        ([], "methods = [", ["settings.toml", "Mend the TOML"]),
    ],
)
def test_bad_settings_are_named_and_leave_the_result_alone(
    study, sample_folder, tmp_path, negawatt, options, settings, words
):
    before, config = snapshot(Path(study.path)), write(tmp_path / "settings.toml", settings)
    cube = sample_folder / "cube.zarr"
    done = negawatt(
        "evaluate", cube, "--out", study.path, "--overwrite", "--config", config, *options
    )
    assert done.status == 2
    assert [word for word in words if word not in done.err] == []
    assert snapshot(Path(study.path)) == before


def test_a_run_is_replaced_only_on_request_and_only_by_a_whole_one(small, tmp_path, client):
    cube, out = small(summer_load("abc")), tmp_path / "run"
    evaluate(cube, out, config={"block_size": 1}, client=client)
    (out / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        evaluate(cube, out, client=client)
    evaluate(cube, out, overwrite=True, client=client, **QUICK)
    assert len(pd.read_parquet(out / "scores.parquet")) == 3 * 8
    assert (out / "notes.txt").read_text() == "mine"

    before = snapshot(out)
    next(cube.glob("parts/*/load_kw/c/0/0")).unlink()
    with pytest.raises(InputError, match="missing"):
        evaluate(cube, out, overwrite=True, client=client)
    assert snapshot(out) == before
    assert open_run(out).record["settings"]["methods"] == ["caiso"]


def test_the_command_ranks_on_standard_output_and_takes_a_scheduler(
    sample_folder, tmp_path, negawatt, client
):
    methods, address = "pjm-hour-before,caiso", client.scheduler.address
    cube = sample_folder / "cube.zarr"
    done = negawatt(
        "evaluate", cube, "--out", tmp_path, "--methods", methods, "--scheduler", address
    )
    assert done.status == 0
    assert 0 < done.out.index("caiso") < done.out.index("pjm-hour-before")
    assert "Scoring baselines: 100%" in done.err


def test_a_users_file_is_not_written_over_even_after_an_interrupted_run(small, tmp_path, client):
    out = tmp_path / "mine"
    (out / ".work-0123").mkdir(parents=True)
    (out / "strata.csv").write_text("mine")
    with pytest.raises(InputError, match=r"'strata\.csv', which no run made"):
        evaluate(small(summer_load("a")), out, client=client, **QUICK)
    assert (out / "strata.csv").read_text() == "mine"
