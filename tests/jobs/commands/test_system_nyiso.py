"""NYISO's published zonal load of 2006 to 2019, with LaGuardia's weather."""

import pandas as pd
import pytest
from pytest import approx

from negawatt_jobs import locality
from tests.support.nyiso import july_2011, placebo_days


def test_july_2011_is_near_the_published_estimates(nyiso_cube, tmp_path, client):
    def best_4h_mw(run):
        return run.table("events").set_index(["area", "event"])["best_4h_mw"]

    assert best_4h_mw(july_2011(nyiso_cube, tmp_path, "11,18", client))["J", "21 July"] == approx(
        261, rel=0.15
    )
    run = july_2011(nyiso_cube, tmp_path, "11", client)
    assert best_4h_mw(run)["J", "22 July"] == approx(433, rel=0.15)
    assert best_4h_mw(run)["NYCA", "22 July"] == approx(1355, rel=0.20)
    fit = run.table("model_statistics").query("area == 'J' and hour == 15")
    assert fit["adjusted_r_squared"].item() >= 0.975


def test_the_systems_peak_dates_are_the_published_ones(nyiso_cube, tmp_path, client):
    history = locality(nyiso_cube, tmp_path, area="J=J", years="2007-2019", client=client).table(
        "history"
    )
    dates = pd.to_datetime(history["cp_timestamp"]).dt.tz_convert("America/New_York")
    published = "08-08 07-18 08-17 07-06 07-22 07-17 07-19 07-01 07-29 08-11 07-19 08-29 07-29"
    assert " ".join(dates.dt.strftime("%m-%d")) == published


@pytest.mark.parametrize("area", ["J", "NYCA"])
def test_the_interval_holds_zero_on_days_without_events(nyiso_cube, area):
    tested = placebo_days(nyiso_cube, area)
    assert len(tested) > 480
    assert 0.72 <= tested["holds_zero"].mean() <= 0.88
