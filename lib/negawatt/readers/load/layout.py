"""Which columns of a load table say who, when and how much."""

from dataclasses import dataclass, field

from negawatt.core.clocks import HOUR_S
from negawatt.readers.load.clock import Clock
from negawatt.readers.load.labels import Meaning
from negawatt.readers.load.records import INTERVALS_MINUTES
from negawatt.readers.load.sample import Column
from negawatt.readers.load.series import Splitters
from negawatt.readers.load.titles import Titles


@dataclass
class Layout:
    clock: Clock
    splitters: Splitters
    titles: Titles
    unit: str | None = None  # For readings whose row and column name none.
    values: dict[int, Meaning] = field(default_factory=dict)
    ids: list[str] = field(default_factory=list)  # Where no column holds them.
    has_column_a_customer: bool = False
    day_interval_minutes: int = 0  # Where a row is a day.
    length_s: int = 0  # Of a reading, where the rows state their ends.
    step_s: int = HOUR_S  # Between the first readings.
    are_running_totals: bool = False
    are_named_intervals: bool = False  # The user says that they are no running totals.
    label_is_assumed: bool = False
    flags: dict[Column, list[int]] = field(default_factory=dict)  # Each with its value columns.
    idle: list[int] = field(default_factory=list)  # Left out for having no readings at the start.
    cell_units: dict[int | None, set[str]] = field(default_factory=dict)
    clock_words: str = ""
    warnings: list[str] = field(default_factory=list)

    @property
    def interval_minutes(self) -> int:
        """0 where the spacing of the readings tells."""
        is_short = self.length_s < self.step_s and self.length_s // 60 in INTERVALS_MINUTES
        stated = self.day_interval_minutes or self.clock.numbered_minutes
        return stated or self.length_s // 60 * is_short

    @property
    def columns(self) -> list[int]:
        own = [column.index for column in (*self.splitters.columns, *self.flags)]
        return list(dict.fromkeys([*self.clock.indexes, *own, *self.values]))
