"""`settle`: baselines, reductions and payments for real events."""

import functools

import pandas as pd
from distributed import Client

from negawatt.core.errors import InputError, counted
from negawatt.core.settings import Config
from negawatt.core.storage import Location, PathLike
from negawatt.cube.events import dispatched
from negawatt.meters.footprint import Footprint, add_counts, cleaning_warnings
from negawatt.readers.tables.peak_hours import read_peak_hours
from negawatt.settlement.block import (
    LARGEST_SHOWN,
    Settled,
    add_up_events,
    add_up_hours,
    settle_block,
)
from negawatt.settlement.settings import SettleSettings
from negawatt_cluster.connect import Compute
from negawatt_jobs.commands.settle.report import settlement_report
from negawatt_jobs.framework.run_writer import RunWriter
from negawatt_jobs.framework.runs import Run


def settle(
    cube: PathLike,
    out: PathLike,
    *,
    events: PathLike | None = None,
    method: str | None = None,
    adjustment: str | None = None,
    price: float | None = None,
    peak_hours: PathLike | None = None,
    config: Config | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
) -> Run:
    """Settle the cube's events and those in `events`, and write the run to `out`."""
    compute = Compute(workers, scheduler, client)
    settings = SettleSettings.load(config, method=method, adjustment=adjustment, price=price)
    footprint = Footprint(cube, events, settings)
    called = dispatched(footprint.events)
    if called.empty and "certification" not in settings.model_fields_set:
        raise InputError(
            f"{footprint.cube.location} has no event to settle. Give --events, or, to certify "
            "customers alone, set certification.enabled = true in --config."
        )
    peaks_file = None if peak_hours is None else Location.of(peak_hours)
    peaks = read_peak_hours(peaks_file, settings.coincident_hours, settings) if peaks_file else None
    inputs = {"cube": footprint.cube, "events": footprint.events_file, "peak_hours": peaks_file}

    with RunWriter("settle", out, overwrite, settings, inputs) as run:
        run.warn(*footprint.warnings, *footprint.humidity_warnings())
        ragged = called[
            (called["start"].dt.floor("h") < called["start"])
            | (called["end"].dt.floor("h") < called["end"])
        ]
        if len(ragged):
            run.warn(
                "A start or end lies inside an hour for "
                f"{counted(ragged['event'].nunique(), 'event')}. "
                "Each hour that an event touches is settled whole."
            )
        with run.connect(compute, footprint) as client:
            task = functools.partial(settle_block, settings, peaks, run.results)
            blocks = footprint.map(client, "Settling", task)
        _write_totals(run, blocks)
        run.write_table("event_rows.parquet", footprint.events)
        run.record["synthetic"] = footprint.is_synthetic
        variant = settings.variant()
        run.record["variant"] = {
            "method": variant.method_name,
            "adjustment": variant.adjustment_name,
        }
        run.count(
            customers=len(footprint.customers),
            nonparticipants=int(footprint.customers["control"].sum()),
        )
        _warn(run)
        return run.publish(settlement_report(run.so_far()))


def _write_totals(run: RunWriter, blocks: list[Settled]) -> None:
    run.count(**add_counts(block["counts"] for block in blocks))

    by_edc = add_up_events(pd.concat(block["by_event"] for block in blocks), ["event", "edc"])
    totals = pd.concat(
        [add_up_events(by_edc, ["event"]).assign(total=True), by_edc.assign(total=False)]
    )
    totals["order"] = totals.groupby("event")["start"].transform("min")
    totals = totals.sort_values(["order", "event"], kind="stable")
    run.write_table("events.csv", totals[["event", "edc", "total", *by_edc.columns[2:]]])
    run.write_table("hourly.csv", add_up_hours(pd.concat(block["by_hour"] for block in blocks)))
    largest = pd.concat(block["largest"] for block in blocks).nlargest(
        LARGEST_SHOWN, "reduction_kwh"
    )
    columns = ["customer", "edc", "event", "baseline_kwh", "actual_kwh", "reduction_kwh", "payment"]
    run.write_table("largest.csv", largest[columns])
    for name in blocks[0]["rows"]:
        run.add_parts(f"{name}.parquet", len(blocks), sum(block["rows"][name] for block in blocks))


def _warn(run: RunWriter) -> None:
    counts = run.record["counts"]
    run.warn(*cleaning_warnings(counts["cleaning"]))
    for status, count in counts["statuses"].items():
        if status == "partial":
            run.warn(
                f"Some hours lack load in {counted(count, 'customer-event')}, settled in part."
            )
        elif status != "ok":
            run.warn(f"{counted(count, 'customer-event')} could not be settled ({status}).")
    if shared := counts["hours"].get("in_earlier_event"):
        run.warn(
            f"Events overlap in {counted(shared, 'customer-hour')}, each settled once, with the "
            "earlier event."
        )
    if 0 < counts["settled"]["unpriced"] < counts["settled"]["total"]:
        run.warn(
            f"There is no price for {counted(counts['settled']['unpriced'], 'customer-event')}, "
            "so the payments leave them out. Give --price."
        )
