"""`settle`: baselines, reductions and payments for real events."""

from functools import partial

from negawatt.core.clocks import Times
from negawatt.core.errors import InputError
from negawatt.core.storage import Location
from negawatt.core.tables import write_parts
from negawatt.cube.events import dispatched
from negawatt.meters.footprint import Block, add_counts
from negawatt.readers.tables.peak_hours import read_peak_hours
from negawatt.settlement.block import settle_block
from negawatt.settlement.peers import with_peers
from negawatt.settlement.totals import Totals, settlement_warnings, total_tables
from negawatt_jobs.commands.settle.report import settlement_report
from negawatt_jobs.commands.settle.settings import SettleSettings
from negawatt_jobs.framework.blocks import Blocks
from negawatt_jobs.framework.call import Call
from negawatt_jobs.framework.runs import Run


def execute(call: Call[SettleSettings]) -> Run:
    settings, footprint = call.settings, call.footprint()
    called, peaks_file = dispatched(footprint.events), call.maybe_file("peak_hours")
    if called.empty and "certification" not in settings.model_fields_set:
        raise InputError(
            f"{footprint.cube} has no event to settle. Give --events, or, to certify "
            "customers alone, set certification.enabled = true in --config."
        )
    peaks = read_peak_hours(peaks_file, settings.coincident_hours, settings) if peaks_file else None
    with call.writing() as run:
        run.warn(*footprint.warnings(), *settings.warnings(footprint, called))
        with run.connect() as workers:
            footprint, notes = with_peers(footprint, settings, workers.gatherer, called)
            run.warn(*notes)
            task = partial(_settle, settings, peaks, run.results)
            found = workers.map_blocks("Settling", task, Blocks.of(footprint, settings.block_size))
        counts = add_counts(totals["counts"] for _, totals in found)
        run.write_csv(**total_tables([totals for _, totals in found]))
        run.add_parts([rows for rows, _ in found])
        run.write_table("event_rows.parquet", footprint.events)
        used, is_control = settings.variant(), footprint.customers["control"]
        run.record["variant"] = {"method": used.method_name, "adjustment": used.adjustment_name}
        run.count(**counts, customers=len(is_control), nonparticipants=int(is_control.sum()))
        run.warn(*settlement_warnings(counts, settings.interval))
        return run.publish(settlement_report(run.so_far()))


def _settle(
    settings: SettleSettings, peaks: Times | None, results: Location, block: Block
) -> tuple[dict[str, int], Totals]:
    tables, totals = settle_block(settings, peaks, block)
    return write_parts(results, block.number, tables), totals
