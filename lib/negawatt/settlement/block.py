"""Settling one block of customers."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from negawatt.baselines.method import Method
from negawatt.core.arrays import Floats, Ints
from negawatt.core.clocks import Times, to_utc_s
from negawatt.core.tables import labels
from negawatt.meters.batches import Batch
from negawatt.meters.clock import Clock
from negawatt.meters.footprint import Block
from negawatt.settlement import payments
from negawatt.settlement.audit import REASONS, trail
from negawatt.settlement.capacity import average_coincident_load_kw
from negawatt.settlement.certification import certify
from negawatt.settlement.intervals import STATUSES, Group, Intervals
from negawatt.settlement.levels import settled_intervals
from negawatt.settlement.settings import SettlementRules
from negawatt.settlement.totals import Totals, block_totals


def settle_block(
    settings: SettlementRules, peak_hours: Times | None, block: Block
) -> tuple[dict[str, pa.Table], Totals]:
    """The tables with a row for each customer, and what the block adds to the totals."""
    method = settings.variant().method
    tables: dict[str, list[pa.Table]] = defaultdict(list)
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    by_hour = []
    for batch in block.batches(settings.cleaning, market_timezone=settings.market_timezone):
        first_day = np.full(len(batch.rows), block.calendar.days)  # Of a settled event.
        coincident_kw = _coincident_kw(block, batch, peak_hours, settings) if peak_hours else None
        for found in settled_intervals(block, batch, settings):
            called, clock = found.dispatches, found.batch.clock
            position = called["position"].to_numpy()
            customers = block.customers.iloc[batch.rows[position]].reset_index(drop=True)
            keys = customers[["customer", "edc"]].assign(event=called["event"])
            times = {
                x: _utc(clock, called[y].to_numpy())
                for x, y in (("start", "first"), ("end", "stop"))
            }
            reductions = keys.assign(**times).join(payments.reductions(found, customers, settings))
            own_kw = None if coincident_kw is None else coincident_kw[position]
            capacity = payments.capacity(found, keys, customers, own_kw)
            for name, table in (("reductions", reductions), ("capacity", capacity)):
                tables[name].append(pa.Table.from_pandas(table, preserve_index=False))
            tables["baselines"].append(baseline_table(block, found))
            trails = [one for group in found.groups for one in _trails(method, group)]
            tables["basis_days"].append(_basis_days(block, keys, trails))
            by_hour.append(_by_time(found, settings.interval))
            _count(counts, found, reductions, capacity, settings.interval)
            settled = found.of_dispatch(found.status == 0) > 0
            np.minimum.at(first_day, position[settled], called["start"][settled] // clock.per_day)
        if settings.certification.enabled:
            certified = _certification(block, batch, settings, first_day)
            tables["certification"].append(pa.Table.from_pandas(certified, preserve_index=False))
            counts["certification"].update(certified["result"].tolist())
            best = certified["best_method"] + ", " + certified["best_adjustment"]
            counts["best"].update(best.dropna().tolist())
        counts["cleaning"].update(batch.cleaned.counts())

    whole = {name: pa.concat_tables(parts) for name, parts in tables.items()}
    return whole, block_totals(whole["reductions"].to_pandas(), pd.concat(by_hour), dict(counts))


def _utc(clock: Clock, steps: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex((clock.utc_s(steps) * 1_000_000).astype("M8[us]"), tz="UTC")


def baseline_table(block: Block, found: Intervals) -> pa.Table:
    ids = block.customers["customer"].array.take(found.batch.rows)
    event, names = pd.factorize(found.dispatches["event"])
    figures = ("actual_kw", "unadjusted_kw", "baseline_kw", "reduction_kw")
    return pa.table(
        {
            "customer": labels(found.dispatches["position"].to_numpy()[found.row], ids),
            "event": labels(event[found.row], names),
            "timestamp": pa.array(_utc(found.batch.clock, found.step)),
            **{name: pa.array(getattr(found, name), from_pandas=True) for name in figures},
            "status": labels(found.status, STATUSES),
            "interval_minutes": np.full(len(found.row), found.batch.clock.minutes, np.int8),
        }
    )


def _by_time(found: Intervals, minutes: int) -> pd.DataFrame:
    """On the customers' own clock. A longer interval counts in each of the run's that it holds."""
    clock, reduction_kw = found.batch.clock, found.reduction_kw
    event, names = pd.factorize(found.dispatches["event"])
    settled = ~np.isnan(reduction_kw)
    group, keys = pd.factorize(found.step[settled] * len(names) + event[found.row[settled]])
    step, event = np.divmod(keys, max(len(names), 1))
    within = np.arange(0, clock.minutes, minutes)
    local = Clock(clock.timezone, clock.minutes).local(step)[:, None] * clock.minutes + within
    figures = {
        "baseline_kw": found.baseline_kw,
        "actual_kw": found.actual_kw,
        "reduction_kw": reduction_kw,
    }
    sums = {"customers": np.bincount(group)}
    sums |= {name: np.bincount(group, kw[settled]) for name, kw in figures.items()}
    return pd.DataFrame(
        {
            "event": names.take(event.repeat(len(within))),
            "local_time": (local.ravel() * 60).astype("M8[s]"),
            **{name: values.repeat(len(within)) for name, values in sums.items()},
        }
    )


def _trails(method: Method, group: Group) -> Iterator[Floats]:
    """Arrays of dispatch, day, weight and reason."""
    for event in range(len(group.events.days)):
        own, made = group.event == event, group.adjusted.unadjusted
        found = trail(method, made, group.meters, group.events, event, group.position[own])
        yield np.array([group.rows[own][found.customer], found.day, found.weight, found.reason])


def _basis_days(block: Block, keys: pd.DataFrame, trails: list[Floats]) -> pa.Table:
    entries = np.concatenate([np.empty((4, 0)), *trails], axis=1)
    row, day, weight, reason = entries[:, np.argsort(entries[0], kind="stable")]
    row, reason = row.astype(np.int32), reason.astype(np.int32)
    return pa.table(
        {
            "customer": pa.array(keys["customer"], pa.string()).take(row),
            "event": pa.array(keys["event"], pa.string()).take(row),
            "date": pa.array(block.calendar.dates[day.astype(np.int64)]),
            "used": reason == 0,
            "weight": pa.array(weight, from_pandas=True),
            "reason": labels(reason, REASONS).cast(pa.string()),
        }
    )


def _coincident_kw(
    block: Block, batch: Batch, peak_hours: Times, settings: SettlementRules
) -> Floats:
    utc_s = np.where(
        peak_hours.utc, peak_hours.seconds, to_utc_s(batch.timezone, peak_hours.seconds)
    )
    time = np.unique(batch.clock.step_at(utc_s)) - block.cube.first_hour
    time = time[(time >= 0) & (time < block.cube.hours)]
    return average_coincident_load_kw(batch.utc_kw[:, time], settings.coincident_hours)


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


def _count(
    counts: dict[str, Counter[str]],
    found: Intervals,
    reductions: pd.DataFrame,
    capacity: pd.DataFrame,
    minutes: int,
) -> None:
    counts["statuses"].update(reductions["status"].tolist())
    tally = np.bincount(found.status, minlength=len(STATUSES)).tolist()
    counts["hours"].update(+Counter(dict(zip(STATUSES, tally, strict=True))))
    if (own := found.batch.clock.minutes) > minutes:
        counts["coarser"].update(+Counter({str(own): int((reductions["hours"] > 0).sum())}))
    settled = reductions[reductions["hours"] > 0]
    counts["settled"].update(
        negative=int((settled["reduction_kwh"] < 0).sum()),
        unpriced=int(settled["price_per_kwh"].isna().sum()),
        total=len(settled),
    )
    verdict = capacity["complies"].map({True: "complied", False: "fell short"}).fillna("not known")
    counts["capacity"].update((capacity["basis"] + ": " + verdict.astype("str")).tolist())
