"""Warnings of single readings, meters, events and temperatures that would sway a forecast."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from negawatt.core.arrays import Floats, Ints
from negawatt.core.calendar import SEASONS, Calendar
from negawatt.core.dominance import deciding
from negawatt.core.errors import quoted, some_of
from negawatt.impacts.ex_ante.enrollment import Enrollment
from negawatt.impacts.ex_ante.forecast import Forecast
from negawatt.impacts.ex_ante.past import Past
from negawatt.impacts.ex_ante.reference import EXTREME_DAYS
from negawatt.impacts.ex_ante.scenarios import DAY_TYPES, Scenarios
from negawatt.impacts.ex_ante.seasons import Season
from negawatt.meters import screen
from negawatt.meters.days import Meters

_WINDOW_HOURS_A_MONTH = 100
_SLIGHT_SHARE, _NOTABLE_SHARE = 0.005, 0.02  # Of a figure.
_POOR_FIT = 0.1  # Of the load on extreme days.
_TIMES_SMALLER = 100
_FALSE_ALARMS = 0.002  # For each season with events.
# A scenario may lie this far beyond the month's record. Cold spells stray further than others.
_BEYOND_F, _BEYOND_COLD_F, _COLD_MONTH_F = 20, 35, 50
_LONE_HOUR_F = 15
_OTHER_CLOCK_HOURS = 3.5


def odd_readings(meters: Meters) -> tuple[Floats, Ints]:
    """By customer: the kWh of its spikes and dips in its worst month, and the worst day there."""
    found = screen.jumps(meters.load_kw, meters.in_event)
    odd_kwh, worst = np.zeros(len(meters)), np.zeros(len(meters), np.int64)
    month = pd.factorize(meters.place.calendar.month_number)[0]
    for one in np.flatnonzero(found.any(axis=(0, 1))):
        load_kw, is_odd = meters.load_kw[:, :, one].astype(np.float64), found[:, :, one]
        is_usual = ~is_odd & ~np.isnan(load_kw)
        usual_kw = np.where(is_usual, load_kw, 0).sum(axis=0) / is_usual.sum(axis=0).clip(min=1)
        daily_kwh = np.where(is_odd, np.abs(load_kw - usual_kw), 0).sum(axis=1)
        monthly_kwh = np.bincount(month, daily_kwh)
        odd_kwh[one] = monthly_kwh.max()
        worst[one] = (daily_kwh * (month == monthly_kwh.argmax())).argmax()
    return odd_kwh, worst


def meter_warnings(people: pd.DataFrame, enrolled: Enrollment) -> list[str]:
    """`people` is the run's table of customers, with each one's ex post `group`."""
    people = people[people["status"] == "ok"].set_index("customer")
    counts = enrolled.by_group
    share = people["weight"] / people.groupby("group")["weight"].transform("sum")
    stands_for = share * people["group"].map(counts).fillna(0) / (counts.sum() or 1)
    size_kw, warnings = people["mean_kw"].abs(), []
    if found := deciding(stands_for * size_kw):
        warnings.append(
            f"Meter {quoted(found[0])} gives {found[1]:.0%} of the reference load, so the forecast "
            "rests on it. Check its readings and their unit. If they are right, give it a group "
            "or a stratum of its own."
        )
    for _, own_kw in size_kw.groupby(people["group"]):
        least_kw = own_kw.nsmallest(2)
        is_tiny = len(own_kw) > 2 and _TIMES_SMALLER * least_kw.iloc[0] < least_kw.iloc[1]
        if is_tiny and stands_for[least_kw.index[0]] > _NOTABLE_SHARE:
            warnings.append(
                f"Meter {quoted(least_kw.index[0])} draws {least_kw.iloc[0]:.2g} kW, and the next "
                f"smallest of its group {least_kw.iloc[1]:,.3g}. That lowers the reference load. "
                "Check its unit."
            )
    sway = stands_for * people["odd_kwh"] / (_WINDOW_HOURS_A_MONTH * (stands_for @ size_kw))
    is_notable = sway.groupby(people["odd_date"].str[:7]).transform("sum") > _SLIGHT_SHARE
    is_notable &= sway > sway.max() / _TIMES_SMALLER
    if len(odd := people.loc[sway[is_notable].sort_values(ascending=False, kind="stable").index]):
        warnings.append(
            "Spikes or dips are used as given, and may sway the forecast: "
            f"{some_of(odd.index + ' on ' + odd['odd_date'], 3)}. customers.parquet lists them "
            "under odd_date. If they are faults, correct them and run expost again."
        )
    return warnings


def event_warnings(seasons: Sequence[Season], enrolled: Enrollment) -> list[str]:
    """Of an event that lies alone, too far from the others for chance, and so sets the mean."""
    counts, named = enrolled.by_group, set()
    for season in seasons:
        rows = season.events[(season.events["weight"] > 0) & (season.events["base"] > 0)]
        rows = rows[rows["group"].isin(counts.index)].set_index("event")
        shed = rows["impact"].abs() / rows["at_once"] * rows["group"].map(counts)
        for _, own in rows.assign(share=shed).groupby("group"):
            rate = own["impact"] / own["base"]
            if found := deciding((rate - rate.median()) * np.sqrt(own["weight"])):
                others, count = rate.drop(found[0]), len(rate)
                gap = abs(rate[found[0]] - others.mean())
                chance = special.stdtrit(count - 2, 1 - _FALSE_ALARMS / count / 2)
                is_chance = gap <= chance * others.std() * np.sqrt(count / (count - 1))
                moves = gap * own["base"][found[0]] / own["base"].sum()
                whole = abs(others.mean()) * shed.sum() / (own["share"].sum() or np.nan)
                if not is_chance and moves > _NOTABLE_SHARE * whole:
                    named.add(found[0])
    return [
        f"The response in {some_of(sorted(named))} is far from that of every other event, and "
        "sways the forecast and its range. Check that day's readings and times. To leave it out, "
        "name the others in impact_events."
    ] * bool(named)


def fit_warnings(past: Past, forecast: Forecast, weather: Scenarios) -> list[str]:
    """Where the reference model misses the very days of its own fit that are most like peaks."""
    groups, warnings = forecast.enrollment.members[-1], []
    for name, days, setting, begins in (
        ("winter", "coldest", "heating_base_f", "heating"),
        ("summer", "hottest", "cooling_base_f", "cooling"),
    ):
        window = forecast.hours_in(season := SEASONS.index(name), weather)
        fitted_kw, metered_kw = (forecast.model.extreme_kw[season, groups] @ window).swapaxes(0, 1)
        size_kw = np.abs(forecast.model.extreme_kw[season, groups, 1]).mean(axis=(1, 2))
        gap_kw, whole_kw = fitted_kw - metered_kw, np.abs(metered_kw).mean(axis=1)
        error_kw = gap_kw.std(axis=1, ddof=1) / np.sqrt(EXTREME_DAYS)
        chance_kw = -special.stdtrit(EXTREME_DAYS - 1, _FALSE_ALARMS) * error_kw
        # The day's size keeps a net load near zero from making much of a small gap.
        least_kw = _POOR_FIT * np.maximum(whole_kw, size_kw * window.sum())
        if (is_off := np.abs(gap_kw.mean(axis=1)) > np.maximum(least_kw, chance_kw)).any():
            share = gap_kw.mean(axis=1)[is_off] / whole_kw[is_off]
            worst = share[np.abs(share).argmax()]
            warnings.append(
                f"On the {EXTREME_DAYS} {days} days of its fit, the reference load of "
                f"{past.named(past.groups.index.isin(groups[is_off]))} is up to {abs(worst):.0%} "
                f"too {'low' if worst < 0 else 'high'} in the window. The forecast for {name}'s "
                f"peak days is likely as far off, or more. Set {setting} to where their {begins} "
                "begins."
            )
    return warnings


def clock_warnings(weather: Scenarios, hours_f: Floats) -> list[str]:
    """Of scenarios that are warmest at another time of day than `hours_f(station, day, hour)`."""
    usual, found = _daily_wave(hours_f), []
    for name, days_f in zip(weather.names, weather.temperature_f, strict=True):
        own = _daily_wave(days_f)
        late = float(np.angle(own * usual.conjugate())) * 12 / np.pi
        # A day that a front or a storm has flattened has no time of day.
        if abs(late) > _OTHER_CLOCK_HOURS and 2 * abs(own) > abs(usual) > 1:
            found.append((name, late))
    return [
        f"The days of scenario {some_of(name for name, _ in found)} are warmest about "
        f"{abs(late):.0f} hours {'later' if late > 0 else 'earlier'} than the cube's, so the "
        "window may get the wrong temperatures. Check that hour_ending is local time, not UTC."
        for _, late in found[:1]
    ]


def _daily_wave(days_f: Floats) -> complex:
    """The first harmonic of the mean of these `(..., hour)`, without its trend over the day."""
    days_f = days_f[~np.isnan(days_f).any(axis=-1)]
    mean_f, hour = days_f.sum(axis=0) / max(len(days_f), 1), np.arange(24)
    level_f = mean_f - (mean_f[-1] - mean_f[0]) * hour / 23
    return complex(level_f @ np.exp(1j * np.pi * hour / 12) / 12)


def weather_warnings(
    weather: Scenarios, range_f: Floats, calendar: Calendar, months: int
) -> list[str]:
    """From `range_f(station, day, 2)` over the cube, whose latest `months` give the fit."""
    warnings, days = [], pd.DataFrame(range_f[..., 0].T, calendar.month_number, weather.stations)
    lacking = days.isna().groupby(level=0).agg("mean")[days.groupby(level=0).size() > 10] > 0.5
    if (lacking := lacking[-months:]).any(axis=None):
        first = lacking.idxmax()[lacking.any()]
        when = [f"{name} from {np.datetime64(int(month), 'M')}" for name, month in first.items()]
        warnings.append(
            f"The cube lacks most of a month's weather, or more, at station {some_of(when, 3)}. "
            "Reference loads are fitted without those days, so they may be off then. Ingest it."
        )
    at_f = weather.temperature_f
    is_odd = np.zeros(at_f.shape, bool)
    for month in range(12):
        own_f = np.moveaxis(range_f[:, calendar.month == month + 1], 0, 1)
        is_known = (~np.isnan(own_f[..., 0])).sum(axis=0) > 10
        lowest_f = np.fmin.reduce(own_f[..., 0], axis=0, initial=np.inf)
        highest_f = np.fmax.reduce(own_f[..., 1], axis=0, initial=-np.inf)
        middle_f = (np.where(is_known, lowest_f, 0) + np.where(is_known, highest_f, 0)) / 2
        lowest_f -= np.where(middle_f < _COLD_MONTH_F, _BEYOND_COLD_F, _BEYOND_F)
        day_f = at_f[:, month]
        is_beyond = (day_f < lowest_f[:, None]) | (day_f > highest_f[:, None] + _BEYOND_F)
        is_odd[:, month] = is_beyond & is_known[:, None]
    up_f, down_f = at_f[..., 1:-1] - at_f[..., :-2], at_f[..., 1:-1] - at_f[..., 2:]
    is_odd[..., 1:-1] |= np.minimum(up_f, down_f) > _LONE_HOUR_F
    is_odd[..., 1:-1] |= np.maximum(up_f, down_f) < -_LONE_HOUR_F
    for scenario, month, kind, station, hour in np.argwhere(is_odd)[:1].tolist():
        warnings.append(
            f"Scenario {quoted(weather.names[scenario])} has "
            f"{at_f[scenario, month, kind, station, hour]:g} °F at station "
            f"{quoted(weather.stations[station])} in hour ending {hour + 1} of month {month + 1}'s "
            f"{DAY_TYPES[kind]} day. In all, {is_odd.sum():,} of the scenarios' hours lie far from "
            "their month's weather or from the hours beside them, and give the wrong load. Check "
            "them, and that they are not in °C."
        )
    return warnings
