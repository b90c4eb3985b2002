"""Load tables: a row a reading, or a column a customer."""

from collections.abc import Iterator

import numpy as np

from negawatt.arrays import Ints
from negawatt.errors import InputError, quoted
from negawatt.readers import cells, names
from negawatt.readers.numbers import NumberReader
from negawatt.readers.opening import open_table
from negawatt.readers.options import UNIT_SCALES, LoadOptions, unit_named
from negawatt.readers.table import Table, key_of
from negawatt.readers.times import TimeReader
from negawatt.readings.records import Readings, Source
from negawatt.storage import Location

_STARTS = ("interval_start", "start", "hour_beginning")
_ENDS = ("interval_end", "end", "hour_ending")
_TIMES = (*names.TIMESTAMP, *_STARTS, *_ENDS)


def read_load(file: Location, options: LoadOptions) -> Iterator[Readings]:
    table = open_table(file, names.has_any(*_TIMES, *names.CUSTOMER), options)
    time, customer = table.require(*_TIMES), table.find(*names.CUSTOMER)
    labels_end = _labels_end(table, time, options)
    in_units = [column for column, key in enumerate(table.keys) if unit_named(key)]
    if customer is None:
        if in_units:
            raise table.lacks("customer")
        values = [c for c, name in enumerate(table.header) if c != time and name]
        unit = options.unit
        if not values or unit is None:
            raise table.lacks(
                "customer",
                "Add it, or, if each column is a customer, give their unit with --unit.",
            )
    else:
        values, unit = _value_column(table, in_units, [time, customer], options)

    source = Source(table.name, is_energy=unit.endswith("h"), labels_end=labels_end)
    clock, numbers = TimeReader(table, [time]), NumberReader(table, values)
    columns = [time, *values] + ([] if customer is None else [customer])
    any_reading = False
    for rows in table.batches(columns):
        rows = cells.without_empty_rows(rows)
        times = clock.read(rows, time)
        readings = numbers.read_many(rows, values).ravel() * UNIT_SCALES[unit]
        codes: Ints
        if customer is None:
            ids = [cells.tidy_text(table.header[column]) for column in values]
            codes = np.repeat(np.arange(len(values)), len(rows))
        else:
            codes, ids = cells.encoded_text(rows.cells[customer])
            if "" in ids:
                cells.refuse_empty(table, rows, customer, (np.array(ids) == "")[codes])
        any_reading |= len(readings) > 0
        seconds, utc = np.tile(times.seconds, len(values)), np.tile(times.utc, len(values))
        row = np.tile(rows.numbers, len(values))
        yield Readings(source, ids, codes, seconds, utc, readings, row)
    if not any_reading:
        raise InputError(f"{table.name} has a header but no rows. Check the file, or leave it out.")


def _labels_end(table: Table, time: int, options: LoadOptions) -> bool:
    key = table.keys[time]
    said = "end" if key in map(key_of, _ENDS) else "start" if key in map(key_of, _STARTS) else None
    if said and options.label and said != options.label:
        raise InputError(
            f"{table.name}: the column {quoted(table.header[time])} marks the interval's {said}, "
            f"but --label says {options.label}. Leave --label out, or rename the column."
        )
    return (said or options.label) == "end"


def _value_column(
    table: Table, in_units: list[int], others: list[int], options: LoadOptions
) -> tuple[list[int], str]:
    """The one column of readings in a long table, and its unit."""
    found = [c for c in in_units if options.unit in (None, unit_named(table.keys[c]))]
    if len(found) == 1:
        return found, unit_named(table.keys[found[0]]) or ""
    if in_units:
        named = ", ".join(quoted(table.header[column]) for column in in_units)
        if found:
            raise InputError(f"{table.name} has readings under {named}. Choose one with --unit.")
        raise InputError(
            f"{table.name} has readings under {named}, but --unit says {options.unit}. "
            "Leave --unit out, or rename the column."
        )
    rest = [column for column, key in enumerate(table.keys) if key and column not in others]
    if len(rest) == 1 and options.unit:
        return rest, options.unit
    raise table.lacks("kw", "Name the readings' column for their unit: kw, kwh, mw or mwh.")
