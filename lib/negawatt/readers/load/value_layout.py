"""The part of a layout that says how much: its columns of readings and their units."""

from dataclasses import replace

import numpy as np

from negawatt.core.arrays import Ints
from negawatt.core.errors import Doubt, InputError, quoted, some_of
from negawatt.readers.cells.numbers import units_after
from negawatt.readers.formats.table import Table
from negawatt.readers.load.labels import Describer, Meaning
from negawatt.readers.load.layout import Layout
from negawatt.readers.load.records import RECEIVED
from negawatt.readers.load.sample import MOST_COLUMNS, Column
from negawatt.readers.load.titles import Titles, tidy_id
from negawatt.readers.load.values import Choice, Chooser
from negawatt.readers.load.vocabulary import without_unit, words_of
from negawatt.readers.options import LoadOptions

Families = list[tuple[list[int], int]]


def stated_unit(
    table: Table, titles: Titles, usual: str | None, options: LoadOptions
) -> str | None:
    stated = titles.unit or usual
    if stated and options.unit not in (None, stated):
        raise unit_clash(table, f"is in {stated}", options)
    return options.unit or stated or titles.unit_in_prose


def unit_clash(table: Table, fact: str, options: LoadOptions) -> InputError:
    return InputError(
        f"{table.name} {fact}, but --unit says {options.unit}. Leave --unit out, or correct the "
        "file."
    )


def take_day_columns(table: Table, layout: Layout, families: Families) -> None:
    if len(families) > 1:
        firsts = [table.header[family[0]] for family, _ in families]
        raise InputError(
            f"{table.name} has several sets of columns for a day's intervals, which begin with "
            f"{some_of(firsts)}. Keep the one that holds the load."
        )
    [(family, layout.day_interval_minutes)] = families
    said = [words_of(table.header[index]) for index in family]
    layout.values = {c: Meaning(one.unit, one.channel) for c, one in zip(family, said, strict=True)}
    # A daily total beside them may be the only heading with a unit.
    units = {words_of(name).unit for name in table.header if words_of(name).has("total")} - {None}
    if len(units) == 1 and not layout.unit and (unit := units.pop()) and unit.endswith("h"):
        layout.unit = unit


def take_values(
    table: Table,
    layout: Layout,
    columns: list[Column],
    seconds: Ints,
    hours: Ints,
    series: Ints,
    options: LoadOptions,
) -> str | None:
    """Returns the times' label, where the readings show it."""
    splitters = layout.splitters
    of_units = [one for one in splitters.describers if one.column.words.has("unit")]

    def units_beside(column: Column) -> Describer | None:
        return next((one for one in of_units if one.column.index == column.index + 1), None)

    def unit_of(column: Column) -> str | None:
        written = units_after(column.cells[:24])
        if len(of_units) > 1 and (beside := units_beside(column)):
            written = set(beside.column.labels)
        elif {words_of(text).unit for text in written} - {None}:
            layout.cell_units[column.index] = written
        units = {words_of(text).unit for text in written}
        return units.pop() if len(units) == 1 else None

    columns = [one for one in columns if one not in splitters.possible_ids] or columns
    order, has_ids = np.lexsort((seconds, series)), bool(splitters.ids)
    chooser = Chooser(table, options, seconds, hours, series, order, has_ids, unit_of)
    choice = chooser.choose(columns)
    if len(of_units) > 1:
        own = [units_beside(one.column) for one in choice.values]
        splitters.describers = [
            one for one in splitters.describers if one in own or one not in of_units
        ]
    layout.values = {one.column.index: Meaning(one.unit, one.channel) for one in choice.values}
    layout.idle = [one.column.index for one in choice.idle]
    layout.warnings += choice.warnings
    layout.are_named_intervals = bool(options.columns.value)
    if choice.are_customers:
        _take_customers(table, layout, choice, options)
    elif layout.titles.channel == RECEIVED and not any(one.channel for one in choice.values):
        layout.values = {c: replace(one, channel=RECEIVED) for c, one in layout.values.items()}
    _settle_totals(table, layout, choice)
    for one in choice.values:
        if one.has("scaled"):
            raise InputError(
                f"{table.name}: the readings under {quoted(one.name)} are scaled. Give them in W, "
                "kW or MW, or in Wh, kWh or MWh, under a heading that says so."
            )
    if options.unit and (others := {m.unit for m in layout.values.values()} - {None, options.unit}):
        raise unit_clash(table, f"has readings in {others.pop()}", options)
    return choice.label


def _take_customers(table: Table, layout: Layout, choice: Choice, options: LoadOptions) -> None:
    """Beside --unit, only one in brackets is taken for a unit, and not for part of a name."""

    def unit_of(name: str, unit: str | None) -> str | None:
        return None if options.unit and not {"(", "["} & set(name) else unit

    units = {one.column.index: unit_of(one.name, one.unit) for one in choice.values}
    for index, name in enumerate(table.header[MOST_COLUMNS:], MOST_COLUMNS):
        if table.keys[index] and name not in options.columns.ignore:
            units[index] = unit_of(name, words_of(name).unit if "w" in name.lower() else None)
    layout.values = {index: Meaning(unit) for index, unit in units.items()}
    names = (
        without_unit(table.header[c]) if unit else table.header[c] for c, unit in units.items()
    )
    layout.ids = [tidy_id(name) for name in names]
    layout.has_column_a_customer = len(layout.ids) > 1
    if len(layout.ids) == 1 and (options.customer_id or not table.has_header):
        layout.ids = []


def _settle_totals(table: Table, layout: Layout, choice: Choice) -> None:
    growths = {one.growth: one for one in reversed(choice.values)}
    layout.are_running_totals = "grows" in growths
    if "grows" in growths and "varies" in growths:
        raise InputError(
            f"{table.name} has a running total under {quoted(growths['grows'].name)}, but not "
            f"under {quoted(growths['varies'].name)}. Leave one out with --column ignore=NAME."
        )
    # A lone total, or a vacant site's, does not show that it grows.
    still = [x for x in choice.values if x.growth == "stands" and x.has("cumulative")]
    doubted = growths.get("may grow") or next((x for x in still if not x.is_idle), None)
    if (one := doubted) and "grows" not in growths and "varies" not in growths:
        how = "only grow" if one.growth == "may grow" else "do not change"
        raise Doubt(
            f"{table.name}: the readings under {quoted(one.name)} {how}. They could be a "
            "running total (--column running_total=NAME), or each interval's own energy (--column "
            "value=NAME).",
            *("--column", f"running_total={one.name}"),
        )
