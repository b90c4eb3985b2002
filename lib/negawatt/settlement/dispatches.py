"""From an event table to the intervals that each customer is settled for."""

import numpy as np
import pandas as pd

from negawatt.baselines.scoring import Variant
from negawatt.core.arrays import Bools, Ints
from negawatt.core.calendar import Calendar
from negawatt.core.errors import counted, quoted, some_of
from negawatt.cube.event_kinds import MORE, meanings
from negawatt.cube.events import in_scope, pair_up
from negawatt.meters.clock import Clock
from negawatt.meters.days import Meters

# How far other events may push the load that a method reads, and that an adjustment does.
_METHOD_SHIFT_DAYS, _ADJUSTMENT_SHIFT_DAYS = 1, 7


def dispatches(
    events: pd.DataFrame, customers: pd.DataFrame, clock: Clock, calendar: Calendar
) -> pd.DataFrame:
    """A row for each customer and event, in order, with every step that the event touches.

    `position` is the customer's row. `first` and `stop` are the clock's steps. `start` and `end`
    are local: day × steps a day + step. A customer's rows that share a name are one event where
    they meet and ask for the same. Parts that `event_names.numbered` could not tell apart for
    everybody are numbered. `is_up` says that more load is asked for.
    """
    event, position = pair_up(events, customers)
    first, stop = clock.touched(events)
    name = pd.factorize(events["event"], sort=True)[0]
    rank = np.lexsort((name, stop, first)).argsort()
    order = np.argsort(position * len(events) + rank[event], kind="stable")
    event, position = event[order], position[order]
    is_up = (meanings(events["kind"]) == MORE).to_numpy(bool)
    columns = {"event": events["event"].array, "first": first, "stop": stop, "is_up": is_up}
    rows = pd.DataFrame({"position": position} | {x: columns[x].take(event) for x in columns})
    if pd.Index(position * len(events) + name[event]).has_duplicates:
        rows = _join_namesakes(rows)
        rows = rows.sort_values(["position", "first", "stop", "event"], ignore_index=True)
        first, stop = (rows[x].to_numpy(np.int64) for x in ("first", "stop"))
        event = np.arange(len(rows))
    origin = calendar.first_day * clock.per_day
    start, end = (steps[event] - origin for steps in clock.local_span(first, stop))
    return rows.assign(start=start, end=end)


def can_have_baseline(start: Ints, end: Ints, calendar: Calendar, per_day: int) -> Bools:
    """Those that start within the calendar, and last a day at most."""
    return np.asarray((start >= 0) & (start < calendar.days * per_day) & (end - start <= per_day))


def _join_namesakes(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.sort_values(["position", "event", "is_up", "first"], ignore_index=True)
    keys = [rows["position"], rows["event"], rows["is_up"]]
    reached = rows["stop"].groupby(keys).cummax().groupby(keys).shift(fill_value=0)
    rows = rows.groupby((rows["first"] > reached).cumsum()).agg(
        {"position": "first", "event": "first", "first": "min", "stop": "max", "is_up": "all"}
    )
    rows = rows.sort_values(["first", "is_up"])
    turn = rows.groupby(["position", "event"]).cumcount() + 1
    rows["event"] = rows["event"].mask(turn > 1, rows["event"] + " (" + turn.astype("str") + ")")
    return rows


def calm_edges(
    variant: Variant, meters: Meters, start: Ints, end: Ints, position: Ints
) -> tuple[Ints, Ints]:
    """The slots from which each dispatch's nearby load is counted, back and on."""
    own, per_day = variant.method.nearby, meters.per_day
    nearby, in_event = own | variant.adjustment.nearby, meters.in_event.reshape(-1, len(meters))
    if nearby.from_whole_day:
        day, lead = start // per_day, meters.place.clock_lead
        slots = day[:, None] * per_day + np.arange(-2 * per_day // 24, per_day + per_day // 24)
        on_clock = slots if lead is None else slots + lead.take(slots, mode="clip")
        busy, on_day = (
            _busy(in_event, slots, position[:, None]),
            on_clock // per_day == day[:, None],
        )
        rises = (busy & on_day)[:, 1:] & ~busy[:, :-1]
        start = np.where(rises, slots[:, 1:], start[:, None]).min(axis=1)
        end = np.where(busy & on_day, slots + 1, end[:, None]).max(axis=1)
    unit = per_day // 24 if nearby.from_whole_hours else 1
    days = _METHOD_SHIFT_DAYS if own.before or own.after else _ADJUSTMENT_SHIFT_DAYS
    furthest, (before, after) = days * per_day * nearby.avoids_events, nearby.steps(per_day)
    return (
        _clear_of_events(start, position, before, in_event, -1, unit, furthest),
        _clear_of_events(end, position, after, in_event, 1, unit, furthest),
    )


def _busy(in_event: Bools, slots: Ints, positions: Ints) -> Bools:
    inside = (slots >= 0) & (slots < len(in_event))
    return np.asarray(inside & in_event[np.where(inside, slots, 0), positions])


def _clear_of_events(
    edge: Ints, position: Ints, offsets: Ints, in_event: Bools, way: int, unit: int, furthest: int
) -> Ints:
    """Move each edge past neighbouring events, until no step at `offsets` from it lies in one.

    `way` is -1 to move a start back, and 1 to move an end on. The edge comes to rest on the far
    edge of such an event, rounded outward to `unit` steps. `in_event` is `(slot, customer)`.
    """

    def outward(at: Ints) -> Ints:
        return at + way * (-way * at % unit)

    def is_clear(at: Ints, positions: Ints) -> Bools:
        slots = outward(at)[:, None] + offsets
        return np.asarray(~_busy(in_event, slots, positions[:, None]).any(axis=1))

    edge = edge.copy()
    moving = np.flatnonzero(~is_clear(edge, position))
    for shift in range(1, furthest + 1):
        if not len(moving):
            break
        at, positions = edge[moving] + way * shift, position[moving]
        inner, outer = (at, at - 1) if way < 0 else (at - 1, at)
        rests = _busy(in_event, inner, positions) & ~_busy(in_event, outer, positions)
        rests[rests] = is_clear(at[rests], positions[rests])
        edge[moving[rests]] = at[rests]
        moving = moving[~rests]
    return outward(edge)


def unpaid_warnings(events: pd.DataFrame, customers: pd.DataFrame) -> list[str]:
    """Of customers whom an event lists by id, and who get no settlement for it."""
    listed = events[events["customer"].notna()].reset_index(drop=True)
    (known, position), (called, _) = in_scope(listed, customers), pair_up(listed, customers)
    is_control = customers["control"].to_numpy()[position]
    cases = {
        "is a control. If it took part, clear its control": known[is_control],
        "was not enrolled that day. If it was, correct enrolled_from or enrolled_until": (
            np.setdiff1d(known[~is_control], called)
        ),
    }
    warnings = []
    for why, some in cases.items():
        if len(rows := listed.loc[some, ["customer", "event"]].drop_duplicates()):
            who, event = map(quoted, rows.iloc[0])
            warnings.append(
                f"Events list {counted(len(rows), 'customer-event')} that the totals are without, "
                f"first {who} in {event}: the site {why}."
            )
    return warnings


def up_warnings(events: pd.DataFrame) -> list[str]:
    names = events["event"][meanings(events["kind"]) == MORE].unique()
    return [
        f"More load is asked for in {counted(len(names), 'event')} ({some_of(names, 3)}), but "
        "payments, performance and compliance reward a fall in load there too. Set pay_increases "
        "= true to pay for the rise."
    ] * bool(len(names))


def rounding_warnings(
    events: pd.DataFrame, timezones: pd.Series, minutes: int, kept_minutes: list[int]
) -> list[str]:
    """Of events that start or end inside an interval. `kept_minutes` are those of the cube."""

    def is_ragged(length: int) -> Bools:
        ragged = np.zeros(len(events), bool)
        for clock in (Clock(zone, length) for zone in timezones.unique()):
            for instants_s in (clock.instants_s(events, x) for x in ("start", "end")):
                ragged |= clock.utc_s(clock.step_at(instants_s)) != instants_s
        return ragged

    if not (ragged := is_ragged(minutes)).any():
        return []
    finer = sorted(
        (one for one in kept_minutes if one < minutes), key=lambda x: (is_ragged(x).sum(), -x)
    )
    one, count = "hour" if minutes == 60 else "interval", events["event"][ragged].nunique()
    return [
        f"A start or end lies inside an {one} for {counted(count, 'event')}. Each {one} that an "
        "event touches is settled whole, so load outside the event counts in its reduction and "
        "its capacity compliance."
        + "".join(f" The cube has finer load: give --interval {length}." for length in finer[:1])
    ]
