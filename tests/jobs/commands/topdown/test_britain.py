"""Britain's National Demand of 2011 to 2016, which peaks in winter."""

import pandas as pd
import pytest
from pytest import approx

from negawatt_jobs import ingest, topdown
from tests.support.britain import WINTER, eight_days_a_winter, placebo_days
from tests.support.shedding import Zones


@pytest.fixture(scope="module")
def britain(britain_cube):
    return Zones.read(britain_cube)


@pytest.mark.parametrize("days", [0, 1, 2])
def test_1000_mw_are_found_within_12_percent(britain, days):
    tables, _ = britain.estimate(eight_days_a_winter(britain, days), **WINTER)
    assert tables["events"]["mean_mw"].count() == 7 * 8
    assert tables["events"]["mean_mw"].mean() == approx(1000, rel=0.12)


def test_the_job_finds_them_on_the_coldest_days_and_draws_the_others(
    britain, outside_data, tmp_path, client
):
    events, source = eight_days_a_winter(britain, "coldest"), outside_data / "data/britain"
    britain.after(events).rename_axis("timestamp").to_csv(tmp_path / "load.csv")
    tables = {"weather": source / "weather.csv.gz", "customers": source / "customers.csv"}
    ingest(tmp_path / "cube", load=tmp_path / "load.csv", unit="MW", client=client, **tables)
    run = topdown(
        tmp_path / "cube",
        tmp_path / "run",
        events=pd.DataFrame(events)[["start", "end", "expected_mw"]],
        season="winter",
        config={"holidays": "GB-ENG", "report_degrees": "C"},
        client=client,
    )
    found, days = run.table("events"), run.table("days")
    assert (found["mean_mw"].count(), found["mean_mw"].mean()) == (56, approx(1000, rel=0.12))
    cut = [warning.split(" only from ")[0] for warning in run.record["warnings"]]
    assert cut == [f"The load covers the winter of {years}" for years in ("2010-11", "2016-17")]

    assert not set(days["date"]) & set(found["date"])
    times = pd.to_datetime(days["date"], utc=True) + pd.to_timedelta(days["hour"], "h")
    assert days["actual_mw"].to_numpy() == approx(britain.load_mw["GB"][times].to_numpy())
    text = (tmp_path / "run/report.html").read_text(encoding="utf-8")
    assert "Actual against predicted" in text
    assert (r"index, \u00b0C" in text, r"index, \u00b0F" in text) == (True, False)


def test_the_interval_holds_zero_on_days_without_events(britain):
    tested = placebo_days(britain, range(16, 19), years=range(2013, 2016))
    assert len(tested) > 220
    assert 0.72 <= tested["holds_zero"].mean() <= 0.88
