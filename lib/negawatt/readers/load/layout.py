"""Working out which columns of a load table say who, when and how much."""

import contextlib
from dataclasses import dataclass, field

from negawatt.core.errors import InputError, quoted, some_of
from negawatt.core.ids import key_of
from negawatt.readers import cells
from negawatt.readers.formats.table import Rows, Table
from negawatt.readers.load import columns
from negawatt.readers.load.clock import Clock, find_clock
from negawatt.readers.load.columns import Meaning
from negawatt.readers.load.records import DELIVERED, NET, RECEIVED
from negawatt.readers.options import LoadOptions


@dataclass(frozen=True)
class Publisher:
    """What a publisher's files leave unsaid. All of these write the month first."""

    name: str
    keys: str
    unit: str | None = None


_PUBLISHERS = (
    Publisher("NYISO", "timestamp timezone name ptid", "MW"),
    Publisher("PJM", "datetimebeginningutc datetimebeginningept", "MW"),
    Publisher("ERCOT", "coast ncent ercot", "MW"),
    Publisher("ERCOT", "operday hourending coast dstflag", "MW"),
    Publisher("ISO-NE", "date hrend rtdemand", "MW"),
    Publisher("ISO-NE", "h date hourending totalload", "MW"),
    Publisher("Smart Meter Texas", "esiid usagedate usagekwh"),
    Publisher("SDG&E", "meternumber date starttime duration consumption generation net"),
    Publisher("PG&E", "type date starttime endtime notes"),
)


@dataclass
class Layout:
    clock: Clock
    customer: int | None
    meter: int | None
    unit: str | None  # For readings whose row and column name none.
    values: dict[int, Meaning] = field(default_factory=dict)
    ids: list[str] = field(default_factory=list)  # Where no column holds them.
    day_interval_minutes: int = 0  # Where a row is a day.
    describers: list[int] = field(default_factory=list)  # Columns that give a channel or unit.

    @property
    def has_column_a_customer(self) -> bool:
        return len(self.ids) > 1

    @property
    def columns(self) -> list[int]:
        who = [column for column in (self.customer, self.meter) if column is not None]
        return list(dict.fromkeys([*self.clock.columns, *who, *self.describers, *self.values]))


def find_layout(table: Table, stem: str, options: LoadOptions) -> Layout:
    named = options.columns
    with contextlib.closing(
        iter(batch for batch in table.batches(range(min(len(table.header), 400))))
    ) as batches:
        first = next(batches, None)
    if first is None:
        raise InputError(f"{table.name} has a header but no rows. Check the file, or leave it out.")
    first = cells.without_empty_rows(
        Rows(first.numbers[:500], {c: v[:500] for c, v in first.cells.items()})
    )

    publisher = next((one for one in _PUBLISHERS if set(one.keys.split()) <= set(table.keys)), None)
    if publisher:
        table.notes["publisher"], table.usual_date_order = publisher.name, "mdy"

    def find(given: str | None, *usual: str) -> int | None:
        return table.require(given) if given else table.find(*usual)

    customer = find(named.customer, *columns.ACCOUNT, *columns.METER, *columns.AREA)
    meter = find(named.meter, *columns.METER)
    day = None if named.value else columns.interval_columns(table.header)
    clock = find_clock(table, first, options, day[0] if day else None)
    stated = _preamble_unit(table) or (publisher.unit if publisher else None)
    layout = Layout(clock, customer, None if meter == customer else meter, options.unit or stated)
    if stated and options.unit not in (None, stated):
        raise _unit_clash(table, f"is in {stated}", options)
    channel = find(named.channel, *columns.CHANNEL)
    layout.describers = [c for c in (channel, table.find(*columns.UNIT)) if c is not None]

    if day and clock.is_day_alone:
        layout.day_interval_minutes = day[1]
        layout.values = {c: Meaning(columns.unit_in(table.header[c])) for c in day[0]}
    else:
        _find_values(table, layout, options)
    if options.unit and (others := {m.unit for m in layout.values.values()} - {None, options.unit}):
        raise _unit_clash(table, f"has readings in {others.pop()}", options)
    if customer is None and not layout.ids:
        layout.ids = [options.customer_id or _preamble_id(table) or table.sheet or stem]
    _describe(table, layout)
    return layout


def _unit_clash(table: Table, fact: str, options: LoadOptions) -> InputError:
    return InputError(
        f"{table.name} {fact}, but --unit says {options.unit}. Leave --unit out, or correct the "
        "file."
    )


def _preamble_unit(table: Table) -> str | None:
    found = {columns.unit_in(cell) for row in table.preamble for cell in row if len(cell) < 80}
    found.discard(None)
    return found.pop() if len(found) == 1 else None


def _preamble_id(table: Table) -> str | None:
    pairs = {}
    for row in table.preamble:
        filled = [cell for cell in row if cell.strip()]
        name, *values = filled[0].split(":", 1) + filled[1:] if filled else [""]
        pairs[key_of(name)] = next((value.strip() for value in values if value.strip()), "")
    found = (pairs.get(key_of(name)) for name in (*columns.ACCOUNT, *columns.METER))
    return next((cells.tidy_text(one) for one in found if one), None)


def _find_values(table: Table, layout: Layout, options: LoadOptions) -> None:
    named, header = options.columns, table.header
    if named.value:
        for name, channel in (
            (named.value, DELIVERED if named.received else None),
            (named.received, RECEIVED),
        ):
            if name:
                layout.values[table.require(name)] = Meaning(columns.unit_in(name), channel)
        return
    taken = set(layout.columns)
    rest = [
        c
        for c, key in enumerate(table.keys)
        if key and c not in taken and not columns.time_name(key)
    ]
    found = {c: meaning for c in rest if (meaning := columns.meaning_of(header[c]))}
    with_unit = {
        c: Meaning(unit)
        for c in rest
        if (unit := columns.unit_in(header[c])) and not columns.is_other_quantity(header[c])
    }
    if layout.customer is None:
        # "W", "Load 2" and "Mill (kW)" are customers' names where they stand among others.
        bare = [columns.without_unit(header[c]) or header[c] for c in found]
        are_names = any(name.lower() == "w" or name[-1].isdigit() for name in bare)
        found = {} if len(rest) > 1 and (are_names or with_unit.keys() - found.keys()) else found
    else:
        found = found or with_unit
        if not found and len(rest) == 1 and options.unit:
            found = {rest[0]: Meaning()}
    if found:
        layout.values = _one_for_each_channel(table, found, options)
    elif layout.customer is None and rest:
        # Beside --unit, only one in brackets is taken for a unit, and not for part of a name.
        stated = {c: one for c, one in with_unit.items() if not options.unit or "(" in header[c]}
        layout.values = {c: stated.get(c, Meaning()) for c in rest}
        layout.ids = [
            cells.tidy_text(columns.without_unit(header[c]) if meaning.unit else header[c])
            for c, meaning in layout.values.items()
        ]
    else:
        raise table.lacks(
            "kw", "Name the readings' column kw, kwh, mw or mwh, or set columns.value in --config."
        )


def _one_for_each_channel(
    table: Table, found: dict[int, Meaning], options: LoadOptions
) -> dict[int, Meaning]:
    """The net column if there is one, or else the delivered and the received."""
    found = {c: meaning for c, meaning in found.items() if meaning.channel == NET} or found
    found = {c: one for c, one in found.items() if one.unit and one.unit == options.unit} or found
    received = {c: meaning for c, meaning in found.items() if meaning.channel == RECEIVED}
    others = {c: meaning for c, meaning in found.items() if c not in received}
    if len(received) > 1 or len(others) > 1:
        raise InputError(
            f"{table.name} has readings under {some_of(table.header[c] for c in found)}. "
            "Choose one with --unit, or with columns.value in --config."
        )
    return others | received


def _describe(table: Table, layout: Layout) -> None:
    notes, header = table.notes, table.header
    notes["layout"] = (
        f"a row a day, in {layout.day_interval_minutes}-minute intervals"
        if layout.day_interval_minutes
        else f"a {'column a customer' if layout.has_column_a_customer else 'row a reading'}"
    )
    notes["customer"] = (
        some_of(layout.ids)
        if layout.customer is None
        else f"column {quoted(header[layout.customer])}"
    )
    if layout.meter is not None:
        notes["meter"] = f"column {quoted(header[layout.meter])}"
    notes["time"] = layout.clock.description
    notes["readings"] = some_of(header[c] for c in layout.values)
    used = set(layout.columns)
    if unused := [name for c, name in enumerate(header) if name and c not in used]:
        notes["columns not used"] = some_of(unused, 12)
