"""Which rows are one event, and the name that each event has for everybody."""

import itertools
from collections.abc import Callable

import numpy as np
import pandas as pd

from negawatt.core.arrays import Ints
from negawatt.cube.event_kinds import MORE, meanings
from negawatt.cube.events import (
    clocks_of,
    dispatched,
    in_scope,
    instants_s,
    local_seconds,
    stretches,
    told_apart,
)

DAY_MINUTES = 24 * 60


def local_minutes(events: pd.DataFrame, customers: pd.DataFrame) -> tuple[Ints, Ints]:
    """`(zone, row)`: the minute from 1970 in which each starts, and the one after its last.

    A zone in which the row calls nobody repeats the figures of one in which it does.
    """
    return _minutes(events, customers, local_seconds)


def true_minutes(events: pd.DataFrame, customers: pd.DataFrame) -> tuple[Ints, Ints]:
    """As `local_minutes`, in UTC."""
    return _minutes(events, customers, instants_s)


def _minutes(
    events: pd.DataFrame, customers: pd.DataFrame, read: Callable[[pd.DataFrame, str, str], Ints]
) -> tuple[Ints, Ints]:
    zones, is_kept = clocks_of(events, customers)
    start, end = (np.array([read(events, x, zone) for zone in zones]) for x in ("start", "end"))
    zone = np.where(is_kept, np.arange(len(zones))[:, None], is_kept.argmax(axis=0))
    start, stop = (np.take_along_axis(x, zone, axis=0) for x in (start // 60, -(-end // 60)))
    return start, np.maximum(stop, start + 1)  # An event in the repeated hour can end "earlier".


def occasions(series: Ints, start_minute: Ints, stop_minute: Ints) -> Ints:
    """A number for the rows of a series that share a day or meet at midnight, in order of time."""
    # In half days, of which the odd ones stand for the midnights.
    low = 2 * (start_minute // DAY_MINUTES) - (start_minute % DAY_MINUTES == 0)
    high = 2 * ((stop_minute - 1) // DAY_MINUTES) + (stop_minute % DAY_MINUTES == 0)
    return stretches(series, low, high)


def numbered(events: pd.DataFrame, customers: pd.DataFrame) -> pd.DataFrame:
    """Events of one name become `name`, `name (2)` and so on, whoever was called for each.

    A day's rows are waves of one event, unless a customer is called twice with a pause between.
    """
    rows = dispatched(events)
    names = rows.drop_duplicates(["event", "start", "end", "utc", "kind"])["event"]
    if (rows := rows[rows["event"].isin(names[names.duplicated()])]).empty:
        return events
    start, stop = local_minutes(rows, customers)
    first, last = start.min(axis=0), stop.max(axis=0)
    occasion = occasions(pd.factorize(rows["event"])[0], first, last)
    stretch = stretches(occasion, first // 60, -(-last // 60))

    few = told_apart(rows, customers)
    row, customer = in_scope(rows, few)
    each = pd.Series(stretch[row]).groupby([occasion[row], customer]).nunique()
    is_split = np.isin(occasion, each[each > 1].index.get_level_values(0))
    event = pd.Series(stretch).groupby(occasion).transform("min").mask(is_split, stretch).to_numpy()

    # Where others bridge a customer's pause, or its call turns, settlement numbers the parts.
    zone = pd.Index(customers["timezone"].unique()).get_indexer(few["timezone"])[customer]
    is_up = (meanings(rows["kind"]) == MORE).to_numpy(bool)[row]
    part = stretches(
        2 * (event[row] * len(few) + customer) + is_up, start[zone, row], stop[zone, row]
    )
    parts = pd.Series(part).groupby([event[row], customer]).nunique().groupby(level=0).max()

    taken, labels = set(events["event"].unique()), dict[int, str]()
    of_event = rows["event"].groupby(event).first()
    for name, own in of_event.groupby(of_event).groups.items():
        free = (f"{name} ({n})" for n in itertools.count(parts.get(own[0], 1) + 1))
        free = (label for label in free if label not in taken)
        labels |= dict(zip(own, itertools.chain([name], free), strict=False))
    renamed = pd.Series(event, rows.index).map(labels)
    return events.assign(event=renamed.reindex(events.index).fillna(events["event"]).astype("str"))
