"""The population table: a row a customer, or a row a stratum."""

import numpy as np
import pandas as pd

from negawatt.core.arrays import Floats
from negawatt.core.errors import InputError
from negawatt.readers import cells
from negawatt.readers.cells.numbers import NumberReader
from negawatt.readers.formats.memory import File
from negawatt.readers.formats.opening import open_table
from negawatt.readers.formats.table import Rows, Table
from negawatt.readers.options import ReadOptions
from negawatt.readers.tables import names
from negawatt.readers.tables.customers import one_row_each, other_columns, with_enrollment_dates
from negawatt.sampling.strata import Population

_OWN_NAMES = ("customer", "stratum", "size", "upper", "population")


def read_population(file: File, size_column: str, options: ReadOptions) -> Population:
    bounds = (f"max_{size_column}", "upper")
    table = open_table(file, names.has_any(*names.CUSTOMER, "stratum", *bounds), options)
    customer, stratum = table.find(*names.CUSTOMER), table.find("stratum")
    size = table.find(size_column) if customer is not None else table.find(*bounds)
    count = table.find("weight") if customer is not None else table.require("population")
    if stratum is None and size is None:
        other = size_column if customer is not None else bounds[0]
        raise table.lacks("stratum", f"Add it, or a {other} column.")
    rows = cells.data_rows(table)
    control = table.find("control")
    rows = rows.where(~cells.flags(table, rows, control))
    if not len(rows):
        raise InputError(f"{table.name} has no rows. List the population's customers or strata.")

    numbers = NumberReader(table, [size, count])
    used = (customer, stratum, size, count, control)
    others = other_columns(table, rows, used)
    frame = pd.DataFrame(
        {name: values for name, values in others.items() if name not in _OWN_NAMES},
        index=range(len(rows)),
    )
    frame = with_enrollment_dates(frame, table, rows)
    frame["population"] = 1.0 if count is None else _counts(table, rows, numbers, count)
    if stratum is not None:
        frame["stratum"] = cells.required_text(table, rows, stratum)
    sizes = numbers.read(rows, size)
    if customer is None:
        if size is not None:
            frame["upper"] = np.where(np.isnan(sizes), np.inf, sizes)
        key = [name for name in frame if name != "population"]
        if (again := frame.duplicated(key)).any():
            raise table.error(
                rows.numbers[again.argmax()], "this stratum is listed twice. Keep one."
            )
        return Population(table.name, frame)

    frame["customer"] = cells.required_text(table, rows, customer)
    if size is not None:
        if stratum is None:
            cells.refuse_empty(table, rows, size, np.isnan(sizes))
        if not np.isnan(sizes).any():
            frame["size"] = sizes
    return Population(table.name, one_row_each(table, rows, frame, ["customer"]), count is not None)


def _counts(table: Table, rows: Rows, numbers: NumberReader, column: int) -> Floats:
    counts = numbers.read(rows, column)
    cells.refuse_empty(table, rows, column, np.isnan(counts))
    if (counts < 0).any():
        row = rows.numbers[(counts < 0).argmax()]
        raise table.error(row, f"{table.header[column]} is negative. Give a count of customers.")
    return counts
