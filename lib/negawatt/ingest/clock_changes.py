"""From a local clock to UTC, through the nights on which files repeat or mislabel an hour."""

import functools
from collections import Counter

import numpy as np

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.clocks import HOUR_S, offset_text, utc_offsets_s
from negawatt.core.errors import Doubt
from negawatt.readers.load.records import Series, Source

_YEAR_MINUTES = 365 * 1440
_NEAR_MINUTES = 120


@functools.lru_cache(maxsize=256)
def _changes(timezone: str, first_year: int, last_year: int) -> tuple[Ints, Ints]:
    """The UTC minute of each clock change, and the offsets in minutes around them."""
    first_hour = first_year * _YEAR_MINUTES // 60 - 48
    hours = (last_year + 1 - first_year) * _YEAR_MINUTES // 60 + 96
    offset_s = utc_offsets_s(timezone, np.arange(first_hour, first_hour + hours) * HOUR_S)
    before = np.flatnonzero(np.diff(offset_s))
    # Adelaide's clocks change on UTC's half hour.
    minutes = (first_hour + before[:, None]) * 60 + np.arange(61)
    within_s = utc_offsets_s(timezone, minutes.ravel() * 60).reshape(minutes.shape)
    changes = minutes[:, 0] + (within_s != within_s[:, :1]).argmax(axis=1)
    return changes, offset_s[[0, *(before + 1)]] // 60


def to_utc(
    series: Series,
    own: Ints,
    start: Ints,
    interval: Ints,
    value: Floats,
    timezone: str,
    source: Source,
    counts: Counter[str],
) -> Ints:
    """The UTC minute of each local `start`. A filler in the hour that spring skips becomes NaN."""
    first, last = int(start.min()), int(start.max())
    changes, offsets = _changes(timezone, first // _YEAR_MINUTES, last // _YEAR_MINUTES)
    # So far, a repeated time is the first of the two, and a skipped one falls an hour earlier.
    utc = start - offsets[np.searchsorted(changes + offsets[:-1], start, side="right")]
    for change, before, after in zip(changes, offsets[:-1], offsets[1:], strict=True):
        low, high = change + min(before, after), change + max(before, after)
        if high + _NEAR_MINUTES <= first or last < low - _NEAR_MINUTES:
            continue
        near = np.flatnonzero((start >= low - _NEAR_MINUTES) & (start < high + _NEAR_MINUTES))
        odd = (start[near] >= low) & (start[near] < high)
        if after < before:
            files = series.source_number[own[near]]
            begin_here = set(files[odd].tolist()) - set(files[start[near] < low].tolist())
            goes_on = series.stored_interval is not None or first < low
            for number in begin_here if goes_on else ():
                rows = np.flatnonzero(series.source_number[own] == number)
                if _placed_from_end(rows, start, interval, utc, low, high):
                    series.begins_in_repeat.append(int(change))
                    near, odd, files = (x[files != number] for x in (near, odd, files))
            _autumn(near, odd, files, start, interval, value, utc, change, high - low)
            continue
        filled = near[odd & ~np.isnan(value[near])]
        if not len(filled):
            continue
        taken = start[near[~odd & ~np.isnan(value[near])]]
        shifts = (low - high, high - low) if source.labels_end else (high - low, low - high)
        free = [shift for shift in shifts if not np.isin(start[filled] + shift, taken).any()]
        if free:
            utc[filled] += max(free[0], 0)
        elif len(filled) == 1 < HOUR_S // 60 // interval[filled[0]] and (
            value[filled[0]] in value[near[start[near] == start[filled[0]] + low - high]]
        ):
            continue  # The change's instant stands under both of its names, and counts once.
        elif (value[filled] == 0).all():
            value[filled] = np.nan
            counts["zeros_in_skipped_hour"] += len(filled)
        elif source.is_clock_given:
            value[filled] = np.nan
            counts["readings_in_skipped_hour"] += len(filled)
        else:
            offset = offset_text(int(before) * 60)
            error = series.error(
                own[filled[0]],
                f"has a reading at {series.time(own[filled[0]])}, in the hour that the clock skips "
                f"in {timezone}. The file may keep standard time all year (--file-timezone "
                f"{offset}), or UTC (--file-timezone UTC). If it is on the local clock all the "
                f"same, --file-timezone {timezone} leaves that hour out.",
            )
            raise Doubt(str(error), "--file-timezone", offset)
    return utc


def _placed_from_end(
    rows: Ints, start: Ints, interval: Ints, utc: Ints, low: int, high: int
) -> bool:
    """A file that begins inside the two hours, and runs on past them, has their last readings."""
    if start[rows[0]] > start[rows[-1]]:  # Newest first.
        rows = rows[::-1]
    odd = rows[start[rows] < high]
    odd = odd[np.argsort(start[odd], kind="stable")]
    # Minutes from the start of the first of the two hours.
    elapsed = 2 * (high - low) - interval[odd[0]] * np.arange(len(odd), 0, -1)
    if elapsed[0] <= 0 or high not in start[rows]:
        return False
    elapsed = elapsed[np.argsort(elapsed % (high - low), kind="stable")]
    if (start[odd] != low + elapsed % (high - low)).any():
        return False
    utc[odd[elapsed >= high - low]] += high - low
    return True


def _autumn(
    near: Ints,
    odd: Bools,
    source: Ints,
    start: Ints,
    interval: Ints,
    value: Floats,
    utc: Ints,
    change: int,
    repeat_minutes: int,
) -> None:
    """Move to the second of the two hours those readings that belong there."""
    by_label: dict[int, list[list[int]]] = {}
    for number in np.unique(source):
        rows, is_odd = near[source == number], odd[source == number]
        if start[rows[0]] > start[rows[-1]]:  # Newest first.
            rows, is_odd = rows[::-1], is_odd[::-1]
        mislabelled = len(set(start[rows[~is_odd]].tolist())) < (~is_odd).sum()
        if mislabelled and _placed_by_order(rows, interval, utc, change, repeat_minutes):
            continue
        for label in np.unique(start[rows[is_odd]]).tolist():
            by_label.setdefault(label, []).append(rows[start[rows] == label].tolist())

    for files in by_label.values():
        files.sort(key=len, reverse=True)
        first = value[files[0][0]]
        for rows_of_file in files:
            later = [row for row in rows_of_file if not _same(value[row], first)]
            # Two equal readings in one file are both real. A third value will be a conflict.
            utc[later or rows_of_file[1:]] += repeat_minutes


def _same(one: float, other: float) -> bool:
    return bool(one == other or (np.isnan(one) and np.isnan(other)))


def _placed_by_order(
    rows: Ints, interval: Ints, utc: Ints, change: int, repeat_minutes: int
) -> bool:
    """Where the rows around the change number exactly its true intervals, their order decides."""
    first, last = utc[rows].min(), utc[rows].max()
    true_starts = np.arange(first, last + 1, interval[rows[0]])
    spans_both_hours = first < change - repeat_minutes and last >= change + repeat_minutes
    if not spans_both_hours or len(true_starts) != len(rows):
        return False
    for ordered in (rows, rows[np.argsort(utc[rows], kind="stable")]):
        moved = np.abs(true_starts - utc[ordered])
        if (moved <= repeat_minutes).all() and moved[0] == moved[-1] == 0:
            utc[ordered] = true_starts
            return True
    return False
