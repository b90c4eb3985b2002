"""A cube's customers and events, and the blocks of them that are worked on at a time."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from negawatt.core.arrays import Ints
from negawatt.core.calendar import Calendar
from negawatt.core.clocks import INTERVALS
from negawatt.core.errors import InputError, counted, some_of, unknown_name
from negawatt.core.holidays import Holidays
from negawatt.core.ids import key_of
from negawatt.core.settings import Settings
from negawatt.core.zone_places import Hemisphere, is_southern, place_of_zone
from negawatt.cube.event_kinds import kind_warnings
from negawatt.cube.event_names import numbered
from negawatt.cube.events import concerning, unmatched_scopes
from negawatt.cube.events_in_force import in_force, with_added
from negawatt.cube.memory import AnyCube
from negawatt.meters.batches import BATCH_CUSTOMERS, Batch, batches, refined
from negawatt.meters.calendars import (
    HOLIDAYS,
    calendars_of,
    listed_holidays,
    own_holidays,
    season_warnings,
    with_holidays,
)
from negawatt.meters.cleaning import CleaningRules
from negawatt.meters.copies import signatures
from negawatt.meters.peers import GROUP, PLACE, Peers, PeerSums
from negawatt.weather.hourly import HourlyWeather

_BLOCK_VALUES = 30_000_000  # 120 MB of load.
_BLOCK_CUSTOMERS = 4096  # In a short cube, their results take more room than their load.


class BlockRules(Settings):
    holidays: Holidays = None
    hemisphere: Hemisphere = None
    report_degrees: Literal["F", "C"] = "F"  # On the page. Tables are always in °F.
    block_size: int | None = Field(None, ge=1)  # Customers a task. It never changes a result.


@dataclass(frozen=True)
class Footprint:
    cube: AnyCube
    customers: pd.DataFrame
    events: pd.DataFrame
    # Its holidays are for those without their own, and it has no hemisphere if they are in both.
    # A batch's place has the customers' own.
    calendar: Calendar
    peers: PeerSums | None = field(default=None, kw_only=True)  # Only once they are gathered.

    @classmethod
    def of(
        cls,
        cube: AnyCube,
        holidays: Holidays,
        added: pd.DataFrame | None = None,
        hemisphere: Hemisphere = None,
        warnings: list[str] | None = None,
        by_id: bool = False,  # As for `in_force`.
    ) -> "Footprint":
        """With the cube's own events, and those `added`. Doubts about them go into `warnings`."""
        customers, notes = cube.customers(), [] if warnings is None else warnings
        events = in_force(cube.events(), customers, notes, by_id)
        if added is not None:
            events = with_added(events, added, customers, notes, by_id)
        notes += kind_warnings(events)
        calendar = Calendar.covering(cube.first_hour, cube.hours, holidays)
        sides = {is_southern(hemisphere, zone) for zone in customers["timezone"].unique()}
        if len(sides) == 1:
            calendar = replace(calendar, hemisphere="south" if sides.pop() else "north")
        return cls(cube, with_holidays(customers, calendar), events, calendar)

    def calendars(self) -> dict[Calendar, Ints]:
        """The customers' positions by their own calendar, the commonest first."""
        return calendars_of(self.customers, self.calendar)

    def without_holidays(self) -> pd.DataFrame:
        """The customers for whom nobody gave any, and who therefore have NERC's."""
        if self.calendar.holidays is not None:
            return self.customers[:0]
        return self.customers.drop(index=own_holidays(self.customers).index)

    def with_same_holidays(self) -> "Footprint":
        """The calendar's, whatever the customers' column says."""
        return replace(self, customers=self.customers.assign(**{HOLIDAYS: ""}))

    def require_one_hemisphere(self) -> None:
        """For figures that add customers up by season."""
        zones = self.customers["timezone"].unique()
        southern = [zone for zone in zones if is_southern(self.calendar.hemisphere, zone)]
        if 0 < len(southern) < len(zones):
            raise InputError(
                f"{self.cube} has customers south of the equator ({some_of(southern)}) and others "
                f"({some_of(x for x in zones if x not in southern)}), and these figures need one "
                "set of seasons. Make a cube for each, or if they share their seasons, set "
                'hemisphere to "north" or "south".'
            )

    def with_numbered_events(self) -> "Footprint":
        return replace(self, events=numbered(self.events, self.customers))

    def only(self, customers: pd.DataFrame) -> "Footprint":
        return replace(self, customers=customers.reset_index(drop=True))

    @property
    def customers_that_fit(self) -> int:
        """In a block, and so in a worker's memory."""
        return min(max(_BLOCK_VALUES // self.cube.hours, 1), _BLOCK_CUSTOMERS)

    def block(self, number: int, rows: Ints) -> "Block":
        own = self.customers.iloc[rows].reset_index(drop=True)
        events = concerning(self.events, own)
        cube = self.cube.for_customers(own)
        return Block(cube, own, events, self.calendar, number, rows, peers=self.peers)

    def blocks(self, size: int | None = None) -> Iterator["Block"]:
        """In the customer table's order."""
        rows, size = np.arange(len(self.customers)), size or self.customers_that_fit
        return (self.block(n, rows[at : at + size]) for n, at in enumerate(rows[::size]))

    @cached_property
    def weather(self) -> HourlyWeather:
        return self.cube.weather(self.customers["station"].dropna().unique().tolist())

    @cached_property
    def kept_intervals(self) -> list[int]:
        """The minutes by which any of the customers' load is kept."""
        is_kept = np.asarray(self.cube.intervals(self.customers).any(axis=0))
        return list(itertools.compress(INTERVALS, is_kept)) or [60]

    def columns(self, names: Sequence[str], setting: str) -> list[str]:
        """Columns of the customer table by the names that a user gave, each once."""
        known = {key_of(name): name for name in self.customers if not name.startswith("_")}
        for name in names:
            if key_of(name) not in known:
                problem = unknown_name("customer column", name, known.values())
                raise InputError(f"{setting}: {problem}")
        return list(dict.fromkeys(known[key_of(name)] for name in names))

    def humidity_warnings(self) -> list[str]:
        weather = self.weather
        dry = list(itertools.compress(weather.stations, ~weather.has_humidity()))
        if not dry:
            return []
        return [
            f"Humidity is lacking at {counted(len(dry), 'station')} ({some_of(dry)}), "
            "so temperature stands in for the indices that need it, and humid days fit less well. "
            "Ingest weather with humidity or dew point, if there is any."
        ]

    def holiday_warnings(self) -> list[str]:
        warnings, listed = [], listed_holidays(self.customers)
        if len(listed) and own_holidays(self.customers).empty:
            warnings.append(
                f"The customers' column holidays names no country ({some_of(listed.unique())}), so "
                "it is not read, and all have the same holidays. Write codes such as GB-SCT there, "
                "or rename it."
            )
        places = {x: place_of_zone(x) for x in self.without_holidays()["timezone"].unique()}
        abroad = {x: one.country for x, one in places.items() if one and not one.is_north_american}
        if abroad:
            warnings.append(
                f"NERC's holidays are used in {some_of(abroad)}, so local holidays count as "
                "working days. Set holidays to the country or region, such as "
                f'"{min(abroad.values())}", or to "NERC" if those are meant.'
            )
        return warnings

    def calendar_warnings(self) -> list[str]:
        seasons = season_warnings(self.customers, self.calendar, self.weather)
        return self.holiday_warnings() + seasons

    def place_warnings(self) -> list[str]:
        return self.humidity_warnings() + self.calendar_warnings()

    def warnings(self, population: pd.DataFrame | None = None) -> list[str]:
        return unmatched_scopes(self.events, self.customers, population) + self.place_warnings()


@dataclass(frozen=True)
class Block(Footprint):
    """Some of a footprint's customers, with what is needed to read their load."""

    number: int
    rows: Ints  # Positions in the footprint's customer table.

    @cached_property
    def signatures(self) -> Ints:
        """By customer, filled in as its load is read. Copies have the same."""
        return np.zeros(len(self.rows), np.int64)

    def batches(
        self,
        rules: CleaningRules,
        size: int = BATCH_CUSTOMERS,
        market_timezone: str | None = None,
        order: Ints | None = None,
    ) -> Iterator[Batch]:
        found = batches(
            self.cube,
            self.customers,
            self.events,
            self.weather,
            self.calendar,
            rules,
            size,
            market_timezone,
            order,
        )
        for batch in found:
            self.signatures[batch.rows] = signatures(batch.utc_kw)
            yield self._with_peers(batch)

    def refined(self, batch: Batch, minutes: int, rules: CleaningRules) -> Batch:
        """An hourly batch's customers, in steps of so many minutes."""
        if minutes == batch.clock.minutes:
            return batch
        return refined(
            self.cube, self.customers.iloc[batch.rows], self.events, batch, minutes, rules
        )

    def _with_peers(self, batch: Batch) -> Batch:
        if self.peers is None or (place := self.customers[PLACE].iloc[batch.rows[0]]) < 0:
            return batch
        peers = Peers(self.peers, int(place), self.customers[GROUP].to_numpy()[batch.rows])
        return replace(batch, meters=replace(batch.meters, peers=peers))


def add_counts(blocks: Iterable[Mapping[str, Counter[str]]]) -> dict[str, dict[str, int]]:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for block in blocks:
        for kind, found in block.items():
            counts[kind].update(found)
    return {kind: dict(sorted(found.items())) for kind, found in counts.items()}
