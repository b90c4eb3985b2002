"""Reasons to doubt a customer's settlement for an event. docs/settle.md defines each."""

from dataclasses import replace

import numpy as np

from negawatt.baselines.adjustments.load import LoadAdjustment
from negawatt.baselines.methods.x_of_y import XOfY
from negawatt.baselines.scoring import Variant
from negawatt.core.arrays import Bools, Ints
from negawatt.meters import status
from negawatt.meters.days import Meters
from negawatt.meters.screen import may_be_stuck
from negawatt.settlement.intervals import FLAGS, STATUSES, Group, Intervals
from negawatt.settlement.odd_readings import odd_readings
from negawatt.settlement.settings import BaselineRules

_BIT: dict[str, int] = {name: 1 << number for number, name in enumerate(FLAGS)}
_WIDEST_RATIO = 2


def flagged(found: Intervals, hourly: Meters, settings: BaselineRules) -> Intervals:
    """With its flags, and without the baselines that `leave_unsettled` rules out."""
    variant, flags = settings.variant(), np.zeros(len(found.dispatches), np.int64)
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
    flags[found.of_dispatch(found.status == status.OK) == 0] = 0
    found = replace(found, flags=flags)
    is_left = found.has_flag(settings.leave_unsettled)[found.row]
    return replace(
        found,
        status=np.where(is_left & found.is_own, STATUSES.index("flagged"), found.status),
        baseline_kw=np.where(is_left, np.nan, found.baseline_kw),
    )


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
