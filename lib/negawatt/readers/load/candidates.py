"""The columns of numbers that may hold load, and what their headings and values rule out."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from negawatt.core.arrays import Floats
from negawatt.core.errors import Doubt, quoted, some_of
from negawatt.readers.load.sample import Column
from negawatt.readers.load.titles import id_kind
from negawatt.readers.load.vocabulary import SCALES, without_unit
from negawatt.readers.options import EACH_HEADING

PARTS = ("period", "phase", "controlled")
_CALENDAR = ("date", "time", "hour", "interval", "month", "year", "minute", "duration", "zone")


@dataclass(frozen=True, eq=False)
class Candidate:
    column: Column
    unit: str | None
    channel: str | None
    growth: str

    @property
    def name(self) -> str:
        return self.column.name

    @property
    def is_power(self) -> bool:
        return self.unit is not None and not self.unit.endswith("h")

    @property
    def is_idle(self) -> bool:
        return not self.column.is_active.any()

    @property
    def speaks_of_load(self) -> bool:
        return bool(self.column.words.speaks_of_load or self.unit or self.channel)

    @property
    def scaled(self) -> Floats:
        return np.asarray(np.nan_to_num(self.column.numbers) * SCALES[self.unit or "kWh"])

    def has(self, *meanings: str) -> bool:
        return self.column.words.has(*meanings)


def may_be_load(column: Column) -> bool:
    words = column.words
    is_described = words.is_known and words.speaks_of_load
    is_of_time = words.has(*_CALENDAR, "start", "end") and words.is_known and not words.has_digits
    if (is_of_time and not is_described) or (words.has("quality") and not words.unit):
        return False
    if column.is_empty:
        return bool(column.name)
    # A miswritten number is refused by its row.
    return column.is_numeric or (is_described and column.mostly(re.compile(r"[\d.,]+\D*$").match))


def is_other(column: Column) -> bool:
    is_price = column.words.has("price") and column.words.only("price", "period")
    return column.words.is_other_quantity or (is_price and not column.words.unit)


def is_plainly_other(column: Column) -> bool:
    """'Cost' and 'Outdoor (°C)' are, but 'Gas Works' may be a customer."""
    has_sign = bool(re.search(r"[$€£¥%°(\[]", column.name)) and not column.words.unit
    return is_other(column) and (column.words.is_known or has_sign)


def is_plain(column: Column) -> bool:
    """Whether its heading only describes load. 'W', 'Load 2' and 'Mill (kW)' may be names."""
    words, bare = column.words, without_unit(column.name)
    is_numbered = bare[-1:].isdigit() and not words.has(*PARTS, "import", "export")
    is_name = bare.lower() == "w" or is_numbered or words.has("account", "meter", "area")
    return words.is_known and (words.has("cumulative") or (words.speaks_of_load and not is_name))


def is_row_number(column: Column) -> bool:
    if not (column.name.lower().startswith("unnamed") or id_kind(column.name) == "id"):
        return not column.name
    return len(column.numbers) > 2 and (np.diff(column.numbers) == 1).mean() > 0.9


def is_clerical(column: Column) -> bool:
    return is_row_number(column) or bool(id_kind(column.name)) or column.words.has("quality")


def agree(one: Floats, other: Floats) -> bool:
    """To rounding."""
    return bool(np.abs(one - other).sum() <= 0.01 * np.abs(other).sum())


def take_turns(columns: Sequence[Column], are_totals: bool = False) -> bool:
    """As the periods of a tariff do: nearly each row has load under just one."""
    moving = [np.diff(one.numbers) != 0 if are_totals else one.is_active for one in columns]
    count, overlap = np.sum(moving, axis=0), 0.12 if are_totals else 0.02
    gives_way = are_totals or all(not own.any() or (count[own] == 1).mean() > 0.5 for own in moving)
    is_shared = len(count) > 11 and (count > 1).mean() < overlap and (count == 1).mean() > 0.9
    return bool(is_shared and gives_way)


def may_be_received(name: str, odd: Column, main: Column) -> Doubt:
    return Doubt(
        f"{name}: {quoted(odd.name)} could be energy sent to the grid, to take off "
        f"{quoted(main.name)} (--column received=NAME), or something else (--column "
        f"ignore=NAME, or --column 'customer={EACH_HEADING}' if each column is a customer).",
        *("--column", f"value={main.name}", "--column", f"received={odd.name}"),
    )


def several(name: str, columns: Sequence[Column], why: str = "and any could be the load") -> Doubt:
    def rank(column: Column) -> tuple[bool, bool, float]:
        words, size = column.words, np.nansum(np.abs(column.numbers))
        return (words.unit or "").endswith("h"), words.has("use", "import", "quantity"), size

    return Doubt(
        f"{name} has readings under {some_of(one.name for one in columns)}, {why}. Choose one with "
        f"--column value=NAME or --unit, or say --column 'customer={EACH_HEADING}' if each is a "
        "customer.",
        *("--column", f"value={max(columns, key=rank).name}"),
    )
