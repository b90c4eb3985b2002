"""One customer's records to hourly mean kW."""

from collections import Counter

import numpy as np

from negawatt.arrays import Floats, Ints
from negawatt.readings.clock_changes import to_utc
from negawatt.readings.intervals import interval_minutes
from negawatt.readings.records import ORIGIN, Series

# Readings are float32, and may have come through different units.
SAME_READING_SHARE = 1e-6


def fill_hours(
    series: Series, kinds: Ints, timezone: str, first_hour: int, out: Floats, counts: Counter[str]
) -> None:
    """Write the hours that have at least half of their readings into `out(time)`.

    `kinds` numbers the records' origins so that those which mean the same are equal.
    """
    kind = kinds[series.records[:, ORIGIN]]
    distinct = kind[:1] if (kind == kind[0]).all() else np.unique(kind)
    pieces = [_in_utc(series, np.flatnonzero(kind == one), timezone, counts) for one in distinct]
    index, start, interval = (np.concatenate([piece[0][n] for piece in pieces]) for n in range(3))
    kw = np.concatenate([piece[1] for piece in pieces])

    keep = np.flatnonzero(~np.isnan(kw))
    if not (np.diff(start[keep]) > 0).all():
        keep = keep[np.argsort(start[keep], kind="stable")]
    index, start, interval, kw = index[keep], start[keep], interval[keep], kw[keep]
    if len(overlap := np.flatnonzero(start[1:] < start[:-1] + interval[:-1])):
        _refuse_conflicts(series, overlap, index, start, interval, kw)
        counts["readings_repeated"] += len(overlap)
        start, interval, kw = (np.delete(values, overlap + 1) for values in (start, interval, kw))

    hour = start // 60 - first_hour
    minutes = np.bincount(hour, interval, len(out))
    enough = minutes >= 30
    out[enough] = np.bincount(hour, kw * interval, len(out))[enough] / minutes[enough]
    used = int(enough[hour].sum())
    counts["readings_used"] += used
    counts["readings_in_short_hours"] += len(hour) - used
    counts["hours"] += int(enough.sum())


def _in_utc(
    series: Series, own: Ints, timezone: str, counts: Counter[str]
) -> tuple[tuple[Ints, Ints, Ints], Floats]:
    """Positions, UTC start minutes and intervals, and mean kW, for records of one kind."""
    origin = series.records[own[0], ORIGIN]
    source, value = series.sources[origin // 2], series.value[own].astype(np.float64)
    counts["readings_empty"] += int(np.isnan(value).sum())
    interval = interval_minutes(series, own, source.labels_end)
    for minutes in {int(interval.min()), int(interval.max())}:
        counts[f"customers_at_{minutes}_minutes"] += 1
    start = series.minute[own] - interval * source.labels_end
    if origin % 2 == 0:
        start = to_utc(series, own, start, interval, value, timezone, source.labels_end, counts)
    return (own, start, interval), value * (60 / interval) if source.is_energy else value


def _refuse_conflicts(
    series: Series, overlap: Ints, index: Ints, start: Ints, interval: Ints, kw: Floats
) -> None:
    same = (start[overlap] == start[overlap + 1]) & (interval[overlap] == interval[overlap + 1])
    same &= np.isclose(kw[overlap], kw[overlap + 1], rtol=SAME_READING_SHARE, atol=0)
    if not same.all():
        one = overlap[same.argmin()]
        raise series.error(
            index[one + 1],
            f"has two different readings for {series.time(index[one + 1])}: {kw[one + 1]:.7g} kW "
            f"here, and {kw[one]:.7g} kW in {series.place(index[one])}. Remove the wrong one.",
        )
