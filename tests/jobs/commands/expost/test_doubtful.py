"""Twenty sites of about 100 kW each shed 20 kW, and something about the data is doubtful."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.support.in_memory import impacts
from tests.support.programs import AT_80_F, Program, forecast, totals, warned


def shedding(program, events=4, **scope):
    days = program.event_days(events)
    for day in days:
        program.call(day, f"{day} 14:00", f"{day} 18:00", 20, **scope)
    return days


def test_outages_are_left_out_of_impacts_and_forecasts(tmp_path, client):
    program = Program.of(20)
    days = shedding(program)
    program.load.loc[days[0], program.ids[:5]] = 0
    assert not {"2021-07-20", "2021-07-21", "2021-07-28"} & set(days)
    program.load.loc["2021-07-20":"2021-07-21"] = program.load.loc["2021-07-28"] = 0
    run = program.expost(tmp_path, client, morning_load=False)
    assert totals(run)["impact_kw"].tolist() == approx([20] * 4, rel=0.05)
    assert run.record["counts"]["customer_events"] == {"ok": 75, "outage": 5}
    assert run.record["counts"]["cleaning"]["outage_days"] == 5 + 3 * 20
    assert "65 customer-days on which 'c0000'" in warned(run, "Outages")[0]

    run = program.exante(tmp_path, client, 1000, months=(7,))
    assert forecast(run).loc[7, "reference_mw"] == approx(100 * AT_80_F, rel=0.02)
    assert warned(run, "Outages")

    run = program.expost(tmp_path, client, morning_load=False, cleaning={"outages": False})
    assert totals(run)["impact_kw"].iloc[0] > 30


def with_controls(controls, size_kw=100.0, **options):
    people = pd.DataFrame({"control": [False] * 20 + [True] * controls})
    return Program(people.assign(size_kw=np.where(people["control"], size_kw, 100.0)), **options)


@pytest.mark.parametrize("hours", [4, 2])
def test_one_control_for_all_that_reads_zero_in_an_event(hours):
    program = with_controls(1)
    day = shedding(program)[0]
    program.load.loc[program.during(f"{day} 14:00", f"{day} {14 + hours}:00"), "c0020"] = 0
    found = impacts(program)
    assert "'c0020' is matched to 100%" in found.warned("rests on one meter")
    if hours == 2:  # Too short for an outage.
        assert f"reads 0.0 kW on {day}" in found.warned("'c0020' jumps")
        found = impacts(program, cleaning={"jumps": True})
    assert found.average["impact_kw"] == approx(20, rel=0.07)
    assert found.counts["customer_events"] == {"ok": 60, "control_unusable": 20}


def test_controls_of_a_tenth_of_the_size_are_a_poor_match():
    program = with_controls(20, size_kw=10.0)
    for day in shedding(program):
        program.load.loc[day] *= 1.08
    assert "10% of the participants'" in impacts(program).warned("poor match")
    assert impacts(program, estimator="randomized").warned("differ from the holdout")


@pytest.mark.parametrize("way", [{}, {"fit": "groups"}, {"estimator": "randomized"}])
def test_a_control_that_was_called_is_no_control_for_that_event(way):
    program = with_controls(20)
    day, called = shedding(program)[0], program.ids[20:30]
    program.call(day, f"{day} 14:00", f"{day} 18:00", who=called)
    program.load.loc[program.during(f"{day} 14:00", f"{day} 18:00"), called] -= 20
    found = impacts(program, **way)
    assert found.events["impact_kw"].tolist() == approx([20] * 4, rel=0.12)
    assert set(found.counts["customer_events"]) <= {"ok", "control_unusable"}


def test_a_holdout_that_reads_zero_for_an_event_alone_had_an_outage():
    program = with_controls(5)
    day = shedding(program)[0]
    program.load.loc[program.during(f"{day} 14:00", f"{day} 18:00"), "c0020"] = 0
    found = impacts(program, estimator="randomized")
    assert found.events["impact_kw"].tolist() == approx([20] * 4, rel=0.12)
    assert "'c0020'" in found.warned("Outages")


@pytest.mark.parametrize(("kind", "factor", "after"), [(None, 0, 2.5), ("up", 2.5, 1)])
def test_a_large_response_and_its_snapback_are_no_faults(kind, factor, after):
    program = Program.of(8)
    for day in program.event_days(4):
        program.call(day, f"{day} 14:00", f"{day} 18:00", share=1 - factor, kind=kind)
        program.load.loc[f"{day} 18:00"] *= after
    found = impacts(program, cleaning={"jumps": bool(kind)})
    assert found.average["impact_share"] == approx(1 - factor, rel=0.05)
    assert (found.warnings, found.counts["customer_events"]) == ([], {"ok": 32})


@pytest.mark.parametrize("shared", [["edc", "segment"], ["edc"]])
def test_an_edc_without_a_sample_is_named_for_any_keys(shared):
    people = pd.DataFrame({"edc": ["N"] * 200 + ["S"] * 800, "segment": "shops"})
    program = Program(people.assign(metered=people.index < 20))
    shedding(program)
    population = program.table()[["customer", "stratum", *shared]]
    found = impacts(program, population, by=["edc", "segment"])
    assert "up to 800" in found.warned("They are among 'S")


def test_a_groups_fit_is_of_those_called():
    program = Program.of(20)
    shedding(program, who=program.ids[:5])
    average = impacts(program, fit="groups").average
    assert (average["customers"], average["impact_kw"]) == (5, approx(20, rel=0.07))


def test_a_giant_has_its_own_stratum_or_is_named():
    sizes_kw = np.append(20_000, np.random.default_rng(0).normal(100, 10, 999))
    people = pd.DataFrame({"size_kw": sizes_kw, "plc_kw": sizes_kw})
    program = Program(people.assign(metered=people.index < 40), noise=0.01)
    for day in program.event_days(4):
        program.call(day, f"{day} 14:00", f"{day} 18:00", 0.2 * sizes_kw)
    program.people.pop("stratum")
    found = impacts(program, program.table())
    assert found.average["impact_mw"] == approx(0.2 * sizes_kw.sum() / 1000, rel=0.04)
    assert found.warnings == []
    assert "'c0000'" in impacts(program, program.table(), strata=[110]).warned("One site decides")


@pytest.mark.parametrize("way", [{}, {"fit": "groups"}, {"estimator": "randomized"}])
def test_one_meter_for_a_group_takes_the_other_groups_spread(way):
    people = pd.DataFrame({"edc": ["N"] * 100 + ["S"] * 100})
    people["control"] = (people.index % 100 >= 95) & ("estimator" in way)
    people["metered"] = (people.index < 20) | (people.index == 100) | people["control"]
    program = Program(people)
    for day in program.event_days(4):
        program.call(day, f"{day} 14:00", f"{day} 18:00", np.arange(200) % 2 * 40.0)
    found = impacts(program, program.table(), by=["edc"], **way)
    averages = found.tables["events"].query("average").set_index("edc")
    # Half shed 0 and half 40, so the spread is 20. N has 20 meters and S has one.
    assert averages["se_kw"][["N", "S"]].tolist() == approx([20 / 20**0.5, 20], rel=0.12)
    assert averages.loc["S", "p10_kw"] < 20 < averages.loc["S", "p90_kw"]


def test_one_meter_for_everybody_has_no_interval():
    program = Program(pd.DataFrame({"metered": np.arange(100) == 0}))
    shedding(program)
    found = impacts(program, program.table())
    assert found.average[["se_kw", "p10_kw", "p90_kw"]].isna().all()
    assert found.warned("no interval")


def test_an_event_that_decides_the_average_is_named():
    program = Program.of(8)
    for kw, day in zip((80, 5, 5, 5), days := program.event_days(4), strict=True):
        program.call(day, f"{day} 14:00", f"{day} 18:00", kw)
    assert days[0] in impacts(program).warned("One event decides")
