"""The columns that split a table's rows into series: whose they are, and what they hold."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Ints
from negawatt.core.errors import Doubt, quoted, some_of
from negawatt.readers.formats.table import Table
from negawatt.readers.load.labels import Describer, find_describers
from negawatt.readers.load.records import DELIVERED, RECEIVED
from negawatt.readers.load.sample import Column
from negawatt.readers.load.shapes import is_by_day_only
from negawatt.readers.load.titles import id_kind, id_rank
from negawatt.readers.load.vocabulary import words_of
from negawatt.readers.options import EACH_HEADING, LoadOptions

_FEW_LABELS = 8


@dataclass
class Splitters:
    customer: Column | None = None
    meter: Column | None = None
    describers: list[Describer] = field(default_factory=list)
    flags: list[Column] = field(default_factory=list)
    possible_ids: list[Column] = field(default_factory=list)  # They are constant so far.

    @property
    def ids(self) -> list[Column]:
        return [column for column in (self.customer, self.meter) if column]

    @property
    def columns(self) -> list[Column]:
        return self.ids + [one.column for one in self.describers]


def series_numbers(columns: Sequence[Column], rows: int) -> Ints:
    """Equal for rows that agree in these columns."""
    numbers = np.zeros(rows, np.int64)
    for column in columns:
        numbers = pd.factorize(numbers * (int(column.codes.max(initial=0)) + 1) + column.codes)[0]
    return numbers


def series_moments(seconds: Ints, columns: Sequence[Column]) -> Ints:
    """Equal for rows that agree in their time and in these columns."""
    return seconds + (series_numbers(columns, len(seconds)) << 33)


def repeated_share(seconds: Ints, columns: Sequence[Column]) -> float:
    """The share of rows whose time an earlier row of their series has."""
    return 1 - len(pd.unique(series_moments(seconds, columns))) / max(len(seconds), 1)


def _may_be_id(column: Column) -> bool:
    is_rounded = column.mostly(lambda text: re.fullmatch(r"\d([.,]\d+)?E\+\d\d", text))
    is_measure = column.is_numeric and not column.is_whole and not is_rounded
    return not column.is_empty and not is_measure


def _repeats(column: Column) -> bool:
    return 2 * len(column.texts) <= len(column.cells)


def _looks_like_id(column: Column) -> bool:
    shortest = 6 if column.is_numeric else 4
    is_coded = column.mostly(
        lambda text: len(text) >= shortest and re.fullmatch(r"\S*\d\d\S*", text)
    )
    changes = int(np.count_nonzero(np.diff(column.codes)))
    words = column.words
    is_explained = words.is_other_quantity or words.has(
        "type", "month", "year", "duration", "period", "clerical", "interval"
    )
    is_explained |= words.speaks_of_load and not words.has("id")
    return is_coded and not is_explained and 12 * changes < len(column.cells) and _may_be_id(column)


def _are_directions(column: Column) -> bool:
    """Such as the sensors grid_import and grid_export."""
    return {words_of(text).channel for text in column.labels} >= {DELIVERED, RECEIVED}


def _refuse_parts_of_one(table: Table, column: Column, hours: Ints, is_active: Bools) -> None:
    """Ids such as 'M1 - Peak' and 'M1 - Off-peak', or 'M1' and a solar 'M1g'."""
    if not 1 < len(column.texts) <= _FEW_LABELS:
        return
    rows = {text: column.codes == code for code, text in enumerate(column.texts)}
    periods = [text for text in rows if words_of(text).has("period") and re.search(r"\d{4}", text)]
    is_divided = len({re.sub(r"\D", "", text) for text in periods}) < len(periods)
    extended = [
        text
        for text in rows
        if any(0 < len(one) < len(text) and text.startswith(one) for one in rows)
    ]
    if is_divided or any(
        is_by_day_only(hours[rows[one]], is_active[rows[one]]) for one in extended
    ):
        raise Doubt(
            f"{table.name}: {some_of(column.labels)} under {quoted(column.name)} could be "
            "customers (--column customer=NAME), or the periods and directions of one meter "
            "(--column channel=NAME, with any received one under [channels] in --config).",
            *("--column", f"channel={column.name}"),
        )


def named_ids(table: Table, columns: Sequence[Column], options: LoadOptions) -> Splitters:
    """By the user's word, or by headings over values that could be ids."""
    named, by_index = options.columns, {column.index: column for column in columns}

    def is_id(column: Column) -> bool:
        kind = id_kind(column.name)
        if kind and len(column.labels) <= _FEW_LABELS and _are_directions(column):
            return False
        if kind is None or id_rank(column.name)[1] < id_rank("")[1]:
            return kind is not None and (not column.is_empty or kind == "account")
        if kind in ("service", "id") or (options.customer_id and len(column.labels) == 1):
            return (
                kind == "id" and _may_be_id(column) and _repeats(column) and not options.customer_id
            )
        return _may_be_id(column) and (
            _repeats(column) or not column.is_numeric or column.words.has("id")
        )

    ids = sorted(filter(is_id, columns), key=lambda column: id_rank(column.name))
    ids = [column for column in ids if not column.is_empty] or ids
    found = Splitters(next(iter(ids), None))
    found.meter = next((column for column in ids if id_kind(column.name) == "meter"), None)
    if named.customer:
        is_wide = named.customer == EACH_HEADING
        found.customer = None if is_wide else by_index.get(table.require(named.customer))
    if named.meter:
        found.meter = by_index.get(table.require(named.meter))
        found.customer = (
            None if found.customer is found.meter and not named.customer else found.customer
        )
    if found.meter is found.customer:
        found.meter = None
    return found


def find_splitters(
    table: Table,
    columns: Sequence[Column],
    seconds: Ints,
    hours: Ints,
    is_active: Bools,
    options: LoadOptions,
) -> Splitters:
    """`hours` are each row's local hour, and `is_active` says whether it has any load."""
    channel = options.columns.channel and table.require(options.columns.channel)
    found = named_ids(
        table,
        [one for one in columns if not options.columns.channel or one.index != channel],
        options,
    )
    if found.customer and not options.columns.customer:
        _refuse_parts_of_one(table, found.customer, hours, is_active)
    rest = [column for column in columns if column not in found.ids]
    found.describers = find_describers(table, rest, found.ids, hours, is_active, options)
    rest = [column for column in rest if column not in found.columns]
    found.flags = [column for column in rest if _is_flag(column)]
    rest = [column for column in rest if column not in found.flags and _may_be_id(column)]
    if not rest:
        return found

    if (repeated := repeated_share(seconds, found.columns)) > 0.2:
        splitting = [
            column
            for column in rest
            if not (column.is_numeric and column.words.speaks_of_load) and _repeats(column)
            if repeated_share(seconds, [*found.columns, column]) < repeated / 10
        ]
        if splitting:
            _take_splitter(
                table, found, min(splitting, key=lambda one: len(one.texts)), hours, is_active
            )
    if found.customer is None and options.columns.customer != EACH_HEADING:
        found.possible_ids = list(filter(_looks_like_id, rest))
    return found


def _is_flag(column: Column) -> bool:
    if column.words.has("quality", "valid", "invalid", "estimated") and not column.words.unit:
        return not column.is_numeric or (
            column.is_whole and len(column.labels) < 9 and not column.words.speaks_of_load
        )
    said = [words_of(text) for text in column.probes] if not column.is_numeric else []
    return any(one.has("valid", "invalid", "estimated") and one.is_known for one in said)


def _take_splitter(
    table: Table, found: Splitters, column: Column, hours: Ints, is_active: Bools
) -> None:
    """A column under which each time stands once for each of its values."""
    said = [words_of(text) for text in column.labels[:50]]
    are_parts = all(one.has("period", "phase", "controlled") and one.is_known for one in said)
    if are_parts and id_kind(column.name) is None:
        found.describers.append(Describer(column))
        return
    codes = range(len(column.texts)) if len(column.texts) < 5 else ()
    by_day = [
        column.texts[n]
        for n in codes
        if is_by_day_only(hours[column.codes == n], is_active[column.codes == n])
    ]
    is_id = id_kind(column.name) is not None
    if by_day and not is_id:
        raise Doubt(
            f"{table.name}: {some_of(column.labels)} under {quoted(column.name)} could be "
            f"customers, or the directions of one meter, since {quoted(by_day[0])} has load only "
            "by day. Say --column customer=NAME, or --column channel=NAME with [channels] in "
            "--config.",
            *("--column", f"channel={column.name}"),
        )
    if found.customer is None:
        found.customer = column
    elif found.meter is None and id_kind(column.name) in ("account", "meter", "service"):
        found.meter = column
    else:
        raise Doubt(
            f"{table.name}: each time stands once for each of {some_of(column.labels)} under "
            f"{quoted(column.name)}. These could be customers (--column customer=NAME), or meters "
            "that add up (--column meter=NAME).",
            *("--column", f"{'customer' if is_id else 'meter'}={column.name}"),
        )
