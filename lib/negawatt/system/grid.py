"""What the system-level methods share: the zones, the areas made of them, and their events."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from negawatt.core.arrays import Bools
from negawatt.core.clocks import check_offset, check_timezone, offset_minutes
from negawatt.core.errors import InputError, quoted, some_of, unknown_name
from negawatt.core.holidays import Holidays
from negawatt.core.settings import CommaList, NameList
from negawatt.core.zone_places import is_southern
from negawatt.cube.events import dispatched, event_days
from negawatt.cube.memory import AnyCube
from negawatt.meters.calendars import HOLIDAYS
from negawatt.meters.footprint import BlockRules, Footprint
from negawatt.system.calls import Call, calls_of, with_scopes
from negawatt.system.peak_finding import Peak
from negawatt.system.peak_season import PeakSeason, SeasonName
from negawatt.system.repeated_load import find_totals
from negawatt.system.season import CthiRules, Season

Months = Annotated[tuple[Annotated[int, Field(ge=1, le=12)], ...], CommaList, Field(min_length=1)]
SYSTEM = "system"
_MOST_DEFAULT_AREAS = 100


def _named_lists(given: Any) -> Any:
    """From "NAME=A,B" as on the command line. A bare name is that zone."""
    if not isinstance(given, str | list | tuple):
        return given
    pairs = [str(text).partition("=") for text in ([given] if isinstance(given, str) else given)]
    areas = {name.strip(): members if equals else name for name, equals, members in pairs}
    if len(areas) < len(pairs) or "" in areas:
        raise ValueError("each area needs a name of its own, like NAME=A,B.")
    return areas


class SystemRules(BlockRules):
    area: Annotated[dict[str, NameList], BeforeValidator(_named_lists)] = {}  # noqa: RUF012
    timezone: str | None = None  # Needed only where the zones have several.
    season: SeasonName = "summer"
    system: NameList | None = None  # Its zones. None: all but those that are sums of others.
    screen: bool = True
    cthi: CthiRules = CthiRules()

    def in_season(self, kind: PeakSeason) -> Self:
        """The default months are a northern summer's, and move with the season."""
        unsaid = {"months", "peak_months"} & set(type(self).model_fields) - self.model_fields_set
        moved = {name: kind.months(given) for name in unsaid if (given := getattr(self, name))}
        return self.model_copy(update=moved)


@dataclass(frozen=True)
class Grid:
    """Small enough to send to every task."""

    cube: AnyCube
    zones: pd.DataFrame
    areas: dict[str, tuple[str, ...]]
    timezone: str
    holidays: Holidays
    events: pd.DataFrame
    kind: PeakSeason
    everything: list[str]  # The system's zones.
    screens: bool
    warnings: list[str]

    @classmethod
    def of(cls, footprint: Footprint, settings: SystemRules, with_system: bool = False) -> "Grid":
        """Without `--area`, each zone is an area."""
        zones, ids = footprint.customers, footprint.customers["customer"].tolist()
        areas = dict(settings.area)
        if not areas and len(ids) > _MOST_DEFAULT_AREAS:
            raise InputError(
                f"The cube has {len(ids):,} series, too many to take as areas. Give --area."
            )
        for name, members in (areas | {"": settings.system or ids[:1]}).items():
            for zone in members or [""]:
                if zone not in ids:
                    option = f"--area {name}" if name else "system"
                    raise InputError(f"{option}: {unknown_name('zone', zone, ids[:200])}")
        totals, warnings = ({}, []) if settings.system else find_totals(footprint.cube, zones)
        system = list(settings.system or (name for name in ids if name not in totals))

        def parts(names: Iterable[str]) -> tuple[str, ...]:
            return tuple(dict.fromkeys(x for name in names for x in totals.get(name, [name])))

        if not areas:
            areas = {name: (name,) for name in system}
            areas |= {SYSTEM: tuple(system)} if with_system and len(system) > 1 else {}
        areas = {name: parts(members) for name, members in areas.items()}
        clocks = zones["timezone"].unique()
        _require_same_hours(clocks, "The zones", "Ingest them into a cube each.")
        if len(clocks) > 1 and not settings.timezone:
            raise InputError(
                f"The zones keep several clocks ({some_of(clocks)}). Choose one with the setting "
                "timezone."
            )
        timezone = check_timezone(settings.timezone, "timezone") if settings.timezone else clocks[0]
        _require_same_hours(
            [clocks[0], timezone], "The zones and the setting timezone", "Choose one of the zones'."
        )
        check_offset(timezone, footprint.cube.first_hour, footprint.cube.hours)
        called = with_scopes(dispatched(footprint.events), zones, areas)
        in_use = frozenset(system).union(*areas.values())
        called["scope"] = called["scope"].map(
            lambda scope: in_use if len(scope) == len(ids) else frozenset(parts(scope))
        )
        kind = PeakSeason(settings.season, is_southern(settings.hemisphere, timezone))
        regions = zones[HOLIDAYS][zones["customer"].isin(system)]
        holidays = regions.mode()[0] or settings.holidays
        warnings += [
            f"The zones keep different holidays, and the system takes those of most of them "
            f"({holidays or 'NERC'}). The others' count as working days."
        ] * (regions.nunique() > 1)
        where = footprint.cube, zones, areas, timezone, holidays
        return cls(*where, called, kind, system, settings.screen, warnings)

    @property
    def in_use(self) -> list[str]:
        return sorted(set(self.everything).union(*self.areas.values()))

    def years_covering(self, months: Sequence[int], in_part: bool = False) -> list[int]:
        """Those in which the cube reaches into the first and the last of the months, or any."""
        span = np.array([self.cube.first_hour + 24, self.cube.first_hour + self.cube.hours - 24])
        first, last = span.astype("M8[h]").astype("M8[M]").astype(int)
        years = []
        for year in range(1970 + first // 12, 1972 + last // 12):
            numbers = self.kind.month_numbers(year, months)
            inside = (numbers >= first) & (numbers <= last)
            years += [year] * bool(inside.any() if in_part else inside.all())
        return years

    def require_years(self, years: Sequence[int], months: Sequence[int], option: str) -> None:
        """A winter that is asked for may be cut short, since files often hold calendar years."""
        covered = self.years_covering(months, in_part=self.kind.is_winter)
        if lacking := [year for year in years if year not in covered]:
            has = f"{covered[0]} to {covered[-1]}" if covered else "none"
            named = " Each is named for the year in which it ends." * self.kind.spans_new_year
            raise InputError(
                f"{option}: the cube lacks the {self.kind.name} of "
                f"{', '.join(map(str, lacking))}. It has {has}.{named}"
            )

    def season(self, year: int, months: Sequence[int]) -> Season:
        where = self.cube, self.zones, self.timezone
        season = Season.read(*where, self.kind, year, months, self.holidays)
        in_event = np.zeros(season.load_mw.shape, bool)
        for row, day, hours in zip(
            *event_days(self.events, self.timezone, season.calendar), strict=True
        ):
            if 0 <= day < season.calendar.days:
                in_event[day] |= hours[:, None] & season.has(list(self.events["scope"].iloc[row]))
        return season.screened(in_event) if self.screens else season

    def season_warnings(self, year: int) -> list[str]:
        """For a summer, if the system's load is higher in the winter before or after."""
        if self.kind.is_winter:
            return []

        def high_mw(kind: PeakSeason, years: list[int]) -> float:
            """The third highest day, so that one bad reading decides nothing."""
            grid, months = replace(self, kind=kind), kind.months((6, 7, 8, 9))
            totals = [grid.season(one, months).total_mw(self.everything) for one in years]
            daily_mw = pd.DataFrame(np.concatenate(totals)).max(axis=1).dropna()
            return float(daily_mw.nlargest(3).min())

        winters = [year - self.kind.is_southern, year + 1 - self.kind.is_southern]
        winter_mw = high_mw(replace(self.kind, name="winter"), winters)
        summer_mw = high_mw(self.kind, [year])
        return [
            f"This system peaks in winter: its highest days reach {winter_mw:,.0f} MW then, and "
            f"{summer_mw:,.0f} in the {self.kind.label(year)}. These figures are the summer's "
            "alone. For the winter's, give --season winter."
        ] * bool(winter_mw > summer_mw)

    def place_warnings(self, footprint: Footprint) -> list[str]:
        """A winter's index needs no humidity."""
        of_places = footprint.calendar_warnings if self.kind.is_winter else footprint.place_warnings
        return self.warnings + of_places()

    def calls(self, season: Season, members: Sequence[str]) -> list[Call]:
        is_only_area = list(self.areas.values()) == [tuple(members)]
        calls = calls_of(self.events, season, members, is_only_area)
        highest_mw = np.fmax.reduce(season.total_mw(members), axis=None)
        for call in (one for one in calls if one.expected_mw > highest_mw > 0):
            raise InputError(
                f"Event {quoted(call.name)} expects {call.expected_mw:,.0f} MW of "
                f"{some_of(members)}, whose highest load is {highest_mw:,.0f}. Check the unit of "
                "expected_mw."
            )
        return calls


def _require_same_hours(clocks: Iterable[str], whose: str, remedy: str) -> None:
    by_offset = {offset_minutes(clock): clock for clock in clocks}
    if len(by_offset) > 1:
        (early, one), (late, other), *_ = sorted(by_offset.items())
        raise InputError(
            f"{whose} keep clocks whose hours begin {late - early} minutes apart ({one} and "
            f"{other}), so their hourly load does not line up. {remedy}"
        )


def expected_warnings(area: str, call: Call) -> list[str]:
    return [
        f"The expected MW of event {quoted(call.name)} are for a wider area, and {quoted(area)} "
        "gets its share by load."
    ] * call.is_prorated + [
        f"Event {quoted(call.name)} has expected_mw for only some of its zones or hours in "
        f"{quoted(area)}, and the rest count as 0 MW. Give them in every row."
    ] * call.lacks_some_mw


def expected_at(area: str, calls: Sequence[Call], peak: Peak) -> tuple[float, list[str]]:
    """The MW that an event was to take off a peak, or NaN if it does not say; and warnings."""
    call = next((one for one in calls if one.day == peak.day), None)
    if call is None:
        return 0.0, []
    if call.hours[peak.hour]:
        return float(call.mean_expected_mw[peak.hour]), expected_warnings(area, call)
    return 0.0, [
        *expected_warnings(area, call),
        f"{quoted(area)} had an event in other hours of the peak day. It may have moved the peak, "
        "which is taken as metered.",
    ]


def moved_peak_warnings(
    season: Season, members: Sequence[str], calls: Sequence[Call], days: Bools, peak: Peak
) -> list[str]:
    """If the peak would have come on another day, but for an event."""
    mw = season.total_mw(members)
    for call in calls:
        mw[call.day] += call.hourly_expected_mwh
    day, hour = divmod(int(np.where(days[:, None], np.nan_to_num(mw), 0).argmax()), 24)
    return [
        f"With the expected MW of event {quoted(call.name)}, the system would have peaked at "
        f"{mw[day, hour]:,.0f} MW on {season.local_time(day, hour):%Y-%m-%d %H:%M}. The metered "
        f"peak of {season.calendar.dates[peak.day]} is normalized instead, so give only that "
        "hour's demand response as dr_mw."
        for call in calls
        if call.day == day != peak.day
    ]


def unused_warnings(given: pd.DataFrame, years: Sequence[int]) -> list[str]:
    """A table may be kept for many years, but should have something for these."""
    has = sorted({int(year) for _, year in given.index})
    return [
        f"--adjustments has no row for {years[-1]}, only for {', '.join(map(str, has))}, so none "
        "of it is used. Check its years: a season is named for the one in which it ends."
    ] * bool(has and not set(has) & set(years))


def unit_warnings(given: pd.DataFrame, metered_mw: pd.Series) -> list[str]:
    """Of the user's figures by area that are out of scale with its peak."""
    share = given.div(metered_mw, axis=0)
    is_added = share.columns.isin(["dr_mw", "self_generation_mw"])
    is_odd = (share > np.where(is_added, 0.3, 2)) | (share < np.where(is_added, 0, 0.5))
    return [
        f"The {column} of {quoted(name)} is {given[column][name]:,.1f}, beside a metered peak of "
        f"{metered_mw[name]:,.0f} MW. It is used as given. Check its unit and area."
        for column in given
        for name in share.index[is_odd[column]]
    ]


def added_back_mw(given_mw: pd.Series, expected_mw: pd.Series) -> tuple[pd.Series, list[str]]:
    """By area: the user's demand response, or else the events'. Also returns warnings."""
    warnings = []
    for name, mw in expected_mw[given_mw.isna() & (expected_mw != 0)].items():
        added = "Nothing is" if np.isnan(mw) else f"Its expected {mw:,.0f} MW are"
        warnings.append(
            f"{quoted(name)} had an event at the peak, and has no dr_mw. {added} added back."
        )
    return given_mw.fillna(expected_mw).fillna(0), warnings
