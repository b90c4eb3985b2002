"""Settling one block of customers."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from negawatt.core.arrays import Floats, Ints
from negawatt.core.clocks import Times, clock_text, to_utc_s
from negawatt.core.tables import arrow_table
from negawatt.meters.batches import BATCH_CUSTOMERS, Batch
from negawatt.meters.footprint import Block
from negawatt.meters.sums import hours_in_service
from negawatt.settlement import capacity, payments
from negawatt.settlement.certification import certify
from negawatt.settlement.intervals import STATUSES, Intervals
from negawatt.settlement.levels import settled_intervals
from negawatt.settlement.notices import event_notices
from negawatt.settlement.peak_load import PeakLoad
from negawatt.settlement.portfolios.sums import PortfolioSums, add_up, portfolio_sums
from negawatt.settlement.prices import Prices, interval_prices
from negawatt.settlement.scales import add_up_prices, prices_used, site_sizes
from negawatt.settlement.settings import SettlementRules
from negawatt.settlement.tables import baseline_table, basis_days, by_time, instants
from negawatt.settlement.totals import Totals, block_totals, largest_sites

# Much of a batch's time goes to its tables, whatever its size. Finer load would not fit so many.
_BATCH_CUSTOMERS = 1024
_COLUMNS = ("customer", "edc", "price_per_kwh", "plc_kw", "firm_service_level_kw", "committed_kw")


@dataclass(frozen=True)
class Terms:
    """What a settlement is given beside the cube and its settings."""

    peak_hours: Times | None = None
    prices: Prices | None = None
    portfolio: str | None = None  # A column of the customer table.


def settle_block(
    settings: SettlementRules, terms: Terms, block: Block
) -> tuple[dict[str, pa.Table], Totals]:
    """The tables with a row for each customer, and what the block adds to the totals."""
    tables: dict[str, list[pa.Table]] = defaultdict(list)
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    by_hour, portfolios, first_hour = [], list[PortfolioSums](), block.cube.first_hour
    price_gaps: set[int] = set()
    used_prices, notices, is_read = [], [], []
    frames: dict[str, list[pd.DataFrame]] = defaultdict(list)
    known = block.customers[list(dict.fromkeys([*_COLUMNS, terms.portfolio or "edc"]))]
    size = _BATCH_CUSTOMERS if block.kept_intervals == [60] else BATCH_CUSTOMERS
    for batch in block.batches(settings.cleaning, size, settings.market_timezone):
        first_day = np.full(len(batch.rows), block.calendar.days)  # Of a settled event.
        every = list(settled_intervals(block, batch, settings))
        peaks = PeakLoad(batch, first_hour, every, settings.add_back_reductions)
        coincident_kw = None
        if terms.peak_hours:
            coincident_kw = _coincident_kw(peaks, terms.peak_hours, settings)
        for found in every:
            called, clock = found.dispatches, found.batch.clock
            position = called["position"].to_numpy()
            customers = known.take(batch.rows[position]).reset_index(drop=True)
            keys = customers[["customer", "edc"]].assign(event=called["event"])
            start, end = (instants(clock, called[x].to_numpy()) for x in ("first", "stop"))
            price_per_kwh, gaps = interval_prices(found, customers, settings.price, terms.prices)
            paid = payments.reductions(found, price_per_kwh, settings)
            frames["reductions"].append(
                pd.concat([keys.assign(start=start, end=end), paid], axis=1)
            )
            bases = capacity.bases(found, peaks, customers, coincident_kw, settings.pjm_capacity)
            frames["capacity"].append(capacity.compliance(found, keys, bases, settings))
            baselines = baseline_table(block, found)
            if terms.prices:
                prices = pa.array(price_per_kwh, from_pandas=True)
                baselines = baselines.append_column("price_per_kwh", prices)
            tables["baselines"].append(baselines)
            days = basis_days(block, found, settings, keys["customer"], keys["event"])
            tables["basis_days"].append(days)
            by_hour.append(by_time(found, settings.interval))
            if terms.portfolio:
                members = _members(found, batch, first_hour, customers, terms.portfolio).join(paid)
                portfolios.append(portfolio_sums(found, members, price_per_kwh, settings))
            _count_intervals(counts, found, settings.interval)
            price_gaps.update(gaps.tolist())
            is_read.append(found.of_dispatch(~np.isnan(found.actual_kw)) > 0)
            used_prices.append(prices_used(found, price_per_kwh))
            settled = found.of_dispatch(found.status == 0) > 0
            np.minimum.at(first_day, position[settled], called["start"][settled] // clock.per_day)
        if settings.certification.enabled:
            frames["certification"].append(_certification(block, batch, settings, first_day))
        counts["cleaning"].update(batch.cleaned.counts())
        notices += peaks.notices
        for rule, hours in batch.cleaned.flagged.items():
            notices += [(rule, name) for name in batch.meters.ids[hours > 0]]

    rows = {name: pd.concat(parts, ignore_index=True) for name, parts in frames.items()}
    whole = {name: arrow_table(table) for name, table in rows.items()}
    whole |= {name: pa.concat_tables(parts) for name, parts in tables.items()}
    reductions = rows["reductions"]
    _count_rows(counts, **rows)
    totals = block_totals(reductions, pd.concat(by_hour), dict(counts))
    totals["notices"] = event_notices(reductions.assign(is_read=np.concatenate(is_read)), notices)
    totals["sites"] = site_sizes(reductions)
    totals["prices"] = add_up_prices(used_prices)
    totals["price_gaps"] = [clock_text(one) for one in price_gaps]
    if terms.portfolio:
        totals["portfolios"] = add_up(portfolios)
        totals["largest_sites"] = largest_sites(reductions, block.customers, terms.portfolio)
    return whole, totals


def _members(
    found: Intervals, hourly: Batch, first_hour: int, customers: pd.DataFrame, column: str
) -> pd.DataFrame:
    """A site whose load has not begun, or has ended, is no part of its portfolio."""
    called, per_hour = found.dispatches, found.batch.clock.per_hour
    first, stop = (x[called["position"]] * per_hour for x in hours_in_service(hourly, first_hour))
    return pd.DataFrame(
        {
            "portfolio": customers[column].astype("str"),
            "event": called["event"],
            "sites": ((called["stop"] > first) & (called["first"] < stop)).astype(int),
            "uncommitted": customers["committed_kw"].isna().astype(int),
            "committed_kw": customers["committed_kw"].fillna(0),
        }
    )


def _coincident_kw(peaks: PeakLoad, peak_hours: Times, settings: SettlementRules) -> Floats:
    utc_s = np.where(
        peak_hours.utc, peak_hours.seconds, to_utc_s(peaks.hourly.timezone, peak_hours.seconds)
    )
    called = np.concatenate([one.dispatches["position"].to_numpy() for one in peaks.settled])
    load_kw = peaks.read_kw(np.unique(peaks.hourly.clock.step_at(utc_s)), called)
    return capacity.average_coincident_load_kw(load_kw, settings.coincident_hours)


def _certification(
    block: Block, batch: Batch, settings: SettlementRules, first_day: Ints
) -> pd.DataFrame:
    variants, rules = settings.candidates(), settings.certification
    found = certify(batch.meters, variants, rules, first_day)

    def of_best(attribute: str) -> pd.api.extensions.ExtensionArray:
        names = pd.array([getattr(variant, attribute) for variant in variants], dtype="str")
        return names.take(found.best, allow_fill=True)

    result = np.select(
        [np.isnan(found.rrmse), found.rrmse <= rules.highest_rrmse], ["not_scored", "pass"], "fail"
    )
    last_day = (found.last_day + block.calendar.first_day).astype("M8[D]")
    has_load = batch.meters.has_reading.any(axis=0)
    return pd.DataFrame(
        {
            "customer": block.customers["customer"].array.take(batch.rows),
            "result": pd.array(result, dtype="str"),
            "rrmse": found.rrmse,
            "days": found.days,
            "last_day": pd.arrays.ArrowExtensionArray(pa.array(last_day, mask=~has_load)),
            "best_method": of_best("method_name"),
            "best_adjustment": of_best("adjustment_name"),
            "best_rrmse": found.best_rrmse,
        }
    )


def _count_intervals(counts: dict[str, Counter[str]], found: Intervals, minutes: int) -> None:
    tally = np.bincount(found.status, minlength=len(STATUSES)).tolist()
    counts["hours"].update(+Counter(dict(zip(STATUSES, tally, strict=True))))
    if (own := found.batch.clock.minutes) > minutes:
        settled = np.count_nonzero(found.of_dispatch(~np.isnan(found.reduction_kw)))
        counts["coarser"].update(+Counter({str(own): int(settled)}))


def _count_rows(
    counts: dict[str, Counter[str]],
    reductions: pd.DataFrame,
    capacity: pd.DataFrame,
    certification: pd.DataFrame | None = None,
) -> None:
    counts["statuses"].update(reductions["status"].value_counts().to_dict())
    is_settled = reductions["hours"].to_numpy() > 0
    counts["settled"].update(
        negative=int((reductions["reduction_kwh"].to_numpy()[is_settled] < 0).sum()),
        unpriced=int(np.isnan(reductions["payment"].to_numpy()[is_settled]).sum()),
        total=int(is_settled.sum()),
    )
    verdict = capacity["complies"].to_numpy(int, na_value=-1)
    verdicts = pd.array(["fell short", "complied", "not known"], "str").take(verdict)
    counts["capacity"].update((capacity["basis"] + ": " + verdicts).value_counts().to_dict())
    if certification is not None:
        counts["certification"].update(certification["result"].tolist())
        best = certification["best_method"] + ", " + certification["best_adjustment"]
        counts["best"].update(best.dropna().tolist())
