"""Working out a load table's layout from its first rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from negawatt.core.arrays import Bools, Ints
from negawatt.core.clocks import HOUR_S, utc_offsets_s
from negawatt.core.errors import InputError
from negawatt.readers.cells.time_text import UNREADABLE
from negawatt.readers.formats.table import Rows, Table
from negawatt.readers.load import timing
from negawatt.readers.load.clock import Clock
from negawatt.readers.load.day_columns import interval_columns
from negawatt.readers.load.layout import Layout
from negawatt.readers.load.no_load import NoLoadError
from negawatt.readers.load.parts import settle_parts
from negawatt.readers.load.sample import Column, first_rows
from negawatt.readers.load.series import find_splitters, series_numbers
from negawatt.readers.load.side_by_side import table_of_intervals
from negawatt.readers.load.stated_zones import unstated_offset_s
from negawatt.readers.load.time_columns import TimeColumns, find_time_columns, has_clock
from negawatt.readers.load.titles import Titles, ids_in
from negawatt.readers.load.value_layout import Families, stated_unit, take_day_columns, take_values
from negawatt.readers.load.vocabulary import section
from negawatt.readers.options import LoadOptions


def find_layout(table: Table, stem: str, options: LoadOptions) -> Layout:
    rows, columns = first_rows(table)
    ignored = {table.require(name) for name in options.columns.ignore}
    columns = [column for column in columns if column.index not in ignored]
    columns = table_of_intervals(table, columns)
    titles = Titles(table.preamble)
    if titles.is_of_other_quantity:
        raise NoLoadError(f"{table.name} is not of electricity, by its title.")
    publisher = _publisher(table)
    families = [] if options.columns.value else interval_columns(table.header)
    clock, families = _find_clock(table, columns, families, options)
    length_s = 0 if clock.is_day_alone else timing.length_s(table, clock)
    label = None if clock.is_day_alone else timing.given_label(table, clock, titles, options)
    is_numbered = clock.number_intervals(label)

    zone, offset_s, clock_words = timing.find_zone(table, clock, titles, options)
    if "clock" in publisher and zone is None and offset_s is None:
        zone, clock_words = publisher["clock"], f"{publisher['name']}'s own"
    seconds, are_instants, timed = _first_times(clock, rows)
    own_s = int(utc_offsets_s(zone, seconds[:1])[0]) if zone and len(seconds) else offset_s
    hours = _local_hours(seconds, 0 if are_instants else own_s, options.timezone)
    in_day = {index for family, _ in families for index in family}
    every = [column.where(timed) for column in columns if column.index not in clock.columns.all]
    rest = [column for column in every if column.index not in in_day]
    is_active = _is_active(rest or every, len(seconds))
    splitters = find_splitters(table, rest, seconds, hours, is_active, options)
    layout = Layout(clock, splitters, titles, length_s=length_s, clock_words=clock_words)
    layout.unit = stated_unit(table, titles, publisher.get("unit"), options)
    series = series_numbers(splitters.columns, len(seconds))
    layout.step_s = _usual_step_s(seconds, series)
    rest = [one for one in rest if one not in (*splitters.columns, *splitters.flags)]
    if families:
        take_day_columns(table, layout, families)
    else:
        shown = take_values(table, layout, rest, seconds, hours, series, options)
        label = label or shown
    settle_parts(table, splitters, seconds)
    _pair_flags(layout, [one for one in every if one not in splitters.flags])
    _settle_ids(table, layout, stem, options)
    _check_multiplier(table, layout, rest)

    if not (clock.is_day_alone or is_numbered or layout.are_running_totals):
        layout.label_is_assumed, warnings = timing.settle_label(
            table, clock, label, seconds, are_instants, options.timezone or zone, own_s
        )
        layout.warnings += warnings
        if label == "start" and not (options.label or are_instants):
            timing.refuse_ends_called_starts(table, clock, seconds, layout.step_s)
    if are_instants or (clock.columns.zone and not zone):
        layout.clock_words = "stated with each time"
    elif zone is None and offset_s is None and not layout.label_is_assumed:
        _find_standard_time(table, layout, seconds, hours, every, options)
    clock.zone, clock.offset_s = zone, clock.offset_s if offset_s is None else offset_s
    return layout


def _find_standard_time(
    table: Table,
    layout: Layout,
    seconds: Ints,
    hours: Ints,
    columns: list[Column],
    options: LoadOptions,
) -> None:
    loads = [one.numbers for one in columns if one.index in layout.values]
    if options.timezone and loads and not layout.are_running_totals:
        load, step_s = loads[0], layout.day_interval_minutes * 60
        if step_s:
            seconds = (seconds + np.arange(len(loads))[:, None] * step_s).ravel()
            load, hours = np.concatenate(loads), seconds // HOUR_S % 24
        offset_s = unstated_offset_s(
            table.name, options.timezone, seconds, hours, load, step_s or layout.step_s
        )
        if offset_s is not None:
            layout.clock.offset_s, layout.clock_words = offset_s, "standard time all year"
            layout.warnings.append(
                f"{table.name} has load in the hour that spring skips, so its times are read as "
                "standard time all year. If they are not, give --file-timezone."
            )


def _publisher(table: Table) -> dict[str, str]:
    for keys, publisher in section("publishers").items():
        if set(keys.split()) <= set(table.keys):
            table.notes["publisher"], table.usual_date_order = publisher["name"], "mdy"
            return dict(publisher)
    return {}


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


def _first_times(clock: Clock, rows: Rows) -> tuple[Ints, bool, Bools]:
    """Of the rows with a time: that time, whether it is an instant, and which rows they are."""
    stamps = clock.read(rows)
    timed = (stamps.seconds != UNREADABLE) & ~stamps.is_total
    return stamps.seconds[timed], bool(stamps.utc[timed].any()), timed


def _local_hours(seconds: Ints, offset_s: int | None, timezone: str | None) -> Ints:
    """`offset_s` is that of the times, unless they are on the customers' clock."""
    if offset_s is not None and timezone:
        seconds = seconds - offset_s + utc_offsets_s(timezone, seconds - offset_s)
    return seconds // HOUR_S % 24


def _is_active(columns: Sequence[Column], rows: int) -> Bools:
    """Whether each row has load, by the column that is likeliest to hold it."""
    numbers = [one for one in columns[:50] if one.is_numeric and not one.words.is_other_quantity]
    best = max(numbers, key=lambda one: (one.words.speaks_of_load, not one.is_whole), default=None)
    return best.is_active if best else np.zeros(rows, bool)


def _usual_step_s(seconds: Ints, series: Ints) -> int:
    order = np.lexsort((seconds, series))
    steps = np.diff(seconds[order])[np.diff(series[order]) == 0]
    return int(np.median(steps[steps > 0])) if (steps > 0).any() else HOUR_S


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
