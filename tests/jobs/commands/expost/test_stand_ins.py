"""Those who stand in for others are unlike them: controls who shed, or small meters for large."""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.support.in_memory import impacts
from tests.support.programs import Program, warned

DAYS = ["2021-06-22", "2021-06-29", "2021-08-03", "2021-08-10"]
JOINED = "controls shed load"


def with_dated_controls(date, shed_kw):
    """Twelve participants shed 20 kW. From that date, so do twelve controls shed `shed_kw`."""
    people = pd.DataFrame({"control": np.arange(24) >= 12})
    people["enrolled_from"] = pd.Series(pd.Timestamp(date), people.index).where(people["control"])
    program = Program(people, first="2021-06-01", last="2021-08-20")
    for day in DAYS:
        program.call(day, f"{day} 14:00", f"{day} 18:00", 20)
        during = program.during(f"{day} 14:00", f"{day} 18:00")
        program.load.loc[during, program.ids[12:]] -= shed_kw * (day >= date)
    return program


@pytest.mark.parametrize("estimator", ["auto", "randomized"])
@pytest.mark.parametrize(("date", "first"), [("2021-07-15", DAYS[2]), ("2021-01-01", DAYS[0])])
def test_controls_who_joined_and_shed_are_named(estimator, date, first):
    found = impacts(with_dated_controls(date, 20), estimator=estimator)
    assert found.events["impact_kw"][DAYS[3]] == approx(0, abs=2)
    assert f"in '{first}'" in found.warned(JOINED)
    assert "enrolled_from" in found.warned(JOINED)
    # The date may as well be that of joining a trial as one of its holdout.
    assert not impacts(with_dated_controls(date, 0), estimator=estimator).warned(JOINED)


def test_controls_who_joined_are_named_across_blocks(tmp_path, client):
    program = with_dated_controls("2021-07-15", 20)
    program.people.loc[program.ids[12:18], "enrolled_from"] = pd.NaT
    [text] = warned(program.expost(tmp_path, client, specifications=[1], block_size=2), JOINED)
    named = set(re.findall(r"c\d{4}", text))
    assert named
    assert named <= set(program.ids[18:])


def test_clearing_the_mark_of_controls_who_joined_gives_the_impact():
    program = with_dated_controls("2021-07-15", 20)
    program.people["control"] = False
    found = impacts(program)
    assert found.events["impact_mw"].tolist() == approx([0.24, 0.24, 0.48, 0.48], rel=0.08)
    assert not found.warned(JOINED)


def with_late_meters(late):
    """Of 400 who shed a fifth, 100 have 500 kW and 300 have 50: 13 MW. One in 20 is metered."""
    people = pd.DataFrame({"size_kw": np.tile([500.0, 50, 50, 50], 100)})
    people = people.assign(metered=people.index < 20, control=False)
    held = people[:20].assign(control=True)
    program = Program(pd.concat([people, held]), 0, 0.005, "2021-06-01", "2021-08-20")
    for day in DAYS:
        program.call(day, f"{day} 14:00", f"{day} 18:00", 0.2 * program.people["size_kw"])
    program.load.loc[:"2021-06-30", program.ids[late]] = np.nan
    return program


EVERYONE = pd.DataFrame({"stratum": ["s"], "population": [400]})
UNLIKE = "differ in size from those who stand in"


@pytest.mark.parametrize(
    "way",
    [{"estimator": "regression", "fit": x} for x in ("customers", "groups")]
    + [{"estimator": x} for x in ("control", "randomized")],
)
def test_small_meters_that_stand_in_for_large_ones_are_named(way):
    found = impacts(with_late_meters(slice(0, 20, 4)), EVERYONE, **way)
    assert found.events["impact_mw"].tolist() == approx([4, 4, 13, 13], rel=0.1)
    assert f"'{DAYS[0]}'" in found.warned(UNLIKE)
    assert DAYS[2] not in found.warned(UNLIKE)
    percent = int(re.search(r"(\d+)% of", found.warned(UNLIKE))[1])
    assert percent == approx(100 * 50 / 162.5, abs=1)
    assert "too low" in found.warned(UNLIKE)


def test_large_stand_ins_are_named_and_like_ones_are_not():
    small = with_late_meters([1, 2, 3, 5, 6, 7, 9, 10])
    assert "too high" in impacts(small, EVERYONE, estimator="regression").warned(UNLIKE)
    assert not impacts(with_late_meters(slice(4)), EVERYONE, estimator="regression").warned(UNLIKE)


def test_size_strata_mend_unlike_stand_ins():
    program = with_late_meters([0, 4, 8])
    program.people["stratum"] = np.where(program.people["size_kw"] > 50, "large", "small")
    population = pd.DataFrame({"stratum": ["large", "small"], "population": [100, 300]})
    found = impacts(program, population, estimator="regression")
    assert found.events["impact_mw"].tolist() == approx([13] * 4, rel=0.1)
    assert not found.warned(UNLIKE)


@pytest.mark.parametrize("estimator", ["control", "randomized"])
def test_controls_who_shed_without_a_date_are_named(estimator):
    program = with_dated_controls("2021-01-01", 0)
    program.people = program.people.drop(columns="enrolled_from")
    for day in DAYS:  # A day of low load is no response.
        program.load.loc[day, program.ids[18:]] *= 0.7
    assert not impacts(program, estimator=estimator).warned(JOINED)
    for day in DAYS:
        program.load.loc[program.during(f"{day} 14:00", f"{day} 18:00"), program.ids[12:18]] -= 30
    named = set(re.findall(r"c\d{4}", impacts(program, estimator=estimator).warned(JOINED)))
    assert named
    assert named <= set(program.ids[12:18])
