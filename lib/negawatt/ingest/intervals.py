"""Finding how long each reading lasts, from the spacing of its neighbours."""

import math
from collections.abc import Iterator

import numpy as np

from negawatt.core.arrays import Ints, runs_of
from negawatt.readers.load.records import INTERVALS_MINUTES, ORIGIN, Series, Source

# So many equal steps in a row are a meter's interval, and no pattern of gaps.
_CONVINCING_STEPS = 24
# Only such a run shows an interval under 5 minutes, which stray times would otherwise pass for.
_FOUND_MINUTES = (1, 2, 3, 4, *INTERVALS_MINUTES)
NOT_KNOWN = -1  # The interval of the readings behind a stored hour, where the cube did not keep it.


def interval_minutes(series: Series, own: Ints, source: Source, offset_minutes: int) -> Ints:
    """The interval of each of the records `own`. It changes where a meter was replaced.

    The customer's hours begin `offset_minutes` after those of the records' clock.
    """
    minute = series.minute[own] - offset_minutes
    in_order = minute if (minute[1:] >= minute[:-1]).all() else np.sort(minute)
    stamps = in_order[np.diff(in_order, prepend=in_order[0] - 1) > 0]
    steps = np.diff(stamps)
    starts = np.flatnonzero(np.diff(steps, prepend=-1))
    lengths = np.diff(starts, append=len(steps))
    convincing = (lengths >= _CONVINCING_STEPS) & np.isin(steps[starts], _FOUND_MINUTES)
    if not source.interval_minutes and not convincing.any():
        stored = _stored_interval(series, own, source, minute, steps)
        if stored is not None:
            return stored
    finest = source.interval_minutes or (
        steps[starts[convincing]].min() if convincing.any() else _usual_step(series, own, steps)
    )
    # A row that is marked as autumn's second hour stands alone in any hourly file.
    is_guess = not (source.interval_minutes or source.is_repeat or (steps <= 60).any())
    if is_guess and source.is_energy:
        series.unspaced.extend(own[~np.isnan(series.value[own])][:1].tolist())
    interval = np.full(len(own), finest)
    for coarser in _FOUND_MINUTES:
        if coarser > finest and not source.interval_minutes and (steps == coarser).any():
            earliest = own[[minute.argmin()]]
            goes_on = steps[0] == coarser and coarser in _stored_at(series, earliest, source)
            for first, last in _stretches_on_grid(stamps, coarser, source.labels_end, goes_on):
                interval[(minute >= first) & (minute <= last)] = coarser

    if (off_grid := minute % interval != 0).any():
        first = int(off_grid.argmax())
        if offset_minutes and not ((minute + offset_minutes) % interval).any():
            raise series.error(
                own[first],
                f"has a reading at {series.time(own[first])}, which lies across two intervals of "
                f"its own clock, whose hours begin {offset_minutes} minutes after UTC's. Check the "
                "times' offset and the customer's time zone.",
            )
        raise series.error(
            own[first],
            f"has a reading at {series.time(own[first])}, which does not fit its others, "
            f"{interval[first]} minutes apart from the hour. Mend the time, or remove the row.",
        )
    return interval


def _stored_at(series: Series, own: Ints, source: Source) -> Ints:
    """The interval of the cube's load at each record. Empty where the customer is not in one."""
    if series.stored_interval is None:
        return own[:0]
    is_utc = bool(series.records[own[0], ORIGIN] % 2)
    return series.stored_interval(series.minute[own] - source.labels_end, is_utc)


def _stored_interval(
    series: Series, own: Ints, source: Source, minute: Ints, steps: Ints
) -> Ints | None:
    """The cube's, for a few readings such as corrections. None where their own spacing holds."""
    if not len(stored := _stored_at(series, own, source)):
        return None
    least = int(steps.min()) if len(steps) else 0
    has_spacing = least in INTERVALS_MINUTES and not (minute % least).any()
    if has_spacing and ((steps[1:] == least) & (steps[:-1] == least)).any():
        return None  # Three in a row.
    if (is_unknown := stored == NOT_KNOWN).any():
        if has_spacing and least == 60:
            return None
        first = own[is_unknown.argmax()]
        raise series.error(
            first,
            f"has too few readings around {series.time(first)} to show how long they last, and the "
            "cube has only that hour's mean, so it cannot tell either. Give all of the hour's "
            "readings, and those of the next hour.",
        )
    is_daily = len(steps) >= 2 and least > 60 and np.isin(steps % 1440, (0, 60, 1380)).all()
    if is_daily or (minute % stored).any():
        return None
    if has_spacing and least > stored.max():
        raise series.error(
            own[0],
            f"has readings {least} minutes apart, where the cube's are {stored.max()}, and too few "
            "to show how long they last. Give the readings between and around them too.",
        )
    return stored


def _stretches_on_grid(
    stamps: Ints, interval: int, labels_end: bool, goes_on: bool
) -> Iterator[tuple[int, int]]:
    """The first and last stamp of each long stretch that has this interval, gaps or not.

    One at the start may be short if it `goes_on` from the cube's load.
    """
    starts, lengths = runs_of(stamps % interval == 0)
    for start, length in zip(starts, lengths, strict=True):
        stop = start + length
        is_short = length < _CONVINCING_STEPS and not (goes_on and start == 0)
        if is_short or not (np.diff(stamps[start:stop]) == interval).any():
            continue
        # The stamp at the seam may be the finer meter's.
        if labels_end and start > 0 and stamps[start] - stamps[start - 1] < interval:
            start += 1
        if not labels_end and stop < len(stamps) and stamps[stop] - stamps[stop - 1] < interval:
            stop -= 1
        yield stamps[start], stamps[stop - 1]


def _usual_step(series: Series, own: Ints, steps: Ints) -> int:
    """For a series too short or too broken to have a convincing run."""
    if len(steps) >= 2 and (steps % 1440 == 0).all() | (steps.min() >= 23 * 60):
        raise series.error(
            own[0], "has readings a day or more apart. Give load for intervals of 5 to 60 minutes."
        )
    within_hour = steps[steps <= 60]
    if not len(within_hour):
        return 60
    step = math.gcd(int(np.bincount(within_hour).argmax()), 60)
    # A few finer steps, all on their own grid, show that the usual one was a pattern of gaps.
    finest = int(np.gcd.reduce(within_hour, initial=step))
    if finest in INTERVALS_MINUTES and (within_hour == finest).sum() * 4 >= len(within_hour):
        return finest
    if step not in INTERVALS_MINUTES:
        raise series.error(
            own[0],
            f"has readings {np.bincount(within_hour).argmax()} minutes apart. "
            "Give load for intervals of 5 to 60 minutes that divide the hour.",
        )
    return step
