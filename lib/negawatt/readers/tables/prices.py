"""A table of prices that change with time."""

import numpy as np
import pandas as pd

from negawatt.core.clocks import HOUR_S
from negawatt.core.errors import InputError, some_of
from negawatt.readers import cells
from negawatt.readers.cells.numbers import NumberReader
from negawatt.readers.cells.times import TimeReader
from negawatt.readers.formats.memory import File
from negawatt.readers.formats.opening import open_table
from negawatt.readers.options import ReadOptions
from negawatt.readers.tables import names
from negawatt.settlement.prices import Prices

_KWH_IN = {"price_per_kwh": 1, "price_per_mwh": 1000}
_START = (*names.TIMESTAMP, "start")


def read_prices(file: File, options: ReadOptions) -> tuple[Prices, list[str]]:
    """The prices and warnings. Without an `end`, a row lasts the table's shortest step."""
    table = open_table(file, names.has_any(*_START, *_KWH_IN), options)
    start_column, end_column, edc = table.require(*_START), table.find("end"), table.find("edc")
    price_column, rows = table.require(*_KWH_IN), cells.data_rows(table)
    if not len(rows):
        raise InputError(f"{table.name} has a header but no rows. Fill it in, or leave it out.")
    clock = TimeReader(table, [x for x in (start_column, end_column) if x is not None])
    start = clock.read(rows, start_column)
    if end_column is None:
        steps_s = np.diff(np.unique(start.seconds))
        if not len(steps_s) or HOUR_S % steps_s.min():
            raise InputError(
                f"{table.name} does not show how long each price lasts. Add the column end."
            )
        end_s = start.seconds + steps_s.min()
    else:
        end = clock.read(rows, end_column)
        if (bad := (end.seconds <= start.seconds) | (end.utc != start.utc)).any():
            raise table.error(
                rows.numbers[bad.argmax()],
                "the end must follow the start, with a UTC offset at both or at neither.",
            )
        end_s = end.seconds
    [kwh] = (kwh for name, kwh in _KWH_IN.items() if table.find(name) == price_column)
    found = pd.DataFrame(
        {
            "edc": cells.text(rows, edc),
            "start": start.seconds.astype("M8[s]"),
            "end": end_s.astype("M8[s]"),
            "utc": start.utc,
            "price_per_kwh": NumberReader(table, [price_column]).read(rows, price_column) / kwh,
        }
    )
    used = (start_column, end_column, edc, price_column)
    unused = [name for column, name in enumerate(table.header) if column not in used and name]
    return Prices(found), [f"{table.name}: {some_of(unused)} is not read."] * bool(unused)
