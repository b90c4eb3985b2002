"""Sites of about 100 kW shed 20 kW, in months, time zones and groups that differ."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from negawatt.reports.filing.ex_post import PastEvents
from negawatt.reports.filing.public_ex_post import _with_means
from negawatt.reports.filing.rule import FAILS
from tests.support.in_memory import impacts
from tests.support.programs import Program


def program_of(count, first="2021-07-01", last="2021-08-31", step="h", **columns):
    people = pd.DataFrame(columns, index=range(count))
    return Program(people, noise=0.005, first=first, last=last, step=step)


def shedding(program, *days, kw=20, **scope):
    for day in days:
        program.call(day, f"{day} 14:00", f"{day} 18:00", kw, **scope)
    return program


@pytest.mark.parametrize(
    ("first", "last", "day", "fit"),
    [
        ("2021-07-01", "2021-09-01", "2021-09-01", "customers"),
        ("2021-07-30", "2021-09-30", "2021-07-30", "groups"),
    ],
)
def test_a_month_of_events_alone_takes_the_nearest_months_level(first, last, day, fit):
    program = program_of(4, first, last)
    far = "2021-07" if day > "2021-08" else "2021-09"
    program.weather[:] = 70.0
    program.load[:] = program.random.normal(100, 0.2, program.load.shape)
    program.load.loc[far] -= 30
    shedding(program, day, "2021-08-18")
    found = impacts(program, fit=fit, morning_load=False, specifications=[1])
    assert found.events["impact_kw"].tolist() == approx([20, 20], abs=0.5)
    assert found.tables["selection"]["impact_kw"].tolist() == approx([20], abs=0.5)
    assert f"The month of '{day}' has fewer than 3" in found.warned("usable days")


@pytest.mark.parametrize(("east", "west", "fit"), [(22, 19, "groups"), (14, 14, "customers")])
def test_an_event_across_time_zones_lasts_its_own_four_hours(east, west, fit):
    zones = ["America/New_York"] * 3 + ["America/Los_Angeles"] * 3
    program = program_of(6, timezone=zones, edc=list("EEEWWW"))
    for edc, hour in (("E", east), ("W", west)):
        start = pd.Timestamp(2021, 8, 4, hour)
        program.call("e", start, start + pd.Timedelta(hours=4), 20, edc=edc)
    event = impacts(program, fit=fit).events.loc["e"]
    assert (event["duration_hours"], event["impact_mw"]) == (4, approx(6 * 0.020, rel=0.1))


def test_a_holdout_is_of_the_segment_that_was_called():
    program = program_of(12, segment=list("aaaaaabbbbbb"), control=[True, False] * 6)
    shedding(program, "2021-08-04", who=program.ids[1:6:2])
    program.rows = [program.rows[0] | {"customer": None, "segment": "a"}]
    program.load.loc["2021-08-04", program.ids[:6]] += 10
    found = impacts(program, estimator="randomized")
    assert (found.average["impact_kw"], found.warnings) == (approx(20, abs=1), [])


def test_a_sample_that_leans_to_one_edc_is_named():
    number = np.arange(1100)
    program = program_of(1100, edc=np.where(number < 100, "N", "S"), metered=abs(number - 98.5) < 5)
    shedding(program, "2021-08-04", kw=np.where(number < 100, 40, 10))
    found = impacts(program, program.table())
    assert "'N' has 60% of the weight but 9% of the population" in found.warned("By edc")
    found = impacts(program, program.table(), by="edc")
    assert found.average["impact_mw"] == approx(100 * 0.040 + 1000 * 0.010, rel=0.1)
    assert not found.warned("By edc")


def test_opposite_events_in_one_hour_are_named():
    program = program_of(3, step="30min")
    for day, change in (("2021-08-04", "14:30"), ("2021-08-18", "15:00")):
        program.call(f"up {day}", f"{day} 12:00", f"{day} {change}", -30, kind="up")
        program.call(f"down {day}", f"{day} {change}", f"{day} 18:00", 20)
    assert "hour: 'down 2021-08-04', 'up 2021-08-04'. " in impacts(program).warned("more load")


@pytest.fixture(scope="module")
def past():
    """One name comes twice, the last event outlasts the load, and EDC S has none on 18 August."""
    program = program_of(4, edc=list("NNSS"))
    for name, day in (("x", "2021-08-04"), ("x", "2021-08-11"), ("y", "2021-08-18")):
        program.call(name, f"{day} 14:00", f"{day} 18:00", 20)
    program.call("late", "2021-08-31 22:00", "2021-09-01 02:00", 20)
    program.load.loc["2021-08-18", program.ids[2:]] = np.nan
    return PastEvents.of(impacts(program, by="edc").tables, ["edc"])


def test_a_filing_says_what_a_total_or_a_mean_lacks(past):
    notes = pd.Series(past.figures([50]).notes, past.days["event"])[past.group == 0]
    assert notes["late"] == "Some of its days cannot be measured, so the mean lacks them."
    assert ("rests on the others alone" in notes["y"], notes["x"]) == (True, "")


def test_a_public_average_hides_an_event_that_was_named_with_its_date(past):
    reasons = np.where(past.days["event"] == "x", FAILS, "").astype(object)
    found = _with_means(past, past.figures([50]).has_figures, reasons, ["x (2021-08-04)", "y"])
    assert found[past.days["average"].to_numpy() & (past.group == 0)].item() != ""
