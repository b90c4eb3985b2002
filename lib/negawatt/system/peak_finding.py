"""A season's highest hour, and whether gaps or one odd reading could have decided it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from negawatt.core.arrays import Bools, Floats
from negawatt.core.errors import InputError, quoted, some_of
from negawatt.system.season import CthiRules, Season

_LEAST_COVERAGE = 0.9
_HIGH_DAYS = 10
_PROMINENT_SHARE, _AREA_SHARE = 0.02, 0.05
_WARM_F = 65


@dataclass(frozen=True)
class Peak:
    day: int
    hour: int
    mw: float


def peak_days(season: Season, months: Sequence[int], may_be_cut: bool) -> tuple[Bools, list[str]]:
    """The days on which a peak is looked for, and a warning if the data cover only some.

    Unless it `may_be_cut`, a season that lacks over a tenth keeps its days, and so has no peak.
    """
    inside, span = season.covered(days := season.weekdays_in(months))
    return inside if may_be_cut or inside.sum() >= _LEAST_COVERAGE * days.sum() else days, [
        f"The {season.kind.label(season.year)} is unfinished: the load covers it only {span}, "
        "so its true peak may be higher, and on another day. Ingest the rest."
    ] * bool(span)


def find_peak(
    season: Season, name: str, members: Sequence[str], days: Bools, added_mw: Floats | float = 0
) -> Peak:
    """The highest hour of `days`. A gap that could hide a higher one is an error."""
    own = season.has(members)
    zone_mw, zones = season.load_mw[:, :, own], season.zones["customer"][own].to_numpy()
    missing = np.isnan(zone_mw)
    whole = ~missing.any(axis=2) & days[:, None]
    faults = np.zeros_like(missing) if season.faults is None else season.faults[:, :, own]
    if whole.sum() < _LEAST_COVERAGE * 24 * days.sum() or not whole.any():
        thin = missing[days].mean(axis=(0, 1)) >= (1 - _LEAST_COVERAGE) / len(zones)
        raise InputError(
            f"The peak of {name} in {season.year} cannot be found: too few days have load in "
            f"zone {some_of(zones[thin])}. {_remedy(faults[days][..., thin].any(), 'that load')}"
        )
    total_mw = np.where(whole, zone_mw.sum(axis=2) + added_mw, -np.inf)
    day, hour = np.unravel_index(total_mw.argmax(), total_mw.shape)

    # The zones that are there, scaled by their usual share at peaks, stand in for the whole.
    high = total_mw >= np.quantile(total_mw[whole], 0.98)
    present = ~missing @ (zone_mw[high].sum(axis=0) / zone_mw[high].sum())
    guess_mw = np.nansum(zone_mw, axis=2) / np.where(present > 0, present, np.nan) + added_mw
    doubt = 0.005 + 0.1 * (1 - present)
    suspect = ~whole & days[:, None] & (guess_mw >= (1 - doubt) * total_mw.max())
    if (blank := (present == 0) & days[:, None]).any():
        suspect |= blank & _may_be_highest(season, members, guess_mw, days)
    if suspect.any():
        at = np.unravel_index(np.where(suspect, np.nan_to_num(guess_mw), -1).argmax(), whole.shape)
        raise InputError(
            f"Zone {some_of(zones[missing[at]])} has no load at "
            f"{season.local_time(int(at[0]), int(at[1])):%Y-%m-%d %H:%M}, which may be the peak "
            f"of {name} in {season.year}. {_remedy(faults[at].any(), 'that hour')}"
        )
    return Peak(int(day), int(hour), float(total_mw[day, hour]))


def _remedy(is_screened: bool | np.bool, what: str) -> str:
    return f"Ingest {what}, or leave the year out." + bool(is_screened) * (
        " Its readings there freeze, spike, dip or fall to zero: if they are real, set "
        "screen = false."
    )


def _high_days(mw: Floats, days: Bools) -> list[int]:
    daily_mw = np.where(days, np.fmax.reduce(mw, axis=1), np.nan)
    return [day for day in np.argsort(-daily_mw)[:_HIGH_DAYS] if not np.isnan(daily_mw[day])]


def _may_be_highest(season: Season, members: Sequence[str], mw: Floats, days: Bools) -> Bools:
    """`(day, hour)`, judged by the day's other busy hours, or failing those by its weather."""
    high = _high_days(mw, days)
    known = ~np.isnan(mw[high])
    shape = np.nansum(mw[high], axis=0) / np.maximum(known.sum(axis=0), 1)
    shape = np.where(known.any(axis=0), shape / shape.max(), 1)
    busy = ~np.isnan(mw) & (shape >= 0.85)
    with np.errstate(invalid="ignore"):
        level_mw = np.where(busy, mw, 0).sum(axis=1) / (busy @ shape)
    try:
        harshness = season.kind.sign * season.weather("", members, CthiRules()).cthi
        is_mild = harshness < np.fmin.reduce(harshness[high])
    except InputError:  # There is no weather.
        is_mild = np.zeros(len(mw), bool)
    by_load = level_mw[:, None] * shape >= 0.98 * np.nanmax(mw[high])
    by_weather = ~is_mild[:, None] & (shape >= 0.95)
    return np.asarray(np.where(busy.any(axis=1, keepdims=True), by_load, by_weather))


def higher_day_warnings(
    season: Season, members: Sequence[str], months: Sequence[int], peak_mw: float
) -> list[str]:
    """For a season, read with the months around it, whose load was well above its peak."""
    mw = np.nan_to_num(season.total_mw(members))
    mw[season.in_months(months) & season.kind.is_winter] = 0  # `peak_warnings` has those.
    day = int(mw.argmax()) // 24
    return [
        f"Load reached {mw.max():,.0f} MW on {season.calendar.dates[day]}, above the "
        f"{peak_mw:,.0f} MW taken as the peak of the {season.kind.label(season.year)}. Only "
        "working days in peak_months count. To take in another month, add it there."
    ] * bool(mw.max() > (1 + _PROMINENT_SHARE) * peak_mw)


def warm_peak_warnings(season: Season, area: str, index_f: Floats, peak: Peak) -> list[str]:
    return [
        f"The peak of the {season.kind.label(season.year)} came on a warm day in {quoted(area)}, "
        f"{season.calendar.dates[peak.day]} at {index_f[peak.day]:.0f} °F, so it is no heating "
        "peak, and makes the design too mild. Take that month out of peak_months."
    ] * bool(season.kind.is_winter and index_f[peak.day] > _WARM_F)


def odd_hour_warnings(
    season: Season, members: Sequence[str], months: Sequence[int], peak: Peak, area: str = ""
) -> list[str]:
    """Of the system, or else of an area, whose load is less smooth."""
    mw, whose = season.total_mw(members), f"{quoted(area)} in " * bool(area)
    flat = np.pad(mw.ravel(), 1, mode="edge")
    above = (1 - (flat[:-2] + flat[2:]) / 2 / np.where(mw > 0, mw, np.nan).ravel()).reshape(
        mw.shape
    )
    others = [day for day in _high_days(mw, season.weekdays_in(months)) if day != peak.day]
    usual = np.fmax.reduce(above[others, np.nanargmax(mw[others], axis=1)], initial=0)
    return [
        f"One hour decides the peak of {whose}the {season.kind.label(season.year)}: "
        f"{season.local_time(peak.day, peak.hour):%Y-%m-%d %H:%M} is "
        f"{above[peak.day, peak.hour]:.0%} above those beside it. Check its readings."
    ] * bool(above[peak.day, peak.hour] > usual + (_AREA_SHARE if area else _PROMINENT_SHARE))


def peak_warnings(
    season: Season, members: Sequence[str], months: Sequence[int], peak: Peak
) -> list[str]:
    mw, label = season.total_mw(members), season.kind.label(season.year)
    warnings = odd_hour_warnings(season, members, months, peak)
    # A summer's days are those that NYISO's rule prescribes.
    left_out = season.in_months(months) & ~season.weekdays_in(months)
    left_out_mw = np.nan_to_num(mw) * left_out[:, None]
    if season.kind.is_winter and left_out_mw.max() > peak.mw:
        warnings.append(
            f"Load reached {left_out_mw.max():,.0f} MW on "
            f"{season.calendar.dates[left_out_mw.argmax() // 24]}, above the {peak.mw:,.0f} MW "
            f"taken as the peak of the {label}. Weekends, holidays and 24 December to 2 January "
            "are left out, so the figures are those of the highest working day."
        )
    return warnings
