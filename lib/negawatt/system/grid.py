"""What the system-level methods share: the zones, the areas made of them, and their events."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from negawatt.core.clocks import check_offset, check_timezone, offset_minutes
from negawatt.core.errors import InputError, quoted, some_of, unknown_name
from negawatt.core.holidays import Holidays
from negawatt.core.settings import CommaList, NameList
from negawatt.cube.events import dispatched
from negawatt.cube.memory import AnyCube
from negawatt.meters.footprint import BlockRules, Footprint
from negawatt.system.calls import Call, calls_of, with_scopes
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
    cthi: CthiRules = CthiRules()


@dataclass(frozen=True)
class Grid:
    """Small enough to send to every task."""

    cube: AnyCube
    zones: pd.DataFrame
    areas: dict[str, tuple[str, ...]]
    timezone: str
    holidays: Holidays
    events: pd.DataFrame

    @classmethod
    def of(cls, footprint: Footprint, settings: SystemRules, with_system: bool = False) -> "Grid":
        """Without `--area`, each zone is an area."""
        zones, ids = footprint.customers, footprint.customers["customer"].tolist()
        areas = dict(settings.area)
        if not areas and len(ids) > _MOST_DEFAULT_AREAS:
            raise InputError(
                f"The cube has {len(ids):,} series, too many to take as areas. Give --area."
            )
        if not areas:
            areas = {name: (name,) for name in ids} | (
                {SYSTEM: tuple(ids)} if with_system and len(ids) > 1 else {}
            )
        for name, members in areas.items():
            for zone in members or [""]:
                if zone not in ids:
                    raise InputError(f"--area {name}: {unknown_name('zone', zone, ids[:200])}")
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
        return cls(footprint.cube, zones, areas, timezone, settings.holidays, called)

    @property
    def everything(self) -> list[str]:
        return list(self.zones["customer"])

    def years_covering(self, months: Sequence[int]) -> list[int]:
        """Those in which the cube's span reaches into the first and the last of the months."""
        span = np.array([self.cube.first_hour + 24, self.cube.first_hour + self.cube.hours - 24])
        first, last = span.astype("M8[h]").astype("M8[M]").astype(int)
        years = range(first // 12, last // 12 + 1)
        return [
            1970 + y
            for y in years
            if first < 12 * y + min(months) and 12 * y + max(months) <= last + 1
        ]

    def require_years(self, years: Sequence[int], months: Sequence[int], option: str) -> None:
        covered = self.years_covering(months)
        if lacking := [year for year in years if year not in covered]:
            has = f"{covered[0]} to {covered[-1]}" if covered else "none"
            raise InputError(
                f"{option}: the cube lacks the summer of {', '.join(map(str, lacking))}. It has "
                f"{has}."
            )

    def season(self, year: int, months: Sequence[int]) -> Season:
        return Season.read(self.cube, self.zones, self.timezone, year, months, self.holidays)

    def calls(self, season: Season, members: Sequence[str]) -> list[Call]:
        return calls_of(
            self.events, season, members, is_only_area=list(self.areas.values()) == [tuple(members)]
        )


def _require_same_hours(clocks: Iterable[str], whose: str, remedy: str) -> None:
    by_offset = {offset_minutes(clock): clock for clock in clocks}
    if len(by_offset) > 1:
        (early, one), (late, other), *_ = sorted(by_offset.items())
        raise InputError(
            f"{whose} keep clocks whose hours begin {late - early} minutes apart ({one} and "
            f"{other}), so their hourly load does not line up. {remedy}"
        )


def prorating_warning(area: str, call: Call) -> list[str]:
    if not call.is_prorated:
        return []
    return [
        f"The expected MW of event {quoted(call.name)} are for a wider area, and {quoted(area)} "
        "gets its share by load."
    ]
