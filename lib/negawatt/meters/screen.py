"""The screen for readings that are more likely a meter's fault than its load.

Every job asks here, and decides for itself whether to warn or to leave them out. Each series is
judged by its own habits. Arrays are `(day, hour, series)`.
"""

import numpy as np

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.meters import cleaning_kernels

_HABIT_DAYS, _LEAST_HABIT_DAYS = 28, 7
_UNUSUAL_SHARE = 0.1
_UNIT_TIMES = 300
STUCK_HOURS = 6
NEAR_ZERO = 0.005  # Of the usual peak. A reading in MW among kW is as good as none.
_LONGEST_JUMP_HOURS = 72
_LEAST_STEP_SHARE = 0.05  # Of the usual daily peak, so that a flat series may move a little.
_LEAST_RANGE_DAYS, _SPREADS = 4, 5
_LEAST_MARGIN, _MOST_MARGIN, _CLEAR_OF_ZERO = 0.4, 3, 0.1  # Of the series' size.


def outages(
    load: Floats,
    in_event: Bools,
    least_hours: int = 4,
    idle_days: float = np.inf,
    habit_days: int = _LEAST_HABIT_DAYS,
) -> Bools:
    """Runs of zeros with `least_hours` outside events, at hours when the series rarely reads zero.

    So a site that sheds everything for an event has none, and nor does one that shuts each night.
    Nor is it one if load comes back after more than `idle_days`, as a seasonal site's does.
    An hour's habit takes `habit_days` of readings to tell.
    """
    found = np.zeros(load.shape, bool)
    is_zero = load == 0
    some = np.flatnonzero(is_zero.any(axis=(0, 1)))
    in_a_row = is_zero[:, :, some].reshape(len(load) * load.shape[1], len(some))
    for _ in range(least_hours - 1):
        in_a_row = in_a_row[1:] & in_a_row[:-1]
    some = some[in_a_row.any(axis=0)]
    if not len(some):
        return found
    days, hours, _ = load.shape
    is_zero, outside = is_zero[:, :, some], ~in_event[:, :, some]
    zeros, readings = (
        np.pad(np.cumsum(x & outside, axis=0, dtype=np.int32), ((1, 0), (0, 0), (0, 0)))
        for x in (is_zero, ~np.isnan(load[:, :, some]))
    )
    series, slot = np.nonzero(is_zero.reshape(-1, len(some)).T)
    is_first = (np.diff(slot, prepend=-2) != 1) | (np.diff(series, prepend=-1) != 0)
    run, (day, hour) = np.cumsum(is_first) - 1, np.divmod(slot, hours)
    first_day, last_day = day[is_first][run], day[np.roll(is_first, -1)][run]

    def habit(start: Ints, stop: Ints) -> list[Ints]:
        start, stop = start.clip(0, days), stop.clip(0, days)
        return [x[stop, hour, series] - x[start, hour, series] for x in (zeros, readings)]

    # The weeks before the run tell, or else those after it.
    before = habit(first_day - _HABIT_DAYS, first_day)
    after = habit(last_day + 1, last_day + 1 + _HABIT_DAYS)
    zero_days, known = np.where(before[1] >= habit_days, before, after)
    is_odd = (known >= habit_days) & (zero_days < _UNUSUAL_SHARE * known)
    is_out = (np.bincount(run, is_odd & outside[day, hour, series]) >= least_hours)[run]
    if (is_long := last_day - first_day >= idle_days).any():
        last_use = ((np.abs(load[:, :, some]) > 0).any(axis=1) * np.arange(days)[:, None]).max(0)
        is_out &= ~is_long | (last_use[series] <= last_day)
    found[day[is_out], hour[is_out], some[series[is_out]]] = True
    return found


def stuck(load: Floats, in_event: Bools) -> Bools:
    """`frozen` runs, with their first reading. A site may well hold one level for an event."""
    found = np.zeros(load.shape, bool)
    if len(some := np.flatnonzero(may_be_stuck(load))):
        again = frozen(load[:, :, some], STUCK_HOURS, in_event[:, :, some])
        is_first = np.roll(again.reshape(-1, len(some)), -1, axis=0).reshape(again.shape)
        found[:, :, some] = again | is_first
    return found


def may_be_stuck(load: Floats) -> Bools:
    """By series: a quick look for four like readings, which any run of six has in these places."""
    flat = load.reshape(len(load) * load.shape[1], load.shape[2])
    return cleaning_kernels.repeats(np.ascontiguousarray(flat))


def jumps(
    load: Floats,
    in_event: Bools,
    multiple: float = 5,
    least: Floats | float = 0,
    beyond_hours: float = np.inf,
    peak: Floats | None = None,  # The `usual_peak`, if it is known.
) -> Bools:
    """Spikes and dips: hours between a step and a step back, within three days.

    One of the steps is over `least`, and over `multiple` times the largest that the series takes
    on nine days in ten. A dip that touches an event is none, unless it has `beyond_hours` outside.
    """
    found = np.zeros(load.shape, bool)
    flat = load.reshape(-1, load.shape[2])
    largest = cleaning_kernels.largest_steps(np.ascontiguousarray(load))
    peak = usual_peak(load) if peak is None else peak
    limit = np.maximum(multiple * _usual_step(largest, peak), least)
    for series in np.flatnonzero((limit > 0) & (largest > limit).any(axis=0)):
        slots = np.flatnonzero(~np.isnan(flat[:, series]))
        own = np.diff(flat[slots, series])
        called, marks = in_event[:, :, series].ravel(), np.zeros(len(flat), bool)
        done = 0
        for start in np.flatnonzero(np.abs(own) > limit[series]).tolist():
            # The load's own course can hide part of one of the two steps.
            for first, last in _spans(own, start) if start >= done else ():
                span = slice(slots[first + 1], slots[last] + 1)
                if span.stop - span.start <= _LONGEST_JUMP_HOURS:
                    is_apart = not called[span].any() or (~called[span]).sum() >= beyond_hours
                    marks[span] |= own[first] > 0 or is_apart
                    done = last + 1
                    break
        found[:, :, series] = (marks & ~np.isnan(flat[:, series])).reshape(load.shape[:2])
    return found


def frozen(load: Floats, least_hours: int = 4, in_event: Bools | bool = False) -> Bools:
    """Runs that repeat the reading before them, where the series rarely stands still."""
    steps = np.where(load == 0, np.nan, _steps(load))
    return outages(steps, np.broadcast_to(in_event, load.shape), least_hours)


def lasting_steps(load: Floats, in_event: Bools, multiple: float, least: Floats) -> Floats:
    """Steps as large as `jumps` seeks, and 0 elsewhere. Take jumps out first.

    One within an event or a gap is put in the hour after it.
    """
    sizes = np.abs(_steps(load))
    usual = _usual_step(np.fmax.reduce(sizes, axis=1), usual_peak(load))
    limit, plain = np.maximum(multiple * usual, least), np.where(in_event, np.nan, load)
    steps, flat = _steps(plain).reshape(-1, len(limit)), plain.reshape(-1, len(limit))
    for series, own in enumerate(flat.T):
        slots = np.flatnonzero(~np.isnan(own))
        for at in np.flatnonzero(np.diff(slots) > 1):
            before, after = slots[at : at + 2]
            # A storm moves load as far, but not in one hour. A gap hides which, so it takes more.
            largest = sizes.reshape(flat.shape)[before + 1 : after + 1, series].max()
            if not largest <= limit[series]:
                times = multiple * (1 + np.isnan(largest))
                steps[after, series] = _step_across(own, before, after, load.shape[1], times)
    return np.where(np.abs(steps) > limit, steps, 0).reshape(load.shape)


def _step_across(load: Floats, before: int, after: int, per_day: int, multiple: float) -> float:
    """Beyond the usual change between these times of other days, or 0 if it is like theirs."""
    starts = np.arange(before % per_day, len(load) - (after - before), per_day)
    starts = starts[np.abs(starts - before) >= after - before]
    changes = load[starts + after - before] - load[starts]
    if len(changes := changes[~np.isnan(changes)]) < _HABIT_DAYS:
        return 0
    usual = quantile(changes, 0.5)
    step = float(load[after] - load[before] - usual)
    return step if abs(step) > multiple * quantile(np.abs(changes - usual), 0.9) else 0


def _steps(load: Floats) -> Floats:
    flat = load.reshape(-1, load.shape[2])
    return np.asarray(np.diff(flat, axis=0, prepend=np.nan).reshape(load.shape))


def _usual_step(daily_largest: Floats, peak: Floats) -> Floats:
    return np.asarray(np.maximum(quantile(daily_largest, 0.9), _LEAST_STEP_SHARE * peak))


def own_range(lows: Floats, highs: Floats, peak: Floats) -> tuple[Floats, Floats]:
    """The limits beyond which a reading is far outside its series' range. NaN with too few days.

    `lows` and `highs` are `(day, ...)`: the extremes in the same hours of like days, of which a
    tenth may be faults. `peak` is the series' size. A steady series has the narrower limits.
    """
    (usual_low, low), (usual_high, high) = -_quantiles(-lows, 0.5, 0.9), _quantiles(highs, 0.5, 0.9)
    is_known = ((~np.isnan(lows)).sum(axis=0) >= _LEAST_RANGE_DAYS) & (peak > 0)
    peak = np.where(is_known, peak, np.nan)

    def margin(usual: Floats, edge: Floats) -> Floats:
        spread = np.abs(edge - usual) / np.maximum(np.abs(usual), _CLEAR_OF_ZERO * peak)
        return np.asarray(peak * np.minimum(_LEAST_MARGIN + _SPREADS * spread, _MOST_MARGIN))

    # Where a series never comes near zero, a small part of its usual low is too little.
    is_clear = (low > _CLEAR_OF_ZERO * peak) & (low > usual_low / 2)
    lowest = np.maximum(low - margin(usual_low, low), np.where(is_clear, low / 10, -np.inf))
    return lowest, high + margin(usual_high, high)


def wrong_units(load: Floats) -> Bools:
    """`(day, series)`: a peak so far from the usual one that it may be in W or MW for kW."""
    peak = np.fmax.reduce(np.abs(load), axis=1)
    peak[peak == 0] = np.nan
    times = peak / usual_peak(peak[:, None])
    return np.asarray((times > _UNIT_TIMES) | (times < 1 / _UNIT_TIMES))


def usual_peak(load: Floats) -> Floats:
    """Each series' median daily maximum."""
    return quantile(np.abs(np.fmax.reduce(load, axis=1)), 0.5)


def _spans(steps: Floats, at: int) -> list[tuple[int, int]]:
    """A step with each step back of at least half its size, the nearest first."""
    near = np.arange(
        max(at - _LONGEST_JUMP_HOURS, 0), min(at + _LONGEST_JUMP_HOURS + 1, len(steps))
    )
    back = near[steps[near] / steps[at] < -0.5].tolist()
    return [(min(at, x), max(at, x)) for x in sorted(back, key=lambda x: (abs(x - at), x < at))]


def quantile(by_day: Floats, share: float) -> Floats:
    """Of each column's known values. NumPy's own loops over columns that have gaps."""
    return np.asarray(_quantiles(by_day, share)[0])


def _quantiles(by_day: Floats, *shares: float) -> Floats:
    known = (~np.isnan(by_day)).sum(axis=0)
    ranks = np.array([share * (known - 1).clip(0) for share in shares]).astype(np.int64)
    return np.take_along_axis(np.sort(by_day, axis=0), ranks, axis=0)
