"""One year's peaks of the system and of each locality."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats
from negawatt.core.errors import quoted, some_of
from negawatt.system.grid import Grid, expected_at, expected_warnings
from negawatt.system.peak_finding import Peak, find_peak, peak_days, peak_warnings
from negawatt.system.season import Season

HISTORY_COLUMNS = ["area", "year", "cp_timestamp", "cp_mw", "ncp_timestamp", "ncp_mw"]
_NEAR_PEAK_SHARE = 0.95  # An event could hide a peak above this share of the highest.


@dataclass(frozen=True)
class YearPeaks:
    history: pd.DataFrame
    zones: pd.DataFrame  # Each area's zones, at the system's peak and at the area's own.
    # By area: the MW that an event was to take off its own peak, and warnings of that.
    expected: dict[str, tuple[float, list[str]]]
    warnings: list[str]
    usual_mw: pd.Series  # By zone.


def peaks_of_year(
    grid: Grid, months: Sequence[int], adds_back: bool, given: pd.DataFrame, year: int
) -> YearPeaks:
    """With `adds_back`, as in the 2013 method, peaks hold the demand response of their hours."""
    season = grid.season(year, months)
    days, warnings = peak_days(season, months, grid.kind.is_winter)

    def events_mw(members: Sequence[str]) -> Floats:
        """`(day, hour)`. NaN in the hours of an event that gives no MW."""
        mw = np.zeros((len(days), 24))
        for call in grid.calls(season, members) if adds_back else ():
            mw[call.day, call.hours] = call.mean_expected_mw[call.hours]
        return mw

    by_area = {name: events_mw(members) for name, members in grid.areas.items()}
    yearly = given["dr_mw"].dropna().items() if adds_back else ()
    yearly_mw = {name: mw for (name, one), mw in yearly if one == year and name in by_area}
    added_mw = np.nan_to_num(events_mw(grid.everything))
    for name in _without_overlaps(yearly_mw, grid.areas):
        added_mw += np.where(by_area[name] == 0, 0, yearly_mw[name] - np.nan_to_num(by_area[name]))
    system = find_peak(season, "the system", grid.everything, days, added_mw)
    warnings += season.screen_warnings(months, grid.in_use) + peak_warnings(
        season, grid.everything, months, system
    )

    rows, zones, expected, unknown, hourless = [], [], {}, [], []
    for name, members in grid.areas.items():
        mw, load_mw = by_area[name], season.total_mw(members)
        calls = grid.calls(season, members)
        if name in yearly_mw:
            if yearly_mw[name] and not mw[system.day].any():
                hourless.append(name)
            # It overrides the MW of the event at the system's peak, in all of that event's hours.
            mw[system.day, (mw[system.day] != 0) | (np.arange(24) == system.hour)] = yearly_mw[name]
        own = find_peak(season, quoted(name), members, days, np.nan_to_num(mw))
        near: Bools = days[:, None] & (load_mw + np.nan_to_num(mw) >= _NEAR_PEAK_SHARE * own.mw)
        hides = np.isnan(mw) & near
        unknown += [name] * bool(hides.any() or np.isnan(mw[system.day, system.hour]))
        coincident_mw = (load_mw + np.nan_to_num(mw))[system.day, system.hour]
        then, own_time = (season.instant(one.day, one.hour) for one in (system, own))
        rows.append([name, year, then, coincident_mw, own_time, own.mw])
        expected[name] = expected_at(name, calls, own)
        for call in calls if adds_back else ():
            is_overridden = call.day == system.day and name in yearly_mw
            if not is_overridden and (call.day == system.day or near[call.day, call.hours].any()):
                warnings += expected_warnings(name, call)
        by_zone = {zone: np.nan_to_num(events_mw([zone])) for zone in members}
        at_peaks = {
            "cp_mw": _zone_mw(season, by_zone, system, coincident_mw),
            "ncp_mw": _zone_mw(season, by_zone, own, own.mw),
        }
        zones.append(pd.DataFrame({"area": name, "year": year, "zone": list(members)} | at_peaks))
    if unknown:
        warnings.append(
            f"In {year}, an event near the peak of {some_of(unknown)} gives no MW, so nothing is "
            "added back for it, and the ratio may be off. Give its expected_mw, or that year's "
            "dr_mw in --adjustments."
        )
    if hourless:
        warnings.append(
            f"In {year}, {some_of(hourless)} had no event on the system's peak day, so dr_mw is "
            "added to the peak hour alone, and the ratio may be too low. Give the event's hours "
            "in --events."
        )
    history, usual_mw = (
        pd.DataFrame(rows, columns=HISTORY_COLUMNS),
        season.usual_mw(months, grid.in_use),
    )
    return YearPeaks(history, pd.concat(zones), expected, warnings, usual_mw)


def _without_overlaps(names: Mapping[str, float], areas: Mapping[str, Sequence[str]]) -> list[str]:
    """The widest first, so that a zone's demand response is in the system once."""
    kept, taken = [], set[str]()
    for name in sorted(names, key=lambda name: -len(areas[name])):
        if not taken & set(areas[name]):
            kept.append(name)
            taken |= set(areas[name])
    return kept


def _zone_mw(season: Season, added_mw: Mapping[str, Floats], at: Peak, area_mw: float) -> Floats:
    """What is added back to the area but to no one zone is shared by load."""
    mw = np.array([(season.total_mw([x]) + added_mw[x])[at.day, at.hour] for x in added_mw])
    return np.asarray(mw * (area_mw / mw.sum() if mw.sum() else 1))
