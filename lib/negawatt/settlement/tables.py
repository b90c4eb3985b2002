"""The tables of settled intervals, and of the days behind them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from negawatt.baselines.method import Method
from negawatt.core.arrays import Ints, spread_out
from negawatt.core.tables import labels
from negawatt.meters.clock import Clock
from negawatt.meters.days import daily_mean_kw
from negawatt.meters.footprint import Block
from negawatt.settlement.audit import trail
from negawatt.settlement.audit_kernels import REASONS, USED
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


def _trails(method: Method, group: Group) -> Iterator[tuple[NDArray[Any], ...]]:
    """Dispatches, their entries and the day served; each entry's day, weight, reason and load."""
    window_kw, made = daily_mean_kw(group.meters, group.events.window), group.adjusted.unadjusted
    for event, day in enumerate(group.events.days):
        own = np.flatnonzero(group.event == event)
        found = trail(method, made, group.meters, group.events, event, group.position[own])
        load_kw = window_kw[found.day, group.position[own].repeat(found.entries)]
        by_dispatch = group.rows[own], found.entries, day.repeat(len(own))
        yield *by_dispatch, found.day, found.weight, found.reason, load_kw


def basis_days(
    block: Block, found: Intervals, settings: BaselineRules, who: pd.Series, event: pd.Series
) -> pa.Table:
    """`who` and `event` name each dispatch."""
    method = settings.variant().method
    groups = [part for group in found.groups for part in (group, group.next_day) if part]
    none = [np.empty(0, kind) for kind in (int, int, int, np.int32, float, np.int8, float)]
    trails = [none, *(one for group in groups for one in _trails(method, group))]
    row, entries, served, *columns = map(np.concatenate, zip(*trails, strict=True))
    order, stop = np.argsort(row, kind="stable"), entries.cumsum()
    turn, entry = spread_out((stop - entries)[order], stop[order])
    day, weight, reason, window_kw = (values.take(entry) for values in columns)

    def named(names: pd.Series) -> pa.Array:
        return pa.array(names, pa.string()).dictionary_encode().take(row[order]).take(turn)

    def dates(days: Ints) -> pa.Array:
        return pa.array((days + block.calendar.first_day).astype(np.int32), pa.date32())

    is_dated = settings.across_midnight == "own-day"
    return pa.table(
        {
            "customer": named(who),
            "event": named(event),
            "date": dates(day),
            "used": reason == USED,
            "weight": pa.array(weight, from_pandas=True),
            "reason": labels(reason, REASONS),
            "window_kw": pa.array(window_kw, from_pandas=True),
            **({"for_date": dates(served[order][turn])} if is_dated else {}),
        }
    )
