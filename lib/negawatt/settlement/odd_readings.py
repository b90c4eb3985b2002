"""The screen, on the readings that a settlement rests on.

It reads load up to the day after the event and no further, so later data leave it as it is.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from negawatt.baselines.scoring import Variant
from negawatt.core.arrays import Bools, Floats, Ints, at_slots
from negawatt.core.calendar import Calendar
from negawatt.meters.days import Meters
from negawatt.meters.screen import NEAR_ZERO, STUCK_HOURS, outages, own_range, quantile, stuck
from negawatt.settlement.intervals import Group

_LIKE_DAYS, _OUTAGE_DAYS, _DEAD_DAYS, _NEW_DAYS = 20, 56, 366, 10
OUTAGE_HOURS = 4
_LEAST_WEIGHT = 0.03  # A day that weighs less moves little.
_DEEPEST_EXPORT = 3  # Times the usual peak. A battery or a generator may export in an event.
_HIGHEST_RESPONSE = 5  # Times the usual peak, where more load is asked for.
# Or one kettle would be far outside an empty home's range, and a lamp put out an outage.
_LEAST_PEAK_KW, IDLE_KW = 2, 0.25


class _Used(NamedTuple):
    """The days behind each event's baselines."""

    event: Ints
    day: Ints
    counts: Bools  # (turn, customer)


def odd_readings(
    variant: Variant, group: Group, hourly: Meters, is_up: Bools, may_stick: Bools
) -> dict[str, Bools]:
    """By flag, for each of the group's dispatches. `may_stick` is by customer."""
    meters, events, per_day = group.meters, group.events, group.meters.per_day
    inside = np.arange(events.window.start, events.window.end)
    around = (variant.method.nearby | variant.adjustment.nearby).offsets(events)
    offsets = np.append(inside, around)
    away, steps = np.divmod(np.append(inside, meters.place.on_clock(events, around)), per_day)
    is_inside = np.arange(len(offsets)) < len(inside)
    load_kw = at_slots(meters.event_day_kw.reshape(-1, len(meters)), events.slots(offsets))
    lowest_kw, highest_kw = np.empty((2, *load_kw.shape), np.float32)
    calendar, of_days = meters.place.calendar, np.zeros((2, len(group.rows)), bool)
    like = _like_days(calendar, events.days)
    peak_kw, used = _usual_peak_kw(hourly, like), _days_used(variant, group, like)

    # A reading is judged by like days of its own, and a day that is used by those of the event.
    for part in (is_inside, ~is_inside) if len(around) else (is_inside,):
        limits_kw = _limits_kw(meters, steps[part], like, peak_kw)
        of_days |= _odd_days(group, steps[part], limits_kw, peak_kw, used)
        for days in np.unique(away[part]):
            some = part & (away == days)
            if away[part].any():
                own = _like_days(calendar, (events.days + days).clip(0, calendar.days - 1))
                limits_kw = _limits_kw(meters, steps[some], own, peak_kw)
            lowest_kw[:, some], highest_kw[:, some] = (x[:, None] for x in limits_kw)
    if later := group.next_day:
        own, hours = _like_days(calendar, later.events.days), later.events.window.hours
        limits_kw = _limits_kw(meters, hours, own, peak_kw)
        of_days |= _odd_days(later, hours, limits_kw, peak_kw, _days_used(variant, later, own))
    has_odd_day, has_zero_day = of_days

    at = group.event, slice(None), group.position
    load_kw, lowest_kw, highest_kw = load_kw[at], lowest_kw[at], highest_kw[at]
    peak_kw = peak_kw[group.event, group.position, None]
    is_low, is_high = load_kw < lowest_kw, load_kw > highest_kw
    is_response = load_kw <= _HIGHEST_RESPONSE * peak_kw.clip(_LEAST_PEAK_KW)
    is_high &= ~(is_response & is_up[:, None] & is_inside)
    is_zero = np.abs(load_kw) <= NEAR_ZERO * peak_kw
    is_deep = load_kw < np.minimum(lowest_kw, 0) - _DEEPEST_EXPORT * peak_kw
    # A site that sheds everything does so for most of the event, or is on its way down or up.
    dropped, kept = ((x & is_inside).sum(axis=1) for x in (is_zero & is_low, load_kw >= lowest_kw))
    is_dropout = (dropped > 0) & (kept >= np.maximum(dropped, (len(inside) - dropped) / 2))
    # An outage of many days widens the range, and so has to be looked for.
    may_be_out, is_busy = is_zero.any(axis=1) | has_zero_day, peak_kw[:, 0] > IDLE_KW
    busy_kw = np.where(is_busy, peak_kw[:, 0], 0)
    # A meter that has been dead for weeks, or is new, has no usual peak.
    may_be_dead = ~is_busy & (load_kw == 0).any(axis=1)
    out, dead, (is_stuck, was_stuck) = (
        _in_runs(find, group, hourly, offsets, may_be, busy_kw, used, reach_days)
        for find, may_be, reach_days in (
            (_outages, may_be_out & is_busy, _OUTAGE_DAYS),
            (_dead, may_be_dead, _DEAD_DAYS),
            (_stuck, may_stick[group.position] & is_busy, _OUTAGE_DAYS),
        )
    )
    is_out, was_out = out | dead
    return {
        "outage": is_out,
        "stuck_meter": is_stuck,
        "odd_event_load": (is_high | is_deep)[:, is_inside].any(axis=1) | is_dropout & ~is_out,
        "odd_adjustment_load": (is_low | is_high)[:, ~is_inside].any(axis=1),
        "odd_basis_day": has_odd_day | was_out | was_stuck,
    }


def _like_days(calendar: Calendar, days: Ints, alike: bool = True) -> Ints:
    """`(turn, event)`: earlier days of its type (weekday or not), or the other. Or -1."""
    like = np.empty((_LIKE_DAYS, len(days)), np.int64)
    for is_weekday in (True, False):
        known = np.append(-1, np.flatnonzero(calendar.is_weekday == is_weekday))
        own = calendar.is_weekday[days] == (is_weekday == alike)
        turns = known.searchsorted(days[own]) - np.arange(1, _LIKE_DAYS + 1)[:, None]
        like[:, own] = known[turns.clip(min=0)]
    return like


def _usual_peak_kw(hourly: Meters, like: Ints) -> Floats:
    """`(event, customer)`: the size of a high day, whether it draws or exports."""
    days, turn = np.unique(like, return_inverse=True)
    size_kw = np.empty((len(days), len(hourly)), np.float32)
    for size, day in zip(size_kw, days, strict=True):  # A day at a time stays in the cache.
        size[:] = np.fmax.reduce(np.abs(hourly.load_kw[day])) if day >= 0 else np.nan
    return quantile(size_kw[turn], 0.8)


def _days_used(variant: Variant, group: Group, like: Ints) -> _Used:
    made, days, counts = group.adjusted.unadjusted, [], []
    for event, own in enumerate(like.T):
        if pool := made.basis or made.pool:
            listed, weights = pool.weights(event)
            is_used = np.abs(weights) >= _LEAST_WEIGHT
        else:  # A fit shows no weights, and draws on the latest days at least.
            listed = own[(own >= 0) & (variant.method.family != "flat")]
            is_used = group.meters.qualifying[listed]
        days.append(listed[some := is_used.any(axis=1)])
        counts.append(is_used[some])
    events = np.arange(len(days)).repeat([len(one) for one in days])
    return _Used(events, np.concatenate(days), np.concatenate(counts))


def _limits_kw(meters: Meters, steps: Ints, like: Ints, peak_kw: Floats) -> tuple[Floats, Floats]:
    """`(event, customer)`: the site's own range in these steps of the `like` days."""
    return own_range(*_extremes_kw(meters, steps, like), peak_kw.clip(_LEAST_PEAK_KW))


def _extremes_kw(meters: Meters, steps: Ints, days: Ints) -> tuple[Floats, Floats]:
    """The lowest and highest load outside events in these steps of each day, by customer."""
    days, turn = np.unique(days, return_inverse=True)
    load_kw = meters.load_kw[days[:, None], steps]
    load_kw[meters.in_event[days[:, None], steps]] = np.nan
    load_kw[days < 0] = np.nan
    return np.fmin.reduce(load_kw, axis=1)[turn], np.fmax.reduce(load_kw, axis=1)[turn]


def _odd_days(
    group: Group, steps: Ints, limits_kw: tuple[Floats, Floats], peak_kw: Floats, used: _Used
) -> Bools:
    """`(2, dispatch)`: whether a day that is used is odd in these steps, and whether it is zero."""
    low_kw, high_kw = _extremes_kw(group.meters, steps, used.day)
    lowest_kw, highest_kw = (x[used.event] for x in limits_kw)
    is_zero = (np.abs(low_kw) <= NEAR_ZERO * peak_kw[used.event]) & used.counts
    is_low, is_high = (low_kw < lowest_kw) & used.counts, (high_kw > highest_kw) & used.counts
    if (is_low | is_high).any():
        # A holiday that was worked, or a weekday taken off, is within the site's range.
        other = _like_days(group.meters.place.calendar, group.events.days, alike=False)
        lowest_kw, highest_kw = _limits_kw(group.meters, steps, other, peak_kw)
        is_low &= is_zero | ~(low_kw >= lowest_kw[used.event])
        is_high &= ~(high_kw <= highest_kw[used.event])
    found = np.zeros((2, *peak_kw.shape), bool)
    kind, turn, customer = np.nonzero([is_low | is_high, is_zero])
    found[kind, used.event[turn], customer] = True
    return found[:, group.event, group.position]


def _outages(load_kw: Floats, in_event: Bools, is_off: Bools, _: range) -> Bools:
    # A gap amid zeros neither ends an outage nor counts towards one.
    is_gap = _amid_zeros(load_kw)
    load_kw, in_event = np.where(is_gap, 0, load_kw), in_event | is_gap
    # Zeros at weekends are no habit of weekdays, and nor are the whole days of an earlier outage.
    found = outages(load_kw, in_event) | outages(load_kw, in_event | is_off)
    was_dead = found.all(axis=1, keepdims=True)
    again = np.any(was_dead, axis=(0, 1))
    found[:, :, again] |= outages(load_kw[:, :, again], (in_event | was_dead)[:, :, again])
    # A new site is judged by the few weekdays that it has.
    is_new = (~np.isnan(load_kw)).any(axis=1).sum(axis=0) <= _NEW_DAYS
    found[:, :, is_new] |= outages(
        load_kw[:, :, is_new], (in_event | is_off)[:, :, is_new], habit_days=1
    )
    return found


def _dead(load_kw: Floats, in_event: Bools, is_off: Bools, event: range) -> Bools:
    """Zeros since the last use, at a site that was in steady use or had never read zero before."""
    is_used = np.abs(load_kw) > 0
    uses = is_used.reshape(-1, load_kw.shape[2]).cumsum(axis=0).reshape(load_kw.shape)
    is_last = (uses == uses[-1, -1]) & (load_kw == 0)
    is_new = (~np.isnan(load_kw)).any(axis=1).sum(axis=0) <= _NEW_DAYS
    is_new &= ~((load_kw == 0) & ~is_last).any(axis=(0, 1))
    is_new &= (is_last & ~in_event).sum(axis=(0, 1)) >= OUTAGE_HOURS
    size_kw = np.fmax.reduce(np.abs(load_kw), axis=1)
    was_busy = quantile(np.where(size_kw > 0, size_kw, np.nan), 0.5) > IDLE_KW
    return np.asarray(is_last & was_busy & (is_new | _outages(load_kw, in_event, is_off, event)))


def _amid_zeros(load_kw: Floats) -> Bools:
    """Gaps whose nearest readings on both sides are zero."""
    is_gap = np.isnan(flat_kw := load_kw.reshape(-1, load_kw.shape[2]))
    found, slots = is_gap.copy(), np.arange(len(flat_kw))[:, None]
    for way in (1, -1):
        nearest = np.maximum.accumulate(np.where(is_gap[::way], 0, slots), axis=0)
        found &= np.take_along_axis(flat_kw[::way], nearest, axis=0)[::way] == 0
    return found.reshape(load_kw.shape)


def _stuck(load_kw: Floats, in_event: Bools, _: Bools, event: range) -> Bools:
    """A flat load always repeats itself, but is stuck if it keeps the event's new reading."""
    flat_kw = load_kw.reshape(-1, load_kw.shape[2])
    before_kw, last_kw = flat_kw.take([event.start - 1, event.stop - 1], axis=0, mode="clip")
    is_new = (last_kw != before_kw) & (last_kw != 0)
    is_held = outages(load_kw - last_kw, in_event, STUCK_HOURS)
    is_new &= is_held.reshape(flat_kw.shape).take(event.stop - 1, axis=0, mode="clip")
    return np.asarray(stuck(load_kw, in_event) | is_held & is_new)


def _in_runs(
    find: Callable[[Floats, Bools, Bools, range], Bools],
    group: Group,
    hourly: Meters,
    offsets: Ints,
    may_be: Bools,
    peak_kw: Floats,
    used: _Used,
    reach_days: int,
) -> Bools:
    """`(2, dispatch)`: whether a run that is found takes in a step that is read, or a day used."""
    found, events = np.zeros((2, len(may_be)), bool), group.events
    hours = np.unique(offsets * 24 // group.meters.per_day)
    for event in np.unique(group.event[may_be]):
        some, day = np.flatnonzero(may_be & (group.event == event)), events.days[event]
        last_day = day + (events.window.end - 1) // events.window.per_day + 1
        days, position = slice(max(day - reach_days, 0), last_day + 1), group.position[some]
        load_kw = hourly.load_kw[days][:, :, position]
        load_kw[np.abs(load_kw) <= NEAR_ZERO * peak_kw[some]] = 0
        in_event = hourly.in_event[days][:, :, position]
        is_off = ~hourly.place.calendar.is_weekday[days, None, None]
        midnight, per_hour = (day - days.start) * 24, events.window.per_day // 24
        start, stop = events.window.start // per_hour, -(-events.window.end // per_hour)
        is_out = find(load_kw, in_event, is_off, range(midnight + start, midnight + stop))
        slots = midnight + hours
        found[0, some] = is_out.reshape(-1, len(some)).take(slots, axis=0, mode="clip").any(axis=0)
        own = (used.event == event) & (used.day >= days.start) & (used.day < days.stop)
        on_days = is_out[used.day[own, None] - days.start, hours % 24].any(axis=1)
        found[1, some] = (on_days & used.counts[own][:, position]).any(axis=0)
    return found
