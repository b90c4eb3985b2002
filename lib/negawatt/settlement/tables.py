"""The tables of settled intervals, and of the days behind them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from negawatt.baselines.method import Method
from negawatt.core.arrays import Floats, Ints
from negawatt.core.tables import labels
from negawatt.meters.clock import Clock
from negawatt.meters.days import daily_mean_kw
from negawatt.meters.footprint import Block
from negawatt.settlement.audit import REASONS, trail
from negawatt.settlement.intervals import FLAG_LISTS, STATUSES, Group, Intervals
from negawatt.settlement.settings import BaselineRules


def instants(clock: Clock, steps: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex((clock.utc_s(steps) * 1_000_000).astype("M8[us]"), tz="UTC")


def baseline_table(block: Block, found: Intervals) -> pa.Table:
    ids = block.customers["customer"].array.take(found.batch.rows)
    event, names = pd.factorize(found.dispatches["event"])
    figures = ("actual_kw", "unadjusted_kw", "baseline_kw", "reduction_kw")
    return pa.table(
        {
            "customer": labels(found.dispatches["position"].to_numpy()[found.row], ids),
            "event": labels(event[found.row], names),
            "timestamp": pa.array(instants(found.batch.clock, found.step)),
            **{name: pa.array(getattr(found, name), from_pandas=True) for name in figures},
            "status": labels(found.status, STATUSES),
            "interval_minutes": np.full(len(found.row), found.batch.clock.minutes, np.int8),
            "flags": labels(found.flags[found.row], FLAG_LISTS),
        }
    )


def by_time(found: Intervals, minutes: int) -> pd.DataFrame:
    """On the customers' own clock. A longer interval counts in each of the run's that it holds."""
    clock, reduction_kw = found.batch.clock, found.reduction_kw
    event, names = pd.factorize(found.dispatches["event"])
    settled = ~np.isnan(reduction_kw)
    group, keys = pd.factorize(found.step[settled] * len(names) + event[found.row[settled]])
    step, event = np.divmod(keys, max(len(names), 1))
    is_again = clock.local(step - clock.per_hour) == clock.local(step)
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
            "is_again": is_again.repeat(len(within)),  # In autumn's second hour of that name.
            **{name: values.repeat(len(within)) for name, values in sums.items()},
        }
    )


def _trails(method: Method, group: Group) -> Iterator[Floats]:
    """Arrays of dispatch, day, weight, reason, mean load in the event's hours, and day served."""
    window_kw = daily_mean_kw(group.meters, group.events.window)
    for event in range(len(group.events.days)):
        own, made = group.event == event, group.adjusted.unadjusted
        found = trail(method, made, group.meters, group.events, event, group.position[own])
        load_kw = window_kw[found.day, group.position[own][found.customer]]
        row = group.rows[own][found.customer]
        served = np.full(len(row), group.events.days[event])
        yield np.array([row, found.day, found.weight, found.reason, load_kw, served])


def basis_days(
    block: Block, found: Intervals, settings: BaselineRules, who: pd.Series, event: pd.Series
) -> pa.Table:
    """`who` and `event` name each dispatch."""
    method = settings.variant().method
    groups = [part for group in found.groups for part in (group, group.next_day) if part]
    trails = [one for group in groups for one in _trails(method, group)]
    entries = np.concatenate([np.empty((6, 0)), *trails], axis=1)
    row, day, weight, reason, window_kw, served = entries[:, np.argsort(entries[0], kind="stable")]
    for_date = {}
    if settings.across_midnight == "own-day":
        for_date["for_date"] = pa.array(block.calendar.dates[served.astype(np.int64)])
    row, reason = row.astype(np.int32), reason.astype(np.int32)
    return pa.table(
        {
            "customer": pa.array(who, pa.string()).take(row),
            "event": pa.array(event, pa.string()).take(row),
            "date": pa.array(block.calendar.dates[day.astype(np.int64)]),
            "used": reason == 0,
            "weight": pa.array(weight, from_pandas=True),
            "reason": labels(reason, REASONS).cast(pa.string()),
            "window_kw": pa.array(window_kw, from_pandas=True),
            **for_date,
        }
    )
