"""The page of a top-down run on the sample's zones."""

import pandas as pd
import pytest

from negawatt_jobs import ingest, topdown
from negawatt_jobs.commands.topdown.report import topdown_report


@pytest.fixture(scope="module")
def run(sample_folder, tmp_path_factory, client):
    """The sample's two events and four that did nothing, all under one name."""
    folder, source = tmp_path_factory.mktemp("zones"), sample_folder / "zones"
    files = {name: source / f"{name}.csv" for name in ("load", "weather", "customers")}
    ingest(folder / "cube", unit="MW", client=client, **files)
    real = pd.read_csv(source / "events.csv")["start"].str[:10].unique().tolist()
    dates = pd.Series([*real, "2025-06-10", "2025-06-12", "2025-06-17", "2025-06-19"])
    events = pd.DataFrame({"event": "Heat", "start": dates + " 12:00", "end": dates + " 18:00"})
    return topdown(folder / "cube", folder / "run", events=events, area="CITY", client=client)


def blocks_under(title, run):
    return next(one.blocks for one in topdown_report(run).sections if one.title == title)


def test_days_without_events_are_drawn_at_15_and_by_the_hour(run):
    days = run.table("days")
    at_15 = days.query("hour == 15").set_index("date")
    # June to August of 2025 have 64 working days.
    assert (len(at_15), len(days)) == (64 - 6, 11 * (64 - 6))
    for plot, x in zip(
        blocks_under("Days without events", run), ("predicted_mw", "cthi"), strict=True
    ):
        drawn = plot.rows.set_index("date").sort_index()
        assert plot.x.name == x
        assert drawn[[x, "actual_mw"]].equals(at_15[[x, "actual_mw"]])
    [plot] = blocks_under("One such day", run)
    assert [one.column for one in plot.series] == ["predicted_mw", "adjusted_mw", "actual_mw"]
    assert len(plot.rows) == len(days)


def test_events_of_one_name_are_drawn_apart_and_averaged(run):
    for block in blocks_under("One event", run):
        assert set(block.rows["event"]) == {f"Heat, {date}" for date in run.table("events")["date"]}
    mean_mw = run.table("events")["mean_mw"].mean()
    assert topdown_report(run).findings[-1].endswith(f"6 events in CITY average {mean_mw:.0f} MW.")
