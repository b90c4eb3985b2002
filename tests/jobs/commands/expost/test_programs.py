"""Programs as they are run, with planted impacts."""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.support.programs import AT_80_F, Program, drawn, forecast, totals, warned


def two_edcs(north=100, south=1000, **options):
    people = pd.DataFrame({"edc": ["N"] * north + ["S"] * south})
    return Program(people.assign(metered=people.groupby("edc").cumcount() < 30), **options)


def by_stratum(program):
    return program.people.groupby(["edc", "stratum"]).size().rename("population").reset_index()


@pytest.mark.parametrize("fit", ["customers", "groups"])
def test_two_waves_give_each_customers_kw_and_the_mw_at_a_time(fit, tmp_path, client):
    program = Program.of(60)
    for day in program.event_days():
        program.call(day, f"{day} 13:00", f"{day} 16:00", 20, who=program.ids[:30])
        program.call(day, f"{day} 16:00", f"{day} 19:00", 20, who=program.ids[30:])
    run = program.expost(tmp_path, client, fit=fit)
    figures = run.table("events")[["impact_kw", "impact_mw", "impact_mwh", "customers"]]
    np.testing.assert_allclose(figures, [[20, 0.6, 3.6, 60]] * 9, rtol=0.05)
    hourly = run.table("hourly").query("average and in_event")
    assert hourly["hour_ending"].tolist() == list(range(14, 20))
    np.testing.assert_allclose(hourly[["impact_mw", "called_share"]], [[0.6, 0.5]] * 6, rtol=0.05)
    late = run.table("waves").query("wave_number == 2 and called_share > 0")
    assert (set(late["hour_ending"]), late["impact_kw"].mean()) == ({17, 18, 19}, approx(20, 0.02))
    assert run.table("selection")["impact_kw"].tolist() == approx([20] * 18, rel=0.06)
    assert run.record["warnings"] == []


@pytest.mark.parametrize("scope", ["edc", "ids"])
@pytest.mark.parametrize("rows", ["customer", "stratum"])
def test_who_was_called_is_counted_in_the_population(scope, rows, tmp_path, client):
    program = two_edcs()
    who = {"edc": "N"} if scope == "edc" else {"who": program.ids[:100]}
    for day in program.event_days():
        program.call(day, f"{day} 14:00", f"{day} 18:00", 20, **who)
    population = program.table() if rows == "customer" else by_stratum(program)
    run = program.expost(tmp_path, client, population)
    average = totals(run, average=True).iloc[0]
    assert (average["customers"], average["impact_mw"]) == (approx(100), approx(2, rel=0.02))
    assert (average["status"], run.record["warnings"]) == ("ok", [])


def test_what_the_population_cannot_show_is_marked(tmp_path, client):
    program = two_edcs()
    program.people.loc[program.ids[-5:], "edc"] = "unmetered"
    days = program.event_days(4)
    scopes = {"edc": "N"}, {"who": program.ids[:30]}, {"edc": "unmetered"}, {"edc": "nowhere"}
    for name, day, scope in zip(("N", "listed", "unmetered", "nowhere"), days, scopes, strict=True):
        program.call(name, f"{day} 14:00", f"{day} 18:00", 20, **scope)

    run = program.expost(tmp_path, client, pd.DataFrame({"stratum": ["s"], "population": [1100]}))
    assert totals(run).loc["N", ["status", "customers"]].tolist() == ["sample_share", approx(550)]
    assert "'N'" in warned(run, "does not give everyone's edc")[0]
    assert "'listed'" in warned(run, "does not list the ids")[0]

    run = program.expost(tmp_path, client, program.table())
    assert totals(run)["status"].tolist() == ["ok", "ok", "no_usable_customer", "not_called"]
    assert totals(run)["customers"].tolist() == approx([100, 30, 0, 0])
    assert totals(run)["impact_mw"][2:].isna().all()
    assert "'listed'" in warned(run, "Only metered customers")[0]
    assert "'unmetered'" in warned(run, "Nobody who was called")[0]
    assert "'nowhere'" in warned(run, "Nobody in the sample")[0]


def test_a_wave_or_group_without_a_sample_is_named(tmp_path, client):
    program = two_edcs()
    program.people["segment"], program.people["metered"] = (
        "shops",
        program.people["edc"].eq("N") & program.people["metered"],
    )
    program.load = program.load.iloc[:, :30]
    for day in program.event_days(3):
        program.call(day, f"{day} 14:00", f"{day} 18:00", 20)
    run = program.expost(tmp_path, client, by_stratum(program), by="edc,segment")
    assert totals(run)["customers"].tolist() == approx([100] * 3)
    assert "1,000 who were called" in warned(run, "among 'S'")[0]


def test_part_hours_count_their_minutes_and_share_an_hour_fairly(tmp_path, client):
    program = Program.of(60, step="15min")
    *days, last = program.event_days()
    for day in days:
        program.call(day, f"{day} 14:30", f"{day} 15:30", 30)
    program.call("first", f"{last} 13:00", f"{last} 14:15", 30)
    program.call("next", f"{last} 14:15", f"{last} 16:00", 30)
    run = program.expost(tmp_path, client)
    events = totals(run)
    assert events["impact_kw"].tolist() == approx([30] * 9, rel=0.04)
    assert events["impact_mwh"].tolist() == approx([1.8] * 7 + [2.25, 3.15], rel=0.04)
    assert events["reference_kw"].between(85, 120).all()
    assert run.table("impacts")["impact_kw"].mean() == approx(30, rel=0.02)
    assert run.record["warnings"] == []


def test_an_event_inside_another_is_named(tmp_path, client):
    program = Program.of(10)
    program.call("long", "2021-07-13 12:00", "2021-07-15 12:00", 10)
    program.call("inner", "2021-07-14 14:00", "2021-07-14 18:00", 20)
    program.call("cut", "2021-09-30 20:00", "2021-10-01 03:00", 10)
    run = program.expost(tmp_path, client)
    assert totals(run)["impact_kw"].tolist() == approx([10 + 20 * 4 / 48, 30, 10], rel=0.1)
    assert "'long', 'inner'" in warned(run, "two events at once")[0]
    assert totals(run)["status"].tolist() == ["ok", "ok", "in_part"]
    assert totals(run)["impact_mwh"].isna().tolist() == [False, False, True]
    days = run.table("hourly").query("part_of == 'long'").groupby("event")["in_event"].sum()
    assert days.to_dict() == {"long": 12, "long (2021-07-14)": 24, "long (2021-07-15)": 12}


@pytest.mark.parametrize("large_kw", [150, 2000])
def test_a_groups_fit_is_not_moved_by_who_has_data(large_kw, tmp_path, client):
    people = pd.DataFrame({"size_kw": [100] * 50 + [large_kw] * 10, "enrolled_from": pd.NaT})
    people.loc[50:, "enrolled_from"] = pd.Timestamp("2021-08-01")
    program = Program(people)
    for day in program.event_days(10):
        program.call(day, f"{day} 14:00", f"{day} 18:00", program.people["size_kw"] * 0.2)
    program.load.loc[:"2021-07-24", program.ids[50:]] = np.nan
    run = program.expost(tmp_path, client, fit="groups")
    truth = program.truth()
    assert set(truth["customers"]) == {50, 60}
    np.testing.assert_allclose(totals(run)[truth.columns], truth, rtol=0.1)


@pytest.mark.parametrize("fit", ["customers", "groups"])
def test_pre_cooling_is_found_and_the_figure_without_morning_load_given(fit, tmp_path, client):
    program = Program.of(60)
    # A day's own level is what makes the morning tell of the afternoon.
    program.load *= program.random.normal(1, 0.03, (len(program.load) // 24, 60)).repeat(24, axis=0)
    for day in program.event_days():
        program.call(day, f"{day} 14:00", f"{day} 18:00", 20)
    assert program.expost(tmp_path, client, fit=fit).record["warnings"] == []
    for row in program.rows:
        program.load[program.during(row["start"] - pd.Timedelta("9h"), row["start"])] *= 1.1
    run = program.expost(tmp_path, client, fit=fit)
    [warning] = run.record["warnings"]
    figure_kw = float(re.search(r"Without morning load.* is ([\d.]+) kW", warning)[1])
    plain = program.expost(tmp_path, client, fit=fit, morning_load=False)
    assert figure_kw == approx(totals(plain, average=True)["impact_kw"].item(), abs=1e-3)
    assert figure_kw == approx(20, rel=0.03)


def test_events_that_ask_for_more_have_an_average_of_their_own(tmp_path, client, open_page):
    program = Program(pd.DataFrame({"edc": list("NS") * 10, "segment": list("aabb") * 5}))
    for n, day in enumerate(program.event_days(6)):
        kw, kind = [(20, "high"), (-10, "up"), (-10, "low")][n % 3]
        program.call("same name", f"{day} 14:00", f"{day} 18:00", kw, kind=kind)
    run = program.expost(tmp_path, client, by="edc,segment")
    averages = totals(run, average=True)["impact_kw"].to_dict()
    assert averages == approx({"average event": 20, "average up event": -10}, abs=0.6)
    assert "20 customers raised load by 0.2" in run.record["findings"][1]

    groups, subtotals = run.table("events").query("not total"), run.table("subtotals")
    for key in ("edc", "segment"):
        own = subtotals[subtotals["subtotal_by"] == key].set_index([key, "event"])["impact_mw"]
        added = groups.groupby([key, "event"])["impact_mw"].sum()
        assert own.to_dict() == approx(added.to_dict())
    like_days = run.table("event_like_days")
    assert set(like_days["date"]).isdisjoint(totals(run)["date"])
    assert like_days["date"].iloc[0] in open_page(f"{run.path}/report.html").inner_text("body")
    hours = run.table("specification_hours").query("chosen and edc == 'N' and segment == 'a'")
    shown = run.table("hourly").query("event == 'average event' and edc == 'N' and segment == 'a'")
    assert hours["impact_kw"].tolist() == approx(shown.query("in_event")["impact_kw"].tolist())


def test_an_event_hotter_than_the_fit_is_named_and_takes_its_errors_from_hot_days(tmp_path, client):
    program = Program.of(10, noise=0.005)
    mean_f = program.weather.resample("D").mean()["2021-06-01":]
    weekdays = mean_f[mean_f.index.day_of_week < 5].sort_values()
    # Load bends upward in the heat, which this specification cannot follow.
    bend = 1 + 0.0004 * (program.weather - 80).clip(lower=0) ** 2
    program.load = program.load.mul(bend, axis=0)
    for name, day in (("mild", weekdays.index[40]), ("hot", weekdays.index[-1])):
        program.call(name, f"{day:%F} 14:00", f"{day:%F} 18:00")
    run = program.expost(tmp_path, client, morning_load=False, specifications=[4])
    events = totals(run)
    gap_f = weekdays.iloc[-1] - weekdays.iloc[-2]
    assert events["beyond_fit_f"].to_dict() == approx({"mild": 0, "hot": gap_f}, abs=1e-4)
    assert events["se_kw"]["hot"] > 1.5 * events["se_kw"]["mild"]
    assert (events["degrees_of_freedom"]["hot"], events["degrees_of_freedom"]["mild"] > 60) == (
        approx(8),
        True,
    )
    assert any("hotter than any that the fit saw" in text for text in run.record["findings"])


@pytest.mark.parametrize("seed", range(8))
def test_whole_programs_give_back_what_was_planted(seed, tmp_path, client):
    program, population = drawn(seed)
    fit = ("customers", "groups")[seed // 2 % 2]
    run = program.expost(tmp_path, client, population, fit=fit, specifications=[5], block_size=20)
    truth = program.truth()
    np.testing.assert_allclose(totals(run)[truth.columns], truth, rtol=0.03)
    signs = truth["impact_mw"].groupby(truth["impact_mw"] < 0).mean()
    assert totals(run, average=True)["impact_mw"].tolist() == approx(signs.tolist(), rel=0.02)

    # The forecast is for those who stay, at the share of load that they shed in their own time.
    stayers = program.people[program.people["enrolled_until"].isna()]
    planted = pd.concat(program.planted).query("kw > 0 and index in @stayers.index")
    shape = 0.85 + 0.008 * (program.weather - 65).clip(lower=0).resample("15min").ffill()
    spans = planted[["start", "end"]].drop_duplicates()
    spans["shape"] = [shape[start:end][:-1].mean() for start, end in spans.to_numpy()]
    planted = planted.join(stayers["size_kw"]).merge(spans)
    hours = (planted["end"] - planted["start"]).dt.total_seconds() / 3600
    hours /= planted["event"].map(truth["impact_mwh"] / truth["impact_mw"])
    share = (planted["kw"] @ hours) / ((planted["size_kw"] * planted["shape"]) @ hours)
    found = forecast(program.exante(tmp_path, client, 1000, block_size=20)).loc[8]
    assert found["impact_kw"] / found["reference_kw"] == approx(share, rel=0.04)
    assert found["reference_kw"] == approx(stayers["size_kw"].mean() * AT_80_F, rel=0.06)
