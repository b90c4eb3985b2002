"""From an event table to the hours that each customer is settled for."""

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Ints
from negawatt.core.calendar import Calendar
from negawatt.core.clocks import HOUR_S, to_utc_s, utc_offsets_s
from negawatt.core.errors import counted
from negawatt.cube.events import pair_up

_FURTHEST_SHIFT_HOURS = 24


def utc_seconds(events: pd.DataFrame, column: str, timezone: str) -> Ints:
    seconds = events[column].to_numpy("M8[s]").astype(np.int64)
    return np.where(events["utc"], seconds, to_utc_s(timezone, seconds))


def dispatches(
    events: pd.DataFrame, customers: pd.DataFrame, timezone: str, calendar: Calendar
) -> pd.DataFrame:
    """A row for each customer and event, with every hour that the event touches.

    `position` is the customer's row. `first` and `stop` are UTC hour numbers, and the hours before
    `own` belong to an earlier event. `start` and `end` are local: day × 24 + hour. A customer's
    rows that share a name are one event where they meet, and are numbered where they do not.
    """
    event, position = pair_up(events, customers)
    first = utc_seconds(events, "start", timezone)[event] // HOUR_S
    stop = -(-utc_seconds(events, "end", timezone)[event] // HOUR_S)
    names = events["event"].array.take(event)
    rows = pd.DataFrame(
        {"position": position, "event": names, "first": first, "stop": np.maximum(stop, first + 1)}
    )
    if rows.duplicated(["position", "event"]).any():
        rows = _join_namesakes(rows)
    rows = rows.sort_values(["position", "first", "stop", "event"], ignore_index=True)
    taken_until = (
        rows.groupby("position")["stop"].cummax().groupby(rows["position"]).shift(fill_value=0)
    )
    rows["own"] = np.maximum(rows["first"], taken_until)

    def local(hours: pd.Series) -> Ints:
        utc: Ints = hours.to_numpy(np.int64)
        return utc + utc_offsets_s(timezone, utc * HOUR_S) // HOUR_S - calendar.first_day * 24

    return rows.assign(start=local(rows["first"]), end=local(rows["stop"] - 1) + 1)


def can_have_baseline(dispatches: pd.DataFrame, calendar: Calendar) -> Bools:
    """Those that start within the calendar, and last a day at most."""
    start, end = (dispatches[name].to_numpy() for name in ("start", "end"))
    return np.asarray((start >= 0) & (start < calendar.days * 24) & (end - start <= 24))


def _join_namesakes(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.sort_values(["position", "event", "first"], ignore_index=True)
    keys = [rows["position"], rows["event"]]
    reached = rows["stop"].groupby(keys).cummax().groupby(keys).shift(fill_value=0)
    rows = rows.groupby((rows["first"] > reached).cumsum()).agg(
        {"position": "first", "event": "first", "first": "min", "stop": "max"}
    )
    turn = rows.groupby(["position", "event"]).cumcount() + 1
    rows["event"] = rows["event"].mask(turn > 1, rows["event"] + " (" + turn.astype("str") + ")")
    return rows


def clear_of_events(edge: Ints, position: Ints, offsets: Ints, in_event: Bools, step: int) -> Ints:
    """Move each edge past neighbouring events, until no hour at `offsets` from it lies in one.

    `step` is -1 to move a start back, and 1 to move an end on. The edge comes to rest on the far
    edge of such an event. `in_event` is `(day × 24 + hour, customer)`.
    """

    def busy(slots: Ints, positions: Ints) -> Bools:
        inside = (slots >= 0) & (slots < len(in_event))
        return np.asarray(inside & in_event[np.where(inside, slots, 0), positions])

    def is_clear(at: Ints, positions: Ints) -> Bools:
        return np.asarray(~busy(at[:, None] + offsets, positions[:, None]).any(axis=1))

    edge = edge.copy()
    moving = np.flatnonzero(~is_clear(edge, position))
    for shift in range(1, _FURTHEST_SHIFT_HOURS + 1) if len(moving) else ():
        at, positions = edge[moving] + step * shift, position[moving]
        inner, outer = (at, at - 1) if step < 0 else (at - 1, at)
        rests = busy(inner, positions) & ~busy(outer, positions) & is_clear(at, positions)
        edge[moving[rests]] = at[rests]
        moving = moving[~rests]
    return edge


def part_hour_warnings(events: pd.DataFrame) -> list[str]:
    start, end = (events[name].to_numpy() for name in ("start", "end"))
    ragged = events["event"][(start.astype("M8[h]") < start) | (end.astype("M8[h]") < end)]
    if ragged.empty:
        return []
    return [
        f"A start or end lies inside an hour for {counted(ragged.nunique(), 'event')}. "
        "Each hour that an event touches is settled whole."
    ]
