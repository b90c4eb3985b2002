"""One year's peaks of the system and of each locality."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats
from negawatt.core.errors import quoted, some_of
from negawatt.system.added_back import expected_at, expected_warnings
from negawatt.system.calls import Call
from negawatt.system.grid import Grid
from negawatt.system.peak_finding import (
    Peak,
    find_peak,
    odd_hour_warnings,
    peak_days,
    peak_warnings,
)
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


@dataclass(frozen=True)
class _AreaPeaks:
    history: list[object]  # As `HISTORY_COLUMNS`.
    zones: pd.DataFrame
    expected: tuple[float, list[str]]
    warnings: list[str]
    lacks_mw: bool  # An event near a peak gives none.
    lacks_hours: bool  # It has `dr_mw`, but no event on the system's peak day.


@dataclass(frozen=True)
class _Year:
    season: Season
    months: Sequence[int]
    days: Bools
    calls: Callable[[tuple[str, ...]], list[Call]]
    adds_back: bool

    def events_mw(self, members: Sequence[str]) -> Floats:
        """`(day, hour)`. NaN in the hours of an event that gives no MW."""
        mw = np.zeros((len(self.days), 24))
        for call in self.calls(tuple(members)) if self.adds_back else ():
            mw[call.day, call.hours] = call.mean_expected_mw[call.hours]
        return mw

    def of_area(
        self, name: str, members: tuple[str, ...], system: Peak, dr_mw: float | None
    ) -> _AreaPeaks:
        season, mw, calls = self.season, self.events_mw(members), self.calls(members)
        lacks_hours = bool(dr_mw and not mw[system.day].any())
        if dr_mw is not None:
            # It overrides the MW of the event at the system's peak, in all of that event's hours.
            mw[system.day, (mw[system.day] != 0) | (np.arange(24) == system.hour)] = dr_mw
        own = find_peak(season, quoted(name), members, self.days, np.nan_to_num(mw))
        load_mw = season.total_mw(members) + np.nan_to_num(mw)
        near = self.days[:, None] & (load_mw >= _NEAR_PEAK_SHARE * own.mw)
        lacks_mw = bool((np.isnan(mw) & near).any() or np.isnan(mw[system.day, system.hour]))
        warnings = []
        if own != system:  # Or it is the system, and has been checked.
            warnings += odd_hour_warnings(season, members, self.months, own, name)
        for call in calls if self.adds_back else ():
            if dr_mw is None if call.day == system.day else near[call.day, call.hours].any():
                warnings += expected_warnings(name, call)
        coincident_mw = load_mw[system.day, system.hour]
        by_zone = {zone: np.nan_to_num(self.events_mw([zone])) for zone in members}
        at_peaks = {
            "cp_mw": _zone_mw(season, by_zone, system, coincident_mw),
            "ncp_mw": _zone_mw(season, by_zone, own, own.mw),
        }
        then, own_time = (season.instant(one.day, one.hour) for one in (system, own))
        return _AreaPeaks(
            [name, season.year, then, coincident_mw, own_time, own.mw],
            pd.DataFrame({"area": name, "year": season.year, "zone": list(members)} | at_peaks),
            expected_at(name, calls, own),
            warnings,
            lacks_mw,
            lacks_hours,
        )


def peaks_of_year(
    grid: Grid, months: Sequence[int], adds_back: bool, given: pd.DataFrame, year: int
) -> YearPeaks:
    """With `adds_back`, as in the 2013 method, peaks hold the demand response of their hours."""
    season = grid.season(year, months)
    days, warnings = peak_days(season, months, grid.kind.is_winter)
    known = _Year(season, months, days, cache(partial(grid.calls, season)), adds_back)
    yearly = given["dr_mw"].dropna().items() if adds_back else ()
    yearly_mw = {name: mw for (name, one), mw in yearly if one == year and name in grid.areas}
    added_mw = np.nan_to_num(known.events_mw(grid.everything))
    for name in _without_overlaps(yearly_mw, grid.areas):
        mw = known.events_mw(grid.areas[name])
        added_mw += np.where(mw == 0, 0, yearly_mw[name] - np.nan_to_num(mw))
    system = find_peak(season, "the system", grid.everything, days, added_mw)
    warnings += season.screen_warnings(months, grid.in_use)
    warnings += peak_warnings(season, grid.everything, months, system)

    areas = {
        name: known.of_area(name, members, system, yearly_mw.get(name))
        for name, members in grid.areas.items()
    }
    warnings += [warning for one in areas.values() for warning in one.warnings]
    if unknown := [name for name, one in areas.items() if one.lacks_mw]:
        warnings.append(
            f"In {year}, an event near the peak of {some_of(unknown)} gives no MW, so nothing is "
            "added back for it, and the ratio may be off. Give its expected_mw, or that year's "
            "dr_mw in --adjustments."
        )
    if hourless := [name for name, one in areas.items() if one.lacks_hours]:
        warnings.append(
            f"In {year}, {some_of(hourless)} had no event on the system's peak day, so dr_mw is "
            "added to the peak hour alone, and the ratio may be too low. Give the event's hours "
            "in --events."
        )
    return YearPeaks(
        pd.DataFrame([one.history for one in areas.values()], columns=HISTORY_COLUMNS),
        pd.concat(one.zones for one in areas.values()),
        {name: one.expected for name, one in areas.items()},
        warnings,
        season.usual_mw(months, grid.in_use),
    )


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
