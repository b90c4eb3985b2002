"""What the system-level methods share: the zones, the areas made of them, and their events."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from negawatt.core.errors import InputError, quoted, some_of, unknown_name
from negawatt.core.holidays import Holidays
from negawatt.core.settings import CommaList, NameList
from negawatt.core.zone_places import is_southern, place_of_zone
from negawatt.cube.events import dispatched, event_days
from negawatt.cube.memory import AnyCube
from negawatt.meters.calendars import HOLIDAYS
from negawatt.meters.footprint import BlockRules, Footprint
from negawatt.system.calls import Areas, Call, calls_of, with_scopes
from negawatt.system.clock import on_own_clocks, system_clock
from negawatt.system.peak_season import PeakSeason, SeasonName
from negawatt.system.repeated_load import find_totals
from negawatt.system.season import CthiRules, Season

Months = Annotated[tuple[Annotated[int, Field(ge=1, le=12)], ...], CommaList, Field(min_length=1)]
SYSTEM = "system"
_MOST_DEFAULT_AREAS = 100
_WEIGHTS_SLACK = 0.011  # Thirds may be written 0.33.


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

    def warnings(self, kind: PeakSeason) -> list[str]:
        """Of settings that can hardly be meant, as when one file serves both seasons."""
        other = replace(kind, name="summer" if kind.is_winter else "winter")
        said = sorted({"months", "peak_months"} & self.model_fields_set)
        weight = sum(self.cthi.day_weights)
        return [
            f"The {name} all lie in the {('north', 'south')[kind.is_southern]}'s {other.name}, so "
            f"these are not the figures of a {kind.name}. Leave the setting out, or check --season "
            "and hemisphere."
            for name in said
            if (given := getattr(self, name)) and set(given) <= set(other.months((6, 7, 8, 9)))
        ] + [
            f"The day_weights add up to {weight:g}, so the weather "
            "index is no temperature, and does not match a design value. Make them add up to 1."
        ] * (abs(weight - 1) > _WEIGHTS_SLACK)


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
        zones = footprint.customers
        _require_zones(zones["customer"].tolist(), settings)
        totals, warnings = ({}, []) if settings.system else find_totals(footprint.cube, zones)
        system = list(settings.system or (x for x in zones["customer"] if x not in totals))
        areas = {name: _parts(members, totals) for name, members in settings.area.items()}
        if not areas:
            areas = {name: (name,) for name in system}
            areas |= {SYSTEM: tuple(system)} if with_system and len(system) > 1 else {}
        timezone = system_clock(footprint, settings.timezone)
        # A market's clock may be only an offset, and then the zones tell the hemisphere.
        place = next(filter(place_of_zone, [timezone, *zones["timezone"].unique()]), timezone)
        kind = PeakSeason(settings.season, is_southern(settings.hemisphere, place))
        holidays, of_holidays = _holidays(zones[zones["customer"].isin(system)], settings.holidays)
        warnings += of_holidays + settings.warnings(kind)
        where = footprint.cube, zones, areas, timezone, holidays
        grid = cls(*where, dispatched(footprint.events), kind, system, settings.screen, warnings)
        return grid._with_events_placed(totals)

    def _with_events_placed(self, totals: Areas) -> "Grid":
        """Each row with the zones that it calls, and its true time."""
        events, in_use = with_scopes(self.events, self.zones, self.areas), frozenset(self.in_use)
        events["scope"] = events["scope"].map(
            lambda x: in_use if len(x) == len(self.zones) else frozenset(_parts(x, totals))
        )
        events, warnings = on_own_clocks(events, self.zones, self.timezone)
        return replace(self, events=events, warnings=self.warnings + warnings)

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
        if not self.screens:
            return season
        in_event = np.zeros(season.load_mw.shape, bool)
        for row, day, hours in zip(
            *event_days(self.events, self.timezone, season.calendar), strict=True
        ):
            if 0 <= day < season.calendar.days:
                in_event[day] |= hours[:, None] & season.has(list(self.events["scope"].iloc[row]))
        return season.screened(in_event)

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


def _require_zones(ids: list[str], settings: SystemRules) -> None:
    if not settings.area and len(ids) > _MOST_DEFAULT_AREAS:
        raise InputError(
            f"The cube has {len(ids):,} series, too many to take as areas. Give --area."
        )
    for name, members in (settings.area | {"": settings.system or ids[:1]}).items():
        for zone in members or [""]:
            if zone not in ids:
                option = f"--area {name}" if name else "system"
                raise InputError(f"{option}: {unknown_name('zone', zone, ids[:200])}")


def _parts(names: Iterable[str], totals: Areas) -> tuple[str, ...]:
    """With its zones in place of each total."""
    return tuple(dict.fromkeys(x for name in names for x in totals.get(name, [name])))


def _holidays(zones: pd.DataFrame, default: Holidays) -> tuple[Holidays, list[str]]:
    holidays = zones[HOLIDAYS].mode()[0] or default
    return holidays, [
        f"The zones keep different holidays, and the system takes those of most of them "
        f"({holidays or 'NERC'}). The others' count as working days."
    ] * (zones[HOLIDAYS].nunique() > 1)
