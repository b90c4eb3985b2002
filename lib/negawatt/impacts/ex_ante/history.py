"""The past weather that scenarios are taken from: its gaps, and readings that seem faults."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats
from negawatt.core.calendar import Calendar
from negawatt.core.errors import counted, some_of
from negawatt.meters import screen

_SHORT_GAP_HOURS = 24
_LEAST_SHARED_DAYS = 5  # Of a month, to tell how two stations differ.
_STEP_MULTIPLE, _LEAST_STEP_F = 3, 20
_LONE_HOUR_F = 10
_COLDEST_SUMMER_F, _ODD_MONTH_F = 45, 25


def filled(temperature_f: Floats, weights: Floats, calendar: Calendar) -> Floats:
    """`(station, day, hour)`, with each gap taken from the likest station that has a reading, plus
    the two's mean difference in that month and hour.

    Stations with most of the customers are filled only across short gaps, as the rest cannot speak
    for them.
    """
    found, is_gap = temperature_f.copy(), np.isnan(temperature_f)
    is_most = np.tensordot(weights, is_gap, axes=1) > weights.sum() / 2
    hours = is_most.ravel()
    run = np.cumsum(~hours)
    is_long = (hours & (np.bincount(run, hours)[run] > _SHORT_GAP_HOURS)).reshape(is_most.shape)
    changes = pd.DataFrame(np.diff(temperature_f.mean(axis=2)).T)
    likeness = changes.corr().fillna(-1).to_numpy()
    for station, own_f in enumerate(found):
        for other in np.argsort(-likeness[station], kind="stable"):
            if (wanted := np.isnan(own_f) & ~is_long & ~is_gap[other]).any():
                months = pd.DataFrame(temperature_f[station] - temperature_f[other])
                by_month = months.groupby(calendar.month)
                usual_f = by_month.mean().where(by_month.count() >= _LEAST_SHARED_DAYS)
                guess_f = temperature_f[other] + usual_f.loc[calendar.month].to_numpy()
                own_f[wanted] = guess_f[wanted]
    return found


def gap_warnings(
    temperature_f: Floats,
    calendar: Calendar,
    expected: Bools,
    severity: Floats,
    taken: Sequence[int],
) -> list[str]:
    """Of the `expected` days that still lack weather, unless what they have shows them mild.

    `severity(day, hour)` is the stations' mean, signed so that each month's peak is its highest.
    `taken` are each year's peak days.
    """
    peak = dict(zip(calendar.month_number[list(taken)].tolist(), taken, strict=True))
    lost = []
    for day in np.flatnonzero(expected & np.isnan(temperature_f).any(axis=(0, 2))).tolist():
        gaps_f = severity[day] - severity[peak.get(calendar.month_number[day], day)]
        known_f = gaps_f[~np.isnan(gaps_f)]
        if len(known_f) < 6 or known_f.mean() > -3:
            lost.append(str(calendar.dates[day]))
    return [
        f"Weather is lacking on {counted(len(lost), 'weekday')} ({some_of(lost)}), and no other "
        "station can stand in. If one was a peak day, the scenarios are too mild. Ingest it."
    ] * bool(lost)


def fault_warnings(
    temperature_f: Floats, stations: Sequence[str], calendar: Calendar, is_taken: Bools
) -> list[str]:
    """Of spikes and dips on weekdays, smaller ones on days that are taken, and months in °C."""
    by_station, names = np.moveaxis(temperature_f, 0, 2), np.array(stations)
    no_event = np.zeros(by_station.shape, bool)
    is_odd = screen.jumps(by_station, no_event, _STEP_MULTIPLE, _LEAST_STEP_F)
    hours_f = by_station.reshape(-1, len(stations))
    steps_f = hours_f - np.roll(hours_f, 1, axis=0), hours_f - np.roll(hours_f, -1, axis=0)
    is_lone = (np.minimum(*steps_f) > _LONE_HOUR_F) | (np.maximum(*steps_f) < -_LONE_HOUR_F)
    is_odd |= is_lone.reshape(is_odd.shape) & is_taken[:, None, None]
    day, station = np.nonzero(is_odd.any(axis=1) & calendar.is_weekday[:, None])
    first = np.argsort(~is_taken[day], kind="stable")
    spikes = [f"{names[station[n]]} on {calendar.dates[day[n]]}" for n in first]

    daily = pd.DataFrame(by_station.mean(axis=1))
    by_month = daily.groupby([calendar.month, calendar.month_number, calendar.in_season("summer")])
    mean_f = by_month.median().where(by_month.count() >= _LEAST_SHARED_DAYS)
    is_cold = mean_f < mean_f.groupby(level=0).transform("max") - _ODD_MONTH_F
    is_cold |= (mean_f < _COLDEST_SUMMER_F).mul(mean_f.index.get_level_values(2), axis=0)
    month, station = np.nonzero(is_cold.to_numpy())
    months = mean_f.index.get_level_values(1).to_numpy("M8[M]")[month]
    cold = sorted(f"{x} in {y}" for x, y in zip(names[station], months, strict=True))
    return [
        f"The temperature jumps and comes back at station {some_of(spikes, 3)}. It is used as "
        "given, so a fault there can make or hide a peak day. Check it, and correct the cube."
    ] * bool(spikes) + [
        f"It is far too cold for the season at station {some_of(cold, 3)}, and the scenarios may "
        "be too. If that is in °C, ingest it again with its unit."
    ] * bool(cold)
