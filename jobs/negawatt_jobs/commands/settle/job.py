"""`settle`: baselines, reductions and payments for real events."""

from functools import partial

import pandas as pd

from negawatt.core.errors import InputError
from negawatt.core.storage import Location
from negawatt.core.tables import write_parts
from negawatt.cube.events import dispatched
from negawatt.meters.footprint import Block, Footprint, add_counts
from negawatt.meters.sums import whole_portfolios
from negawatt.readers.tables.nominations import read_nominations
from negawatt.readers.tables.peak_hours import read_peak_hours
from negawatt.readers.tables.prices import read_prices
from negawatt.settlement.block import Terms, settle_block
from negawatt.settlement.notices import notice_warnings
from negawatt.settlement.peers import with_peers
from negawatt.settlement.portfolios.results import check_portfolios, portfolio_tables
from negawatt.settlement.portfolios.shown import settle_again, shown_events, shown_sites
from negawatt.settlement.portfolios.sums import add_up
from negawatt.settlement.portfolios.whole import settle_sums
from negawatt.settlement.scales import add_up_prices, scale_warnings
from negawatt.settlement.totals import (
    Totals,
    price_warnings,
    settlement_warnings,
    total_tables,
    uncalled_warnings,
)
from negawatt_jobs.commands.settle.portfolio_report import Portfolios
from negawatt_jobs.commands.settle.report import settlement_report
from negawatt_jobs.commands.settle.settings import SettleSettings
from negawatt_jobs.framework.blocks import Blocks, Workers
from negawatt_jobs.framework.call import Call
from negawatt_jobs.framework.run_writer import RunWriter
from negawatt_jobs.framework.runs import Run


def execute(call: Call[SettleSettings]) -> Run:
    settings, footprint = call.settings, call.footprint(by_id=True).with_numbered_events()
    footprint, notes = settings.in_market(footprint)
    call.warnings += notes
    called = dispatched(footprint.events)
    if called.empty and "certification" not in settings.model_fields_set:
        raise InputError(
            f"{footprint.cube} has no event to settle. Give --events, or, to certify "
            "customers alone, set certification.enabled = true in --config."
        )
    terms, nominations = _terms(call, footprint)
    with call.writing() as run:
        run.warn(*footprint.warnings(), *settings.warnings(footprint, called))
        with run.connect() as workers:
            footprint, notes = with_peers(footprint, settings, workers.gatherer, called)
            run.warn(*notes)
            task = partial(_settle, settings, terms, run.results)
            found = workers.map_blocks("Settling", task, Blocks.of(footprint, settings.block_size))
            totals, portfolios = [one for _, one in found], None
            if terms.portfolio:
                given = settings, terms, nominations
                portfolios = _portfolios(run, workers, footprint, totals, *given)
        counts = add_counts(one["counts"] for one in totals)
        tables = total_tables(totals)
        run.write_csv(**tables)
        run.warn(*uncalled_warnings(called, tables["events"]))
        run.add_parts([rows for rows, _ in found])
        run.write_table("event_rows.parquet", footprint.events)
        if terms.prices:
            run.write_table("prices.parquet", terms.prices.rows)
        used, is_control = settings.variant(), footprint.customers["control"]
        run.record["variant"] = {"method": used.method_name, "adjustment": used.adjustment_name}
        run.record["portfolio"] = terms.portfolio
        run.count(**counts, customers=len(is_control), nonparticipants=int(is_control.sum()))
        run.warn(*settlement_warnings(counts, settings.interval))
        run.warn(*notice_warnings([one["notices"] for one in totals], settings, counts["cleaning"]))
        run.warn(*price_warnings(totals, settings.price))
        sites, prices = (pd.concat(one["sites"] for one in totals), [x["prices"] for x in totals])
        run.warn(*scale_warnings(sites, add_up_prices(prices), footprint.customers))
        return run.publish(settlement_report(run.so_far(), portfolios))


def _terms(call: Call[SettleSettings], footprint: Footprint) -> tuple[Terms, pd.DataFrame | None]:
    settings, peaks, prices, column, nominations = call.settings, None, None, None, None
    if settings.pjm_capacity:
        settings.pjm_capacity.check(footprint.customers)
    zones = footprint.customers["timezone"].unique()
    if file := call.maybe_file("peak_hours"):
        peaks = read_peak_hours(file, settings.coincident_hours, settings, zones, call.warnings)
    if file := call.maybe_file("prices"):
        prices, notes = read_prices(file, settings, footprint.customers["edc"], zones)
        call.warnings += notes + prices.check(footprint.customers)
    if settings.portfolio is not None:
        column, notes = check_portfolios(footprint, settings.portfolio, settings, prices)
        call.warnings += notes
    if file := call.maybe_file("nominations"):
        if column is None:
            raise InputError("--nominations are for portfolios. Give --portfolio too.")
        nominations, notes = read_nominations(
            file, column, settings, footprint.customers[column], footprint.events["event"]
        )
        call.warnings += notes
    return Terms(peaks, prices, column), nominations


def _settle(
    settings: SettleSettings, terms: Terms, results: Location, block: Block
) -> tuple[dict[str, int], Totals]:
    tables, totals = settle_block(settings, terms, block)
    return write_parts(results, block.number, tables), totals


def _portfolios(
    run: RunWriter,
    workers: Workers,
    footprint: Footprint,
    totals: list[Totals],
    settings: SettleSettings,
    terms: Terms,
    nominations: pd.DataFrame | None,
) -> Portfolios:
    column, sums, days = str(terms.portfolio), [one["portfolios"] for one in totals], []
    if settings.portfolios.order == "baseline-of-sum":
        task = partial(settle_sums, settings, terms.prices, column)
        blocks = Blocks(footprint, whole_portfolios(footprint.customers, column))
        if found := list(filter(None, workers.map_blocks("Summing", task, blocks, resumes=False))):
            sums, days = [one for one, _ in found], [pd.concat(one for _, one in found)]
    events, intervals, notes = portfolio_tables(
        add_up(sums), nominations, settings, footprint.customers, column
    )
    run.warn(*notes)
    tables = {"portfolios.csv": events, "portfolio_intervals.parquet": intervals}
    if days:
        tables["portfolio_days.parquet"] = days[0]
    for name, table in tables.items():
        run.write_table(name, table.rename(columns={"portfolio": column}))

    shown = shown_events(events)
    if not len(rows := shown_sites(totals, shown, footprint.customers)):
        raise InputError(f"No event applies to a site that has a {column}. Check their scopes.")
    again = partial(settle_again, settings, terms, shown)
    [(sites, own_days)] = workers.map("Listing days", again, [footprint.block(0, rows)])
    all_days = pd.concat([*(shown.merge(one) for one in days), own_days])
    return Portfolios(settings, events, shown.merge(intervals), sites, all_days)
