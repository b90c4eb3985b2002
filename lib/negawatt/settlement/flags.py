"""Reasons to doubt a customer's settlement for an event. docs/settle.md defines each."""

from dataclasses import replace

import numpy as np

from negawatt.baselines.adjustments.load import LoadAdjustment
from negawatt.baselines.methods.x_of_y import XOfY
from negawatt.baselines.scoring import Variant
from negawatt.core.arrays import Bools, Ints, spread_out
from negawatt.meters import status
from negawatt.meters.batches import Batch
from negawatt.meters.days import Meters
from negawatt.meters.footprint import Block
from negawatt.meters.screen import may_be_stuck
from negawatt.settlement.dropouts import Dropouts
from negawatt.settlement.intervals import FLAGS, OF_EVENT_LOAD, STATUSES, Group, Intervals
from negawatt.settlement.odd_readings import IDLE_KW, OUTAGE_HOURS, odd_readings
from negawatt.settlement.settings import BaselineRules

_BIT: dict[str, int] = {name: 1 << number for number, name in enumerate(FLAGS)}
_WIDEST_RATIO = 2
_PART_HOURS = 22  # Within a day, even in whole hours and across a clock change.


def flagged(found: Intervals, hourly: Batch, block: Block, settings: BaselineRules) -> Intervals:
    """With its flags, and without the baselines that `leave_unsettled` rules out."""
    variant, first_hour = settings.variant(), block.cube.first_hour
    flags = _flags(variant, found, hourly.meters) | _of_long(variant, found, hourly, first_hour)
    flags |= _of_dropouts(variant, found, hourly, block)
    flags |= _BIT["outage"] * _falls_silent(found, first_hour)
    # Capacity compliance needs no baseline, so the event's own readings are doubted without one.
    is_settled = found.of_dispatch(found.status == status.OK) > 0
    flags[~is_settled] &= sum(_BIT[name] for name in OF_EVENT_LOAD)
    flags[found.of_dispatch(~np.isnan(found.actual_kw)) == 0] = 0
    found = replace(found, flags=flags)
    is_left = found.has_flag(settings.leave_unsettled)[found.row]
    is_held = is_left & found.is_own & is_settled[found.row]  # The others keep their own reason.
    return replace(
        found,
        status=np.where(is_held, STATUSES.index("flagged"), found.status),
        baseline_kw=np.where(is_left, np.nan, found.baseline_kw),
    )


def _of_long(variant: Variant, found: Intervals, hourly: Batch, first_hour: int) -> Ints:
    """An event of over a day is in no group, so it is screened in parts of about equal length."""
    flags, clock = np.zeros(len(found.dispatches), np.int64), found.batch.clock
    rows = np.unique(found.row[found.status == STATUSES.index("longer_than_a_day")])
    if not len(rows):
        return flags
    first, stop = (found.dispatches[x].to_numpy(np.int64)[rows] for x in ("first", "stop"))
    count = -((first - stop) // (_PART_HOURS * clock.per_hour))
    row, part = spread_out(np.zeros_like(count), count)
    first, stop = (first[row] + (stop - first)[row] * x // count[row] for x in (part, part + 1))
    origin = found.batch.meters.place.calendar.first_day * clock.per_day
    start, end = (x - origin for x in clock.local_span(first, stop))
    parts = found.dispatches.iloc[rows[row]].reset_index(drop=True)
    parts = parts.assign(first=first, stop=stop, start=start, end=end)
    made = Intervals.of(variant, hourly, found.batch, parts, first_hour)
    np.bitwise_or.at(flags, rows[row], _flags(variant, made, hourly.meters))
    return flags


def _falls_silent(found: Intervals, first_hour: int) -> Bools:
    """A meter that dies may send zeros where load is due, and then nothing for hours."""
    load_kw, per_hour = found.batch.utc_kw, found.batch.clock.per_hour
    zeros = np.flatnonzero((found.actual_kw == 0) & (found.unadjusted_kw > IDLE_KW))
    after = found.step[zeros, None] - first_hour * per_hour + 1 + np.arange(OUTAGE_HOURS * per_hour)
    position = found.dispatches["position"].to_numpy()[found.row[zeros], None]
    # Past the cube's end this is the last reading, so load that merely ends there is no outage.
    is_silent = np.isnan(load_kw[position, after.clip(max=load_kw.shape[1] - 1)]).all(axis=1)
    return np.bincount(found.row[zeros[is_silent]], minlength=len(found.dispatches)) > 0


def _of_dropouts(variant: Variant, found: Intervals, hourly: Batch, block: Block) -> Ints:
    """Where meters are read more often than the method's steps."""
    flags, first = np.zeros(len(found.dispatches), np.int64), found.dispatches["first"].to_numpy()
    if not found.groups:
        return flags
    minutes = 24 * 60 // found.groups[0].meters.per_day
    first = first * found.batch.clock.minutes // minutes
    for dropouts in Dropouts.of(block, hourly, minutes):
        for group in found.groups if len(dropouts.dropped) else ():
            events, nearby = group.events, variant.method.nearby | variant.adjustment.nearby
            own = events.elapsed or events.window
            offsets = np.append(np.arange(own.start, own.end), nearby.offsets(events)) - own.start
            is_inside = np.arange(len(offsets)) < own.end - own.start
            steps = first[group.rows, None] + offsets
            inside, around = dropouts.among(group.position, steps, minutes, is_inside)
            flags[group.rows[inside]] |= _BIT["odd_event_load"]
            flags[group.rows[around]] |= _BIT["odd_adjustment_load"]
    return flags


def _flags(variant: Variant, found: Intervals, hourly: Meters) -> Ints:
    flags = np.zeros(len(found.dispatches), np.int64)
    is_up, may_stick = found.dispatches["is_up"].to_numpy(), may_be_stuck(hourly.load_kw)
    for group in found.groups:
        ratio = group.adjusted.amount[group.event, :, group.position]
        is_wild = (ratio > _WIDEST_RATIO) | (ratio < 1 / _WIDEST_RATIO)
        findings = odd_readings(variant, group, hourly, is_up[group.rows], may_stick) | {
            "wild_ratio": is_wild.any(axis=1) & group.adjusted.is_ratio,
            "other_day_type": _borrows_days(variant, group)[group.event],
        }
        for name, is_met in findings.items():
            flags[group.rows[is_met]] |= _BIT[name]
    return flags


def _borrows_days(variant: Variant, group: Group) -> Bools:
    """For each event: whether a step takes its baseline from days of another type than its own."""
    events, place, rule = group.events, group.meters.place, variant.adjustment
    offsets = (variant.method.nearby | rule.nearby).offsets(events)
    away = place.on_clock(events, offsets) // events.window.per_day
    if isinstance(rule, LoadAdjustment):
        away = away[~rule.is_own_day(events, away)]
    if events.window.end > events.window.per_day and group.next_day is None:
        away = np.append(away, 1)
    is_unlike = np.zeros(len(events.days), bool)
    for days in np.unique(away[away != 0]):
        day_class = _day_class(variant, group)
        is_unlike |= day_class.take(events.days + days, mode="clip") != day_class[events.days]
    return is_unlike


def _day_class(variant: Variant, group: Group) -> Ints:
    """Saturday and Sunday are alike to a method that pools them."""
    method, calendar = variant.method, group.meters.place.calendar
    if isinstance(method, XOfY) and method.other_days:
        days_off = method.other_days.day_class(calendar, on_weekdays=False)
        return np.where(calendar.is_weekday, -1, days_off)
    if method.family == "adaptive":
        return calendar.is_weekday.astype(np.int64)
    return calendar.day_type
