"""Settling one block of customers."""

from collections import Counter, defaultdict

import numpy as np
import pandas as pd
import pyarrow as pa

from negawatt.baselines.scoring import Variant
from negawatt.core.arrays import Floats
from negawatt.core.clocks import HOUR_S, Times, to_utc_s
from negawatt.core.tables import labels
from negawatt.cube.events import dispatched
from negawatt.meters.batches import Batch
from negawatt.meters.footprint import Block
from negawatt.settlement import payments
from negawatt.settlement.audit import REASONS, trail
from negawatt.settlement.capacity import average_coincident_load_kw
from negawatt.settlement.certification import certify
from negawatt.settlement.dispatches import dispatches
from negawatt.settlement.intervals import HOUR_STATUSES, Group, Hours
from negawatt.settlement.settings import SettlementRules
from negawatt.settlement.totals import Totals, add_up_hours, block_totals


def dispatches_of(block: Block, batch: Batch) -> pd.DataFrame:
    """Nonparticipants are never dispatched."""
    customers = block.customers.iloc[batch.rows]
    found = dispatches(dispatched(block.events), customers, batch.timezone, block.calendar)
    return found[~customers["control"].to_numpy()[found["position"]]].reset_index(drop=True)


def settle_block(
    settings: SettlementRules, peak_hours: Times | None, block: Block
) -> tuple[dict[str, pa.Table], Totals]:
    """The tables with a row for each customer, and what the block adds to the totals."""
    variant = settings.variant()
    tables: dict[str, list[pa.Table]] = defaultdict(list)
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    by_hour = []
    for batch in block.batches(settings.cleaning):
        found = dispatches_of(block, batch)
        customers = block.customers.iloc[batch.rows[found["position"]]].reset_index(drop=True)
        keys = customers[["customer", "edc"]].assign(event=found["event"])
        hours, trails = Hours(batch, found, block.cube.first_hour), []
        for group in hours.fill(variant):
            trails += _trails(batch, group)

        made = {
            "baselines": _baselines(hours, keys),
            "reductions": pd.concat(
                [
                    keys.assign(start=_utc(found["first"]), end=_utc(found["stop"])),
                    payments.reductions(hours, customers, settings),
                ],
                axis=1,
            ),
        }
        coincident_kw = None
        if peak_hours is not None:
            coincident_kw = _coincident_kw(block, batch, peak_hours, settings)[found["position"]]
        made["capacity"] = payments.capacity(hours, keys, customers, coincident_kw)
        if settings.certification.enabled:
            made["certification"] = _certification(block, batch, settings)
        for name, table in made.items():
            tables[name].append(pa.Table.from_pandas(table, preserve_index=False))
        tables["basis_days"].append(_basis_days(block, keys, trails))
        by_hour.append(_by_hour(block, hours, found))
        counts["cleaning"].update(batch.cleaned.counts())
        _count(counts, made)

    whole = {name: pa.concat_tables(parts) for name, parts in tables.items()}
    return whole, block_totals(whole["reductions"].to_pandas(), pd.concat(by_hour), dict(counts))


def baselines_of(block: Block, batch: Batch, variant: Variant) -> pd.DataFrame:
    """The baselines alone, of all that `settle_block` makes."""
    found = dispatches_of(block, batch)
    hours = Hours(batch, found, block.cube.first_hour)
    list(hours.fill(variant))
    ids = block.customers["customer"].array.take(batch.rows[found["position"]])
    return _baselines(hours, found.assign(customer=ids))


def _utc(hours: object) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.asarray(hours).astype("M8[h]").astype("M8[us]"), tz="UTC")


def _baselines(hours: Hours, keys: pd.DataFrame) -> pd.DataFrame:
    state = hours.status()
    return pd.DataFrame(
        {
            "customer": keys["customer"].array.take(hours.row),
            "event": keys["event"].array.take(hours.row),
            "timestamp": _utc(hours.utc_hour),
            "actual_kw": hours.actual_kw,
            "unadjusted_kw": hours.unadjusted_kw,
            "baseline_kw": hours.baseline_kw,
            "reduction_kw": np.where(state == 0, hours.baseline_kw - hours.actual_kw, np.nan),
            "status": pd.array(HOUR_STATUSES, dtype="str").take(state),
        }
    )


def _by_hour(block: Block, hours: Hours, found: pd.DataFrame) -> pd.DataFrame:
    settled = hours.status() == 0
    return add_up_hours(
        pd.DataFrame(
            {
                "event": found["event"].array.take(hours.row),
                "local_time": (hours.slot + block.calendar.first_day * 24)
                .astype("M8[h]")
                .astype("M8[s]"),
                "customers": 1,
                "baseline_kw": hours.baseline_kw,
                "actual_kw": hours.actual_kw,
                "reduction_kw": hours.baseline_kw - hours.actual_kw,
            }
        )[settled]
    )


def _trails(batch: Batch, group: Group) -> list[Floats]:
    """Arrays of dispatch, day, weight and reason."""
    pieces = []
    for event in range(len(group.events.days)):
        own = group.event == event
        found = trail(
            group.method,
            group.adjusted.unadjusted,
            batch.meters,
            group.events,
            event,
            group.position[own],
        )
        pieces.append(
            np.array([group.rows[own][found.customer], found.day, found.weight, found.reason])
        )
    return pieces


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
    time = np.unique(utc_s // HOUR_S) - block.cube.first_hour
    time = time[(time >= 0) & (time < block.cube.hours)]
    return average_coincident_load_kw(batch.utc_kw[:, time], settings.coincident_hours)


def _certification(block: Block, batch: Batch, settings: SettlementRules) -> pd.DataFrame:
    variants, rules = settings.candidates(), settings.certification
    found = certify(batch.meters, variants, rules)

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


def _count(counts: dict[str, Counter[str]], made: dict[str, pd.DataFrame]) -> None:
    reductions, capacity = made["reductions"], made["capacity"]
    counts["statuses"].update(reductions["status"].tolist())
    counts["hours"].update(made["baselines"]["status"].value_counts().to_dict())
    settled = reductions[reductions["hours"] > 0]
    counts["settled"].update(
        negative=int((settled["reduction_kwh"] < 0).sum()),
        unpriced=int(settled["price_per_kwh"].isna().sum()),
        total=len(settled),
    )
    verdict = capacity["complies"].map({True: "complied", False: "fell short"}).fillna("not known")
    counts["capacity"].update((capacity["basis"] + ": " + verdict.astype("str")).tolist())
    if (certified := made.get("certification")) is not None:
        counts["certification"].update(certified["result"].tolist())
        best = certified["best_method"] + ", " + certified["best_adjustment"]
        counts["best"].update(best.dropna().tolist())
