"""Where on Earth a time zone is, by the tz database's own tables."""

import functools
from dataclasses import dataclass
from importlib import resources
from typing import Annotated, Literal

from pydantic import BeforeValidator

# Of the countries with a part in NERC's grids, or that keep the holidays of one.
_NORTH_AMERICA = ("US", "CA", "MX", "PR", "VI", "GU")
# None is that of the time zone.
Hemisphere = Annotated[
    Literal["north", "south"] | None,
    BeforeValidator(lambda x: x.lower().removesuffix("ern") if isinstance(x, str) else x),
]


@dataclass(frozen=True)
class ZonePlace:
    country: str
    is_southern: bool

    @property
    def is_north_american(self) -> bool:
        return self.country in _NORTH_AMERICA


@functools.cache
def _places() -> dict[str, ZonePlace]:
    def rows(name: str) -> list[list[str]]:
        lines = (resources.files("tzdata.zoneinfo") / name).read_text("utf-8").splitlines()
        return [line.split() for line in lines if not line.startswith("#")]

    places = {row[2]: ZonePlace(row[0], row[1].startswith("-")) for row in rows("zone.tab")}
    links = (row for row in rows("tzdata.zi") if row[0] == "L" and row[1] in places)
    return {name: places[target] for _, target, name in links} | places


def place_of_zone(timezone: str) -> ZonePlace | None:
    """None for one that is only an offset, such as UTC."""
    return _places().get(timezone)


def is_southern_country(country: str) -> bool:
    """Whether most of its zones are."""
    own = [one.is_southern for one in _places().values() if one.country == country]
    return 2 * sum(own) > len(own)


def is_southern(hemisphere: Hemisphere, timezone: str) -> bool:
    if hemisphere is not None:
        return hemisphere == "south"
    place = place_of_zone(timezone)
    return place is not None and place.is_southern
