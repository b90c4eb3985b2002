"""NYISO's published zonal load of 2006 to 2019, with LaGuardia's weather."""

import zlib

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from negawatt_jobs import topdown
from tests.support.files import write
from tests.support.nyiso import AREAS, EVENTS, july_2011, placebo_days

MORE_EVENTS = """\
    morning,2013-07-17 08:00,2013-07-17 11:00,NYCA,500
    evening,2013-07-18 18:00,2013-07-18 22:00,NYCA,
    September,2013-09-11 13:00,2013-09-11 17:00,J,300
    """
WITH_A_NEW_COLUMN = ("events", "hourly", "calibrations", "errors")
# The `digest` of each table that release b638771 wrote for these events.
RELEASED = {
    "events": (14, 3737346245, 3.909534),
    "hourly": (178, 2982304372, 28.883652),
    "calibrations": (56, 2257269993, 41.583406),
    "errors": (178, 2206596488, 5.654804),
    "models": (701, 160580621, -49.067352),
    "model_statistics": (145, 2847451375, 14.120545),
}


def digest(table):
    """Its rows, a checksum of its text, and a sum in which every number and its place count."""
    numbers = table.select_dtypes("number")
    text = table.drop(columns=numbers.columns).to_csv(index=False, lineterminator="\n")
    values = np.arcsinh(numbers.fillna(-1).to_numpy(float)).ravel()
    return len(table), zlib.crc32(text.encode()), float(values @ np.cos(np.arange(len(values))))


def test_summer_tables_equal_the_released_ones(nyiso_cube, tmp_path, client):
    events = write(tmp_path / "events.csv", EVENTS.rstrip(" ") + MORE_EVENTS)
    topdown(nyiso_cube, tmp_path / "run", events=events, area=AREAS, client=client)
    for name, released in RELEASED.items():
        table = pd.read_csv(tmp_path / f"run/{name}.csv")
        table = table.iloc[:, : -1 if name in WITH_A_NEW_COLUMN else None]
        assert digest(table) == approx(released, rel=0, abs=1e-4), name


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


@pytest.mark.parametrize("area", ["J", "NYCA"])
def test_the_interval_holds_zero_on_days_without_events(nyiso_cube, area):
    tested = placebo_days(nyiso_cube, area)
    assert len(tested) > 480
    assert 0.72 <= tested["holds_zero"].mean() <= 0.88
