"""One customer's records to hourly mean kW."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.clocks import to_utc_s
from negawatt.ingest.clock_changes import to_utc
from negawatt.ingest.intervals import interval_minutes
from negawatt.readers.load.records import DELIVERED, METER, NET, ORIGIN, RECEIVED, Series, Source

# Readings are float32, and may have come through different units.
SAME_READING_SHARE = 1e-6
_CHANNELS = (DELIVERED, RECEIVED, NET)


@dataclass(frozen=True)
class _Channel:
    """One channel of one meter, by hour."""

    kw: Floats  # NaN where too little of the hour was read.
    first_minute: int
    end_minute: int

    def minutes_in_service(self, first_hour: int) -> Ints:
        return _minutes_within(self.first_minute, self.end_minute, first_hour, len(self.kw))


def _minutes_within(first_minute: int, end_minute: int, first_hour: int, hours: int) -> Ints:
    edges = np.arange(first_hour, first_hour + hours + 1) * 60
    return np.diff(edges.clip(first_minute, end_minute))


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


def fill_hours(
    series: Series, kinds: Ints, timezone: str, first_hour: int, out: Floats, counts: Counter[str]
) -> None:
    """Write the hours that have at least half of their readings into `out(time)`.

    Meters add up, and received energy is taken off. Between its first and last reading, a gap in
    any one meter leaves the hour missing.
    """
    origin, meter = series.records[:, ORIGIN], series.records[:, METER]
    kind, channel = kinds[:, 0][origin], kinds[:, 1][origin]

    def read(own: Bools, is_alone: bool = False) -> _Channel | None:
        rows = np.flatnonzero(own)
        if not len(rows):
            return None
        return _read_channel(series, rows, kind, timezone, first_hour, len(out), is_alone, counts)

    has_one_meter = (meter == meter[0]).all() or len(np.unique(meter[meter != 0])) == 1
    if has_one_meter and (channel == channel[0]).all() and _CHANNELS[channel[0]] != RECEIVED:
        if only := read(channel == channel[0], is_alone=True):
            out[:] = only.kw
    else:
        meters = {}
        for number in [0] if has_one_meter else np.unique(meter).tolist():
            own = has_one_meter | (meter == number)
            delivered, received, net = (read(own & (channel == n)) for n in range(3))
            if found := _net(delivered, received, net, first_hour, counts):
                meters[number] = found
        _refuse_unnamed_meter(series, meters, first_hour)
        if meters:
            out[:] = _summed(list(meters.values()), first_hour, counts)
    counts.update(f"customers_at_{minutes}_minutes" for minutes in series.intervals_minutes)
    counts["hours"] += int((~np.isnan(out)).sum())


def _net(
    delivered: _Channel | None,
    received: _Channel | None,
    net: _Channel | None,
    first_hour: int,
    counts: Counter[str],
) -> _Channel | None:
    """The meter's own net readings, and in their gaps what was delivered less what was received."""
    present = [one for one in (delivered, received, net) if one]
    if not present:
        return None
    kw = delivered.kw if delivered else np.full(len(present[0].kw), np.nan if net else 0.0)
    if received:
        # Utilities leave a channel out for whole days on which they have nothing for it.
        alone = np.where(np.isnan(kw), received.kw > 0, np.isnan(received.kw))
        alone &= received.minutes_in_service(first_hour) > 0
        if net:
            alone &= np.isnan(net.kw)
        counts["hours_with_one_direction"] += int(
            alone.sum() if delivered else (received.kw >= 0).sum()
        )
        kw = np.where(alone, np.nan_to_num(kw), kw) - np.nan_to_num(received.kw)
        kw[np.isnan(received.kw) & (delivered is None)] = np.nan
    if net:
        kw = np.where(np.isnan(net.kw), kw, net.kw)
    return _Channel(
        kw, min(one.first_minute for one in present), max(one.end_minute for one in present)
    )


def _summed(meters: list[_Channel], first_hour: int, counts: Counter[str]) -> Floats:
    """A meter that was put in or taken out during an hour counts for its share of it."""
    minutes = np.array([one.minutes_in_service(first_hour) for one in meters])
    first, end = min(one.first_minute for one in meters), max(one.end_minute for one in meters)
    whole = _minutes_within(first, end, first_hour, minutes.shape[1])
    enough = np.minimum(minutes.sum(axis=0), whole) >= 30
    kw_minutes = np.where(minutes > 0, minutes * np.array([one.kw for one in meters]), 0).sum(
        axis=0
    )
    counts["hours_lacking_a_meter"] += int((enough & np.isnan(kw_minutes)).sum())
    return np.where(enough, kw_minutes / np.minimum(minutes.sum(axis=0), whole).clip(1), np.nan)


def _refuse_unnamed_meter(series: Series, meters: dict[int, _Channel], first_hour: int) -> None:
    if 0 not in meters or len(meters) == 1:
        return
    named = sum(one.minutes_in_service(first_hour) for number, one in meters.items() if number)
    if (named * meters[0].minutes_in_service(first_hour)).any():
        raise series.error(
            int((series.records[:, METER] == 0).argmax()),
            "has readings with no meter beside those of named meters, so they could be a total or "
            "another meter's. Name the meter, or remove them.",
        )


def _read_channel(
    series: Series,
    rows: Ints,
    kind: Ints,
    timezone: str,
    first_hour: int,
    hours: int,
    is_alone: bool,
    counts: Counter[str],
) -> _Channel | None:
    kind = kind[rows]
    distinct = kind[:1] if (kind == kind[0]).all() else np.unique(kind)
    pieces = [_in_utc(series, rows[kind == one], timezone, counts) for one in distinct]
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

    if not len(start):
        return None
    first, end = int(start[0]), int(start[-1] + interval[-1])
    hour = start // 60 - first_hour
    minutes = np.bincount(hour, interval, hours)
    expected = 60 if is_alone else _minutes_within(first, end, first_hour, hours).clip(1)
    enough = 2 * minutes >= expected
    used = int(enough[hour].sum())
    counts["readings_used"] += used
    counts["readings_in_short_hours"] += len(hour) - used
    return _Channel(
        np.bincount(hour, kw * interval, hours) / np.where(enough, minutes, np.nan), first, end
    )


def _in_utc(
    series: Series, own: Ints, timezone: str, counts: Counter[str]
) -> tuple[tuple[Ints, Ints, Ints], Floats]:
    """Positions, UTC start minutes and intervals, and mean kW, for records of one kind."""
    origin = series.records[own[0], ORIGIN]
    source, value = series.sources[origin // 2], series.value[own].astype(np.float64)
    counts["readings_empty"] += int(np.isnan(value).sum())
    interval = interval_minutes(series, own, source)
    series.intervals_minutes.update((int(interval.min()), int(interval.max())))
    start: Ints = series.minute[own] - interval * source.labels_end
    if origin % 2 == 0:
        start = (
            to_utc_s(timezone, start.astype(np.int64) * 60, repeat=True) // 60
            if source.is_repeat
            else to_utc(series, own, start, interval, value, timezone, source.labels_end, counts)
        )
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
