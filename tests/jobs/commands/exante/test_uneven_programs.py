"""Twenty sites of about 100 kW shed a fifth, but not everything about them is alike."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from negawatt.impacts.ex_ante.response import Response
from tests.jobs.commands.exante.test_changing_programs import afternoons
from tests.support.programs import AT_80_F, Program, forecast, warned

FIGURES = ["p10_mw", "impact_mw", "p90_mw"]


@pytest.mark.parametrize("stratum", ["s", "large"])
def test_sites_metered_only_from_june_keep_their_place_in_may(stratum, tmp_path, client):
    people = {"size_kw": [100] * 15 + [1000] * 5, "stratum": ["s"] * 15 + [stratum] * 5}
    program = Program(pd.DataFrame(people), first="2021-04-01")
    afternoons(program, program.event_days(4), share=0.2)
    program.load.loc[:"2021-05-31", program.ids[15:]] = np.nan
    program.expost(tmp_path, client, specifications=[5])
    run = program.exante(tmp_path, client, 20, at_f=65, months=(5, 7))
    assert forecast(run)["impact_mw"].tolist() == approx([0.2 * 6.5 * 0.85] * 2, rel=0.04)
    assert warned(run, "77% of the load")


def test_events_that_call_one_site_count_for_nothing(tmp_path, client):
    program = Program.of(20, first="2021-04-01")
    *days, test_day = program.event_days(7)
    afternoons(program, days, share=0.2)
    afternoons(program, [test_day, "2021-05-12"], share=1, who=program.ids[:1])
    program.expost(tmp_path, client, specifications=[5])
    for shape in ("flat", "hourly"):
        run, without = (
            forecast(program.exante(tmp_path, client, 1000, months=(5, 8), shape=shape, **only))
            for only in ({}, {"impact_events": days})
        )
        assert run[FIGURES].to_numpy() == approx(without[FIGURES].to_numpy())
        assert run.loc[8, FIGURES].tolist() == approx([20 * AT_80_F] * 3, rel=0.07)
        assert run["impact_basis"].tolist() == ["other season", "same season"]
    assert warned(program.exante(tmp_path, client, 1000), f"'2021-05-12', '{test_day}' called")


def test_an_event_counts_in_the_spread_by_its_weight():
    rates, weight = np.array([[0.1], [0.3], [0.7]]), np.array([[1], [1], [0.5]])
    found = Response.of(rates, np.ones((3, 1)), np.full((3, 1), 80), weight)
    assert found.spread.item() ** 2 == approx(np.cov(rates[:, 0], aweights=weight[:, 0]))
