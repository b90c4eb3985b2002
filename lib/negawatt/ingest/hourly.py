"""One customer's readings to mean kW: by the hour, and in finer steps where they allow."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from negawatt.core.arrays import Floats, Ints
from negawatt.core.clocks import INTERVALS
from negawatt.cube.steps import FINE_INTERVALS, by_hour
from negawatt.ingest.channels import Channel, Meter, read_meters, service_of
from negawatt.readers.load.records import Series

# By a reading's minutes: the finest interval of a cube that they divide.
_KEPT_AT = np.array(
    [0] + [min((x for x in INTERVALS if x % n == 0), default=60) for n in range(1, 61)]
)


@dataclass(frozen=True)
class _Steps:
    minutes: int
    hours: int

    @property
    def count(self) -> int:
        return self.hours * 60 // self.minutes

    def minutes_within(self, first_minute: int, end_minute: int) -> Ints:
        return np.diff((np.arange(self.count + 1) * self.minutes).clip(first_minute, end_minute))


@dataclass(frozen=True)
class Finer:
    """A customer's load under an hour, and what a cube loses of its readings."""

    # By interval. An hour is in one at most: the finest that all of its readings divide.
    load_kw: dict[int, Floats]
    is_averaged: bool = False  # Some finer readings are kept only as their hour's mean.
    is_combined: bool = False  # A step is made from several meters, channels or shorter readings.


def fill_hours(
    series: Series, kinds: Ints, timezone: str, first_hour: int, out: Floats, counts: Counter[str]
) -> Finer:
    """Write the hours that have at least half of their readings into `out(time)`.

    Meters add up, and received energy is taken off. Between its first and last reading, a gap in
    any one meter leaves the hour missing.
    """
    meters, is_alone = read_meters(series, kinds, timezone, first_hour, counts)
    counts.update(f"customers_at_{minutes}_minutes" for minutes in series.intervals_minutes)
    if not meters:
        return Finer({})
    out[:] = _load_kw(meters, is_alone, _Steps(60, len(out)), counts)
    counts["hours"] += int((~np.isnan(out)).sum())
    if series.intervals_minutes == {60}:
        return Finer({}, is_combined=not is_alone)
    kept_at, finer = _interval_of_hours(meters, len(out)), {}
    for interval in (one for one in FINE_INTERVALS if one in kept_at):
        load_kw = _load_kw(meters, is_alone, _Steps(interval, len(out)), Counter())
        by_hour(load_kw, interval)[kept_at != interval] = np.nan
        finer[interval] = load_kw
    lost = _hours_not_kept(meters, kept_at)
    counts["hours_with_finer_readings_not_kept"] += lost
    return Finer(finer, lost > 0, not is_alone or not series.intervals_minutes <= {*INTERVALS})


def _interval_of_hours(meters: list[Meter], hours: int) -> Ints:
    """0 for an hour with no reading."""
    common, is_read = np.ones(hours, np.int64), np.zeros(hours, bool)
    for channel in (one for meter in meters for one in meter if one):
        hour = channel.start // 60
        for minutes in np.flatnonzero(np.bincount(channel.minutes)).tolist():
            own = np.zeros(hours, bool)
            own[hour[channel.minutes == minutes]] = True
            common[own] = np.lcm(np.arange(61), minutes)[common[own]]
            is_read |= own
    return _KEPT_AT[common * is_read]


def _hours_not_kept(meters: list[Meter], kept_at: Ints) -> int:
    lost = kept_at == 60
    if not lost.any():
        return 0
    starts = [one.start[one.minutes < 60] for meter in meters for one in meter if one]
    return int(lost[np.unique(np.concatenate(starts) // 60)].sum())


def _load_kw(meters: list[Meter], is_alone: bool, steps: _Steps, counts: Counter[str]) -> Floats:
    if is_alone and (only := meters[0][0]):
        return _mean_kw(only, steps, counts, is_alone)
    minutes = np.array([steps.minutes_within(*service_of(meter)) for meter in meters])
    net_kw = np.array([_net_kw(meter, steps, counts) for meter in meters])
    # A meter that was put in or taken out during a step counts for its share of it.
    whole = steps.minutes_within(*service_of(sum(meters, ())))
    served = np.minimum(minutes.sum(axis=0), whole)
    enough = 2 * served >= steps.minutes
    kw_minutes = np.where(minutes > 0, minutes * net_kw, 0).sum(axis=0)
    # A step that no meter has read is a plain gap, and loses nothing that the files hold.
    is_read = ((minutes > 0) & ~np.isnan(net_kw)).any(axis=0)
    counts["hours_lacking_a_meter"] += int((enough & is_read & np.isnan(kw_minutes)).sum())
    return np.where(enough, kw_minutes / served.clip(1), np.nan)


def _mean_kw(
    channel: Channel, steps: _Steps, counts: Counter[str], is_alone: bool = False
) -> Floats:
    """NaN where too little of the step was read."""
    step = channel.start // steps.minutes
    minutes = np.bincount(step, channel.minutes, steps.count)
    expected = steps.minutes if is_alone else steps.minutes_within(*channel.service).clip(1)
    enough = 2 * minutes >= expected
    used = int(enough[step].sum())
    counts["readings_used"] += used
    counts["readings_in_short_hours"] += len(step) - used
    kw_minutes = np.bincount(step, channel.kw * channel.minutes, steps.count)
    return np.asarray(kw_minutes / np.where(enough, minutes, np.nan))


def _net_kw(meter: Meter, steps: _Steps, counts: Counter[str]) -> Floats:
    """The meter's own net readings, and in their gaps what was delivered less what was received."""
    delivered, received, net = meter
    nothing = np.full(steps.count, np.nan)
    kw, received_kw, net_kw = (_mean_kw(one, steps, counts) if one else nothing for one in meter)
    if not delivered and not net:
        kw = np.zeros(steps.count)
    if received:

        def of_hour(channel: Channel | None, own_kw: Floats) -> Floats:
            if steps.minutes == 60 or not channel:
                return own_kw
            return _mean_kw(channel, _Steps(60, steps.hours), Counter()).repeat(60 // steps.minutes)

        # Utilities leave a channel out for whole days on which they have nothing for it. A gap
        # in part of an hour is no such thing, so the hour decides for its steps.
        hour_kw, hour_received_kw = of_hour(delivered, kw), of_hour(received, received_kw)
        in_service = steps.minutes_within(*received.service) > 0
        alone = np.where(np.isnan(hour_kw), hour_received_kw > 0, np.isnan(hour_received_kw))
        alone &= in_service & np.isnan(net_kw)
        counts["hours_with_one_direction"] += int(
            alone.sum() if delivered else (received_kw >= 0).sum()
        )
        is_gap = (in_service & ~np.isnan(hour_received_kw)) | (delivered is None)
        kw = np.where(alone & np.isnan(hour_kw), np.nan_to_num(kw), kw)
        kw = kw - np.where(is_gap, received_kw, np.nan_to_num(received_kw))
    return np.where(np.isnan(net_kw), kw, net_kw)
