"""Cutting a job over a cube into tasks, each with what it needs to read its own customers."""

import copy
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import pandas as pd
from distributed import Client

from negawatt.core.arrays import Ints
from negawatt.core.calendar import Calendar
from negawatt.core.errors import InputError, counted, some_of, unknown_name
from negawatt.core.storage import Location, PathLike
from negawatt.cube.events import concerning, in_order, unmatched_scopes
from negawatt.cube.schema import is_synthetic
from negawatt.cube.store import Cube
from negawatt.meters.batches import BATCH_CUSTOMERS, Batch, batches
from negawatt.meters.cleaning import CleaningRules
from negawatt.readers.formats.table import key_of
from negawatt.readers.tables.events import read_events
from negawatt.weather.hourly import HourlyWeather
from negawatt_cluster.partition import default_block_size, partition
from negawatt_cluster.tasks import run_tasks
from negawatt_jobs.framework.settings import JobSettings

Result = TypeVar("Result")


@dataclass(frozen=True)
class Block:
    number: int
    cube: Cube
    customers: pd.DataFrame
    events: pd.DataFrame
    calendar: Calendar

    @cached_property
    def weather(self) -> HourlyWeather:
        return self.cube.weather(self.customers["station"].dropna().unique().tolist())

    def batches(self, rules: CleaningRules, size: int = BATCH_CUSTOMERS) -> Iterator[Batch]:
        return batches(
            self.cube, self.customers, self.events, self.weather, self.calendar, rules, size
        )


class Footprint:
    """A cube's customers and events, as one job sees them."""

    def __init__(
        self,
        cube: PathLike,
        events: PathLike | None,
        settings: JobSettings,
        warn_of_scopes: bool = True,
    ) -> None:
        self.cube = Cube.open(cube)
        self.customers, self.events = self.cube.customers(), self.cube.events()
        self.calendar = Calendar.covering(self.cube.first_hour, self.cube.hours, settings.holidays)
        self.events_file = None if events is None else Location.of(events)
        self.warnings: list[str] = []
        if self.events_file:
            added, self.warnings = read_events(self.events_file, settings)
            self.events = in_order(pd.concat([self.events, added]))
        if warn_of_scopes:
            self.warnings += unmatched_scopes(self.events, self.customers)
        self._block_size = settings.block_size
        self.checkpoints: Location | None = None

    def of(self, customers: pd.DataFrame) -> "Footprint":
        """The same cube and events, for some rows of the customer table."""
        some = copy.copy(self)
        some.customers = customers.reset_index(drop=True)
        vars(some).pop("block_rows", None)
        return some

    @property
    def is_synthetic(self) -> bool:
        return is_synthetic(self.customers)

    def columns(self, names: Sequence[str], setting: str) -> list[str]:
        """Columns of the customer table by the names that a user gave, each once."""
        known = {key_of(name): name for name in self.customers if not name.startswith("_")}
        for name in names:
            if key_of(name) not in known:
                problem = unknown_name("customer column", name, known.values())
                raise InputError(f"{setting}: {problem}")
        return list(dict.fromkeys(known[key_of(name)] for name in names))

    @cached_property
    def block_rows(self) -> list[Ints]:
        size = self._block_size or default_block_size(len(self.customers), self.cube.hours)
        return partition(self.customers, size)

    def block(self, number: int, rows: Ints) -> Block:
        own = self.customers.iloc[rows].reset_index(drop=True)
        events = concerning(self.events, own)
        return Block(number, self.cube.for_customers(own), own, events, self.calendar)

    def map(self, client: Client, label: str, task: Callable[[Block], Result]) -> list[Result]:
        blocks = (self.block(number, rows) for number, rows in enumerate(self.block_rows))
        return run_tasks(client, label, task, blocks, len(self.block_rows), self.checkpoints)

    def humidity_warnings(self) -> list[str]:
        weather = self.cube.weather(self.customers["station"].dropna().unique().tolist())
        dry = [
            name
            for name, has in zip(weather.stations, weather.has_humidity(), strict=True)
            if not has
        ]
        if not dry:
            return []
        return [
            f"Humidity is lacking at {counted(len(dry), 'station')} ({some_of(dry)}), "
            "so temperature stands in for the indices that need it."
        ]


def cleaning_counts(batch: Batch) -> dict[str, int]:
    """Hours that the rules set aside, and hours that the rules which are off would have."""
    counts = {rule: int(hours.sum()) for rule, hours in batch.cleaned.blanked.items()}
    return counts | {
        f"{rule}_kept": int(hours.sum()) for rule, hours in batch.cleaned.flagged.items()
    }


def cleaning_warnings(counts: Mapping[str, int]) -> list[str]:
    return [
        f"The {rule} rule would set aside {counted(counts[f'{rule}_kept'], 'reading')}. "
        f"They are used as given, unless cleaning.{rule}s is set."
        for rule in ("negative", "spike")
        if counts.get(f"{rule}_kept")
    ]


def add_counts(blocks: Iterable[Mapping[str, Counter[str]]]) -> dict[str, dict[str, int]]:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for block in blocks:
        for kind, found in block.items():
            counts[kind].update(found)
    return {kind: dict(sorted(found.items())) for kind, found in counts.items()}
