"""Working out which columns of a load table say who, when and how much."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from negawatt.core.arrays import Ints
from negawatt.core.clocks import HOUR_S, utc_offsets_s
from negawatt.core.errors import Doubt, InputError, quoted, some_of
from negawatt.readers.cells.numbers import units_after
from negawatt.readers.cells.time_text import UNREADABLE
from negawatt.readers.formats.table import Rows, Table
from negawatt.readers.load import timing
from negawatt.readers.load.clock import Clock
from negawatt.readers.load.day_columns import interval_columns
from negawatt.readers.load.labels import Describer, Meaning, UnknownLabelError
from negawatt.readers.load.no_load import NoLoadError
from negawatt.readers.load.records import INTERVALS_MINUTES, RECEIVED
from negawatt.readers.load.sample import MOST_COLUMNS, Column, first_rows
from negawatt.readers.load.series import Splitters, find_splitters, repeated_share, series_numbers
from negawatt.readers.load.time_columns import TimeColumns, find_time_columns, has_clock
from negawatt.readers.load.titles import Titles, ids_in, tidy_id
from negawatt.readers.load.values import Choice, Chooser
from negawatt.readers.load.vocabulary import section, without_unit, words_of
from negawatt.readers.options import LoadOptions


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


def find_layout(table: Table, stem: str, options: LoadOptions) -> Layout:
    rows, columns = first_rows(table)
    ignored = {table.require(name) for name in options.columns.ignore}
    columns = [column for column in columns if column.index not in ignored]
    titles = Titles(table.preamble)
    if titles.is_of_other_quantity:
        raise NoLoadError(f"{table.name} is not of electricity, by its title.")
    publisher = _publisher(table)
    families = [] if options.columns.value else interval_columns(table.header)
    clock, families = _find_clock(table, columns, families, options)
    length_s = 0 if clock.is_day_alone else timing.length_s(table, clock)
    label = None if clock.is_day_alone else timing.given_label(table, clock, titles, options)
    is_numbered = clock.number_intervals(label)

    seconds, hours, are_instants, timed = _first_times(clock, rows, options)
    in_day = {index for family, _ in families for index in family}
    every = [column.where(timed) for column in columns if column.index not in clock.columns.all]
    rest = [column for column in every if column.index not in in_day]
    is_active = _is_active(rest or every, len(seconds))
    splitters = find_splitters(table, rest, seconds, hours, is_active, options)
    layout = Layout(clock, splitters, titles, length_s=length_s)
    layout.unit = _stated_unit(table, titles.unit or publisher.get("unit"), options)
    series = series_numbers(splitters.columns, len(seconds))
    layout.step_s = _usual_step_s(seconds, series)
    rest = [one for one in rest if one not in (*splitters.columns, *splitters.flags)]
    if families:
        _take_day_columns(table, layout, families)
    else:
        _take_values(table, layout, rest, seconds, hours, series, options)
    _settle_parts(layout, seconds)
    _pair_flags(layout, [one for one in every if one not in splitters.flags])
    _settle_ids(table, layout, stem, options)
    _check_multiplier(table, layout, rest)

    zone, offset_s, zone_words = timing.find_zone(table, clock, titles, options)
    if not (clock.is_day_alone or is_numbered or layout.are_running_totals):
        local = zone or options.timezone
        layout.label_is_assumed, warnings = timing.settle_label(
            table, clock, label, seconds, are_instants, local
        )
        layout.warnings += warnings
    clock.zone, clock.offset_s = zone, offset_s
    is_stated = are_instants or (clock.columns.zone is not None and not zone)
    _describe(table, layout, "stated with each time" if is_stated else zone_words)
    return layout


def _publisher(table: Table) -> dict[str, str]:
    for keys, publisher in section("publishers").items():
        if set(keys.split()) <= set(table.keys):
            table.notes["publisher"], table.usual_date_order = publisher["name"], "mdy"
            return dict(publisher)
    return {}


Families = list[tuple[list[int], int]]


def _find_clock(
    table: Table, columns: list[Column], families: Families, options: LoadOptions
) -> tuple[Clock, Families]:
    """And the columns of a day's intervals, if they are that and not customers with numbers."""
    in_day = {index for family, _ in families for index in family}
    times: TimeColumns | None = None
    if families:
        others = [column for column in columns if column.index not in in_day]
        times = find_time_columns(table, others)
        if has_clock(times.main) or (times.within_day and len(times.within_day.labels) > 2):
            times, families = None, []
        else:
            times = replace(times, within_day=None, end=None, minute=None)
    times = times or find_time_columns(table, columns)
    if not options.date_order:
        table.usual_date_order = table.usual_date_order or timing.likely_date_order(
            table, times.main
        )
    return Clock(table, options, times, is_day_alone=bool(families)), families


def _first_times(
    clock: Clock, rows: Rows, options: LoadOptions
) -> tuple[Ints, Ints, bool, np.typing.NDArray[np.bool_]]:
    """Of the rows with a time: that time, its local hour, whether it is an instant, and which."""
    stamps = clock.read(rows)
    timed = stamps.seconds != UNREADABLE
    seconds, are_instants = stamps.seconds[timed], bool(stamps.utc[timed].any())
    local_s = seconds
    if are_instants and options.timezone:
        local_s = seconds + utc_offsets_s(options.timezone, seconds)
    return seconds, local_s // HOUR_S % 24, are_instants, timed


def _is_active(columns: Sequence[Column], rows: int) -> np.typing.NDArray[np.bool_]:
    """Whether each row has load, by the column that is likeliest to hold it."""
    numbers = [one for one in columns[:50] if one.is_numeric and not one.words.is_other_quantity]
    best = max(numbers, key=lambda one: (one.words.speaks_of_load, not one.is_whole), default=None)
    return best.is_active if best else np.zeros(rows, bool)


def _usual_step_s(seconds: Ints, series: Ints) -> int:
    order = np.lexsort((seconds, series))
    steps = np.diff(seconds[order])[np.diff(series[order]) == 0]
    return int(np.median(steps[steps > 0])) if (steps > 0).any() else HOUR_S


def _stated_unit(table: Table, stated: str | None, options: LoadOptions) -> str | None:
    if stated and options.unit not in (None, stated):
        raise unit_clash(table, f"is in {stated}", options)
    return options.unit or stated


def unit_clash(table: Table, fact: str, options: LoadOptions) -> InputError:
    return InputError(
        f"{table.name} {fact}, but --unit says {options.unit}. Leave --unit out, or correct the "
        "file."
    )


def _take_day_columns(table: Table, layout: Layout, families: Families) -> None:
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


def _take_values(
    table: Table,
    layout: Layout,
    columns: list[Column],
    seconds: Ints,
    hours: Ints,
    series: Ints,
    options: LoadOptions,
) -> None:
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

    columns = [
        one
        for one in columns
        if one not in splitters.possible_ids
        or (not splitters.ids
        and one.is_numeric
        and len(columns) == 1)
    ]
    chooser = Chooser(table, options, seconds, hours, series, bool(splitters.ids), unit_of)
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


def _take_customers(table: Table, layout: Layout, choice: Choice, options: LoadOptions) -> None:
    """Beside --unit, only one in brackets is taken for a unit, and not for part of a name."""
    units = {
        one.column.index: one.unit
        if not options.unit
        or (without_unit(one.name) == one.name
        and one.column.subheading)
        or "(" in one.name
        else None
        for one in choice.values
    }
    for index, name in enumerate(table.header[MOST_COLUMNS:], MOST_COLUMNS):
        if table.keys[index] and name not in options.columns.ignore:
            units[index] = words_of(name).unit if not options.unit or "(" in name else None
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
    if (one := growths.get("may grow")) and "grows" not in growths and "varies" not in growths:
        raise Doubt(
            f"{table.name}: the readings under {quoted(one.name)} only grow. They could be a "
            "running total (--column running_total=NAME), or each interval's own energy (--column "
            "value=NAME).",
            *("--column", f"running_total={one.name}"),
        )


def _settle_parts(layout: Layout, seconds: Ints) -> None:
    """Rows for a tariff's periods either take turns, or all stand for each time and add up."""
    splitters = layout.splitters
    for describer in splitters.describers:
        column, parts = describer.column, []
        for code, label in enumerate(column.texts[:50]):
            try:
                meaning = describer.meaning_of(label)
            except UnknownLabelError:
                continue
            if meaning and meaning.channel != RECEIVED and words_of(label).has("period", "phase"):
                parts.append(code)
        if len(parts) > 1:
            own = np.isin(column.codes, parts)
            others = [one.where(own) for one in splitters.columns if one is not column]
            describer.splits_load = repeated_share(seconds[own], others) > 0.3


def _pair_flags(layout: Layout, columns: list[Column]) -> None:
    """One flag is the whole row's. Of several, each is that of the readings before it."""
    flags = layout.splitters.flags
    numbers = [one.index for one in columns if one.is_numeric or one.index in layout.values]
    owners = [max((n for n in numbers if n < flag.index), default=None) for flag in flags]
    for flag, owner in zip(flags, owners, strict=True):
        if len(set(owners) - {None}) < 2 or owner is None:
            layout.flags[flag] = list(layout.values)
        elif owner in layout.values:
            layout.flags[flag] = [owner]


def _settle_ids(table: Table, layout: Layout, stem: str, options: LoadOptions) -> None:
    splitters = layout.splitters
    if splitters.customer or layout.ids:
        splitters.possible_ids = []
        return
    titled = ids_in(table.preamble)
    own = titled.get("account") or titled.get("meter")
    layout.ids = [options.customer_id or own or table.sheet or stem]


def _check_multiplier(table: Table, layout: Layout, columns: list[Column]) -> None:
    named = [one for one in columns if one.words.has("multiplier") and one.is_numeric]
    factors = (one.labels[0] for one in named if (one.numbers[~np.isnan(one.numbers)] != 1).any())
    if (factor := next(factors, layout.titles.multiplier)) is None:
        return
    if layout.are_running_totals:
        raise InputError(
            f"{table.name} has running totals and a multiplier of {factor}, which they may or may "
            "not include. Download the energy of each interval."
        )
    layout.warnings.append(
        f"{table.name} gives a multiplier of {factor}, which its readings are taken to include."
    )


def _describe(table: Table, layout: Layout, zone_words: str) -> None:
    notes, header, clock, splitters = table.notes, table.header, layout.clock, layout.splitters
    notes["layout"] = (
        f"a row a day, in {layout.day_interval_minutes}-minute intervals"
        if layout.day_interval_minutes
        else f"a {'column a customer' if layout.has_column_a_customer else 'row a reading'}"
    )
    customer = splitters.customer
    notes["customer"] = f"column {quoted(customer.name)}" if customer else some_of(layout.ids)
    if splitters.meter:
        notes["meter"] = f"column {quoted(splitters.meter.name)}"
    marks = f"interval {'end' if clock.labels_end or clock.first_number else 'start'}"
    marks = "the day" if clock.is_day_alone else marks
    marks = "the time of each total" if layout.are_running_totals and not layout.length_s else marks
    notes["time"] = " and ".join(quoted(header[c]) for c in clock.indexes) + f", {marks}"
    notes["clock"] = zone_words
    received = [c for c, one in layout.values.items() if one.channel == RECEIVED]
    delivered = [header[c] for c in layout.values if c not in received]
    less = [f"less {some_of(header[c] for c in received)}"] * bool(received)
    by = [f"by {quoted(one.column.name)}" for one in splitters.describers]
    totals = ["running totals, so their differences"] * layout.are_running_totals
    notes["readings"] = ", ".join([some_of(delivered)] * bool(delivered) + less + by + totals)
    used = {*layout.columns, *([clock.columns.end.index] if clock.columns.end else [])}
    if unused := [name for c, name in enumerate(header) if name and c not in used]:
        notes["columns not used"] = some_of(unused, 12)
