"""Programs that are called in the cold."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.support.in_memory import impacts
from tests.support.programs import Program, forecast, warned

DAYS = ["2020-12-08", "2020-12-16", "2021-01-13", "2021-02-10"]


def heated(closed=()):
    """Sites of 100 kW draw 5 kW more for each degree below 64 °F, and shed a fifth at dawn."""
    program = Program.of(6, first="2020-11-01", last="2021-03-31")
    program.weather = (60 + (program.weather - program.weather.mean()) / 2).round(1)
    load_kw = 100 + 5 * (64 - program.weather).clip(lower=0)
    load_kw[load_kw.index.normalize().isin(closed) & (load_kw.index.hour >= 6)] /= 2
    noise = program.random.normal(1, 0.01, program.load.shape)
    program.load[:] = load_kw.to_numpy()[:, None] * noise
    for day in DAYS:
        program.call(day, f"{day} 06:00", f"{day} 09:00", share=0.2)
    return program


def test_heating_in_a_mild_winter_and_a_window_at_another_time(tmp_path, client):
    program = heated()
    program.expost(tmp_path, client, specifications=[1])
    run = program.exante(tmp_path, client, 10, 52, (1,), (6, 9))
    assert "too low" in warned(run, "heating_base_f")[0]
    assert not warned(run, "usual hours")
    run = program.exante(tmp_path, client, 10, 52, (1,), (20, 24), heating_base_f=64)
    assert forecast(run)["reference_kw"].item() == approx(100 + 5 * (64 - 52), rel=0.01)
    assert not warned(run, "heating_base_f")
    assert "'everyone' in winter" in warned(run, "usual hours")[0]


@pytest.mark.parametrize("fit", ["customers", "groups"])
def test_a_break_at_the_years_end_is_warned_of_and_can_be_holidays(fit):
    closed = pd.date_range("2020-12-24", "2021-01-01")
    assert not impacts(heated(), fit=fit).warned("working days")
    text = impacts(heated(closed), fit=fit).warned("working days")
    assert "from 2020-12-24 to 2020-12-31" in text
    assert "lowers the reference load" in text
    found = impacts(heated(closed), fit=fit, holidays=list(closed.strftime("%F")))
    assert not found.warned("working days")
    assert np.mean(found.events["impact_share"]) == approx(0.2, abs=0.02)


def test_a_winter_that_has_just_begun_has_a_report_but_no_figures(tmp_path, client):
    program = Program.of(3, first="2020-11-01", last="2020-12-09")
    program.call("e", f"{DAYS[0]} 06:00", f"{DAYS[0]} 09:00", share=0.2)
    run = program.expost(tmp_path, client, specifications=[1])
    assert run.table("events")["impact_kw"].isna().all()
    assert warned(run, "too few days")
