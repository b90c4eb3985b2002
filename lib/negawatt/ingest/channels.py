"""One customer's records to the readings of each meter and channel, in order on the cube's axis."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from negawatt.core.arrays import Floats, Ints
from negawatt.core.clocks import offset_minutes, to_utc_s
from negawatt.ingest.clock_changes import to_utc
from negawatt.ingest.intervals import interval_minutes
from negawatt.readers.load.records import (
    DELIVERED,
    IF_BOTH_ARE_RIGHT,
    METER,
    NET,
    ORIGIN,
    RECEIVED,
    Series,
    Source,
)
from negawatt.readers.load.shapes import growth

# Readings are float32, and may have come through different units.
SAME_READING_SHARE = 1e-6
_FIRST_READINGS = 200
_CHANNELS = (DELIVERED, RECEIVED, NET)


@dataclass(frozen=True)
class Channel:
    """Readings in order of time. None overlaps another, or lies in two of the customer's hours."""

    start: Ints  # Minutes from the start of the customer's first hour.
    minutes: Ints
    kw: Floats

    @property
    def service(self) -> tuple[int, int]:
        """Its first minute, and the one after its last."""
        return int(self.start[0]), int(self.start[-1] + self.minutes[-1])


Meter = tuple[Channel | None, ...]  # Delivered, received and net.


def kinds_of(sources: Sequence[Source]) -> Ints:
    """`(origin, 2)`: a number that is equal for origins that mean the same, and the channel."""
    numbers: dict[Source, int] = {}
    kinds = [
        (
            2 * numbers.setdefault(replace(one, name=""), len(numbers)) + utc,
            _CHANNELS.index(one.channel),
        )
        for one in sources
        for utc in (0, 1)
    ]
    return np.array(kinds).reshape(-1, 2)


def read_meters(
    series: Series, kinds: Ints, timezone: str, first_hour: int, counts: Counter[str]
) -> tuple[list[Meter], bool]:
    """Those with a reading, and whether the records are of one channel that is the whole load."""
    origin, meter = series.records[:, ORIGIN], series.records[:, METER]
    kind, channel = kinds[:, 0][origin], kinds[:, 1][origin]

    def read(rows: Ints) -> Channel | None:
        return _read(series, rows, kind, timezone, first_hour, counts) if len(rows) else None

    def note_service(number: int, found: Meter, channels: Sequence[str]) -> None:
        start = first_hour * 60 + offset_minutes(timezone)
        first, end = (start + minute for minute in service_of(found))
        for is_received, other in ((False, RECEIVED), (True, DELIVERED)):
            if any(one != other for one in channels):
                series.service[number or int(meter.max()) * has_one_meter, is_received] = first, end

    has_one_meter = bool((meter == meter[0]).all() or len(np.unique(meter[meter != 0])) == 1)
    if has_one_meter and (channel == channel[0]).all() and _CHANNELS[channel[0]] != RECEIVED:
        if only := read(np.arange(len(channel))):
            note_service(0, (only,), [_CHANNELS[channel[0]]])
        return [(only, None, None)] if only else [], True
    meters = {}
    for number in [0] if has_one_meter else np.unique(meter).tolist():
        own = has_one_meter | (meter == number)
        if any(found := tuple(read(np.flatnonzero(own & (channel == n))) for n in range(3))):
            meters[number] = found
            note_service(number, found, list(compress(_CHANNELS, found)))
    _refuse_unnamed_meter(series, meters)
    return list(meters.values()), False


def service_of(meter: Meter) -> tuple[int, int]:
    firsts, ends = zip(*(one.service for one in meter if one), strict=True)
    return min(firsts), max(ends)


def _refuse_unnamed_meter(series: Series, meters: dict[int, Meter]) -> None:
    hours = {
        number: (first // 60, -(-end // 60))
        for number, (first, end) in zip(meters, map(service_of, meters.values()), strict=True)
    }
    first, end = hours.pop(0, (0, 0))
    if any(max(first, start) < min(end, stop) for start, stop in hours.values()):
        raise series.error(
            int((series.records[:, METER] == 0).argmax()),
            "has readings with no meter beside those of named meters, so they could be a total or "
            "another meter's. Name the meter, or remove them.",
        )


def _read(
    series: Series, rows: Ints, kind: Ints, timezone: str, first_hour: int, counts: Counter[str]
) -> Channel | None:
    kind = kind[rows]
    distinct = kind[:1] if (kind == kind[0]).all() else np.unique(kind)
    pieces = [_in_utc(series, rows[kind == one], timezone, counts) for one in distinct]
    index, start, interval = (np.concatenate([piece[0][n] for piece in pieces]) for n in range(3))
    kw = np.concatenate([piece[1] for piece in pieces])

    keep = np.flatnonzero(~np.isnan(kw))
    if len(keep) < len(kw):
        series.blank_starts.append(start[np.isnan(kw)])
    if not (np.diff(start[keep]) > 0).all():
        keep = keep[np.argsort(start[keep], kind="stable")]
    index, start, interval, kw = index[keep], start[keep], interval[keep], kw[keep]
    if len(overlap := np.flatnonzero(start[1:] < start[:-1] + interval[:-1])):
        _refuse_conflicts(series, overlap, index, start, interval, kw)
        counts["readings_repeated"] += len(overlap)
        start, interval, kw = (np.delete(values, overlap + 1) for values in (start, interval, kw))
    origin = first_hour * 60 + offset_minutes(timezone)
    return Channel(start - origin, interval, kw) if len(start) else None


def _in_utc(
    series: Series, own: Ints, timezone: str, counts: Counter[str]
) -> tuple[tuple[Ints, Ints, Ints], Floats]:
    """Positions, UTC start minutes and intervals, and mean kW, for records of one kind."""
    origin = series.records[own[0], ORIGIN]
    source, value = series.sources[origin // 2], series.value[own].astype(np.float64)
    counts["readings_empty"] += int(np.isnan(value).sum())
    clock = source.timezone or timezone
    own_offset = 0 if origin % 2 else offset_minutes(clock)
    interval = interval_minutes(series, own, source, (offset_minutes(timezone) - own_offset) % 60)
    if source.is_energy and source.may_be_running_total:
        _refuse_running_total(series, own, value)
    series.intervals_minutes.update((int(interval.min()), int(interval.max())))
    start: Ints = series.minute[own] - interval * source.labels_end
    if origin % 2 == 0:
        start = (
            to_utc_s(clock, start.astype(np.int64) * 60, repeat=True) // 60
            if source.is_repeat
            else to_utc(series, own, start, interval, value, clock, source, counts)
        )
    if source.is_from_totals:
        files, step = series.source_number[own], int(interval[0])
        for starts in (start[files == number] for number in np.unique(files)):
            first, last = int(starts.min()), int(starts.max())
            series.seams.extend([(first - step, first - 2 * step), (last + step, last + 2 * step)])
    return (own, start, interval), value * (60 / interval) if source.is_energy else value


def _refuse_running_total(series: Series, own: Ints, value: Floats) -> None:
    steps = np.diff(value[:_FIRST_READINGS])
    if min((steps > 0).sum(), (steps < 0).sum()) * 8 > len(steps):
        return
    seconds = series.minute[own].astype(np.int64) * 60
    order = np.argsort(seconds, kind="stable")
    if growth(value[order], seconds[order], np.zeros_like(order)) == "grows":
        raise series.error(
            own[0],
            "has readings that only grow. Say --column running_total=NAME if they are a running "
            "total, or --column value=NAME if each is its interval's own energy.",
        )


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
            f"here, and {kw[one]:.7g} kW in {series.place(index[one])}. Remove the wrong one. "
            f"{IF_BOTH_ARE_RIGHT}",
        )
