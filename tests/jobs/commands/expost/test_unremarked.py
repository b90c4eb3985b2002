"""Offices of 100 kW shed 20 kW in four events, and one input is as it often comes."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.support.in_memory import impacts
from tests.support.programs import Program

DAYS = ["2021-06-23", "2021-07-14", "2021-07-28", "2021-08-11"]


def offices(people=None, days=DAYS, **options):
    program = Program(pd.DataFrame(people) if people else pd.DataFrame(index=range(20)), **options)
    hour = program.load.index.hour
    program.load = program.load.mul(np.where((hour >= 8) & (hour < 19), 1, 0.4), axis=0)
    for day in days:
        program.call(day, f"{day} 14:00", f"{day} 18:00", 20)
    return program


@pytest.mark.parametrize(
    ("column", "values"), [("year", [2020, 2021]), ("month", ["2021-06", "2021-07"])]
)
def test_a_population_s_counts_for_several_dates_are_not_added_up(column, values):
    population = pd.DataFrame({"stratum": "s", column: values, "population": [1000, 1000]})
    found = impacts(offices(), population)
    assert found.average["impact_mw"] == approx(1000 * 20 / 1000, rel=0.1) or found.warned(column)


def test_a_stuck_meter_is_no_impact():
    program = offices()
    when, some = program.during("2021-07-14 03:00", "2021-07-15 12:00"), program.ids[:5]
    program.load.loc[when, some] = program.load.loc["2021-07-14 03:00", some].to_numpy()
    found = impacts(program)
    # Five stay at the night's 34 kW where about 105 are due: (15 * 20 + 5 * 71) / 20 = 33.
    assert found.events["impact_kw"][DAYS[1]] == approx(20, abs=3)
    assert found.counts["cleaning"]["outage_days"] == 5 * 2


def test_a_meter_that_sticks_on_other_days_stays():
    program = offices()
    program.load.loc[program.during("2021-07-15 03:00", "2021-07-15 20:00"), program.ids[0]] = 34
    assert impacts(program).counts["cleaning"]["outage_days"] == 0


def test_a_dead_meter_that_reads_a_trickle_is_no_impact():
    program = offices()
    program.load.loc[program.during("2021-07-14 12:00", "2021-07-20"), program.ids[:4]] = 0.01
    found = impacts(program)
    # Four lose all of about 105 kW: (16 * 20 + 4 * 105) / 20 = 37.
    assert found.events["impact_kw"][DAYS[1]] == approx(20, abs=3)
    assert found.warned("c000")


@pytest.mark.parametrize(("noise", "days"), [(0.2, DAYS[:3]), (0.03, DAYS[:1])])
def test_controls_who_all_shed_are_named_though_none_stands_out(noise, days):
    program = offices({"control": [False, True] * 30}, days, noise=noise)
    for day in days:
        program.load.loc[program.during(f"{day} 14:00", f"{day} 18:00"), program.ids[1::2]] -= 20
    found = impacts(program)
    assert found.average["impact_kw"] == approx(20 - 20, abs=4)  # For a true 20.
    assert found.warned("as if called")


@pytest.mark.parametrize("is_named", [True, False], ids=["a name an EDC", "nameless waves"])
def test_parts_of_one_day_s_call_do_not_halve_the_average_event(is_named):
    program = offices({"edc": ["N", "S"] * 10}, days=())
    for day in DAYS:
        for edc, start in (("N", 14), ("S", 14 if is_named else 15)):
            name = f"{edc} {day}" if is_named else None
            program.call(name, f"{day} {start}:00", f"{day} 18:00", 20, edc=edc)
    found = impacts(program)
    # Each day, all 20 shed 20 kW for four hours, or else half of them for three.
    right_mw = 20 * 20 / 1000 if is_named else (10 * 4 + 10 * 3) * 20 / 4 / 1000
    assert found.average["impact_mw"] == approx(right_mw, rel=0.1) or found.warned("one name")


def test_an_alert_on_event_days_alone_is_named():
    program = offices()
    for day in DAYS:
        program.call(f"Alert {day}", f"{day} 14:00", f"{day} 18:00", 5, kind="flex")
    found = impacts(program)
    # No other day shows what an alert does, so the events get 20 + 5.
    assert found.average["impact_kw"] == approx(20 + 5, abs=2)
    assert found.warned("An alert shares")
    program.call("Alert", "2021-07-21 14:00", "2021-07-21 18:00", 5, kind="flex")
    assert not impacts(program).warned("An alert shares")
