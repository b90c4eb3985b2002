"""A list of hours, such as the system's peaks."""

import numpy as np

from negawatt.core.clocks import Times
from negawatt.core.errors import InputError
from negawatt.readers import cells
from negawatt.readers.cells.times import TimeReader
from negawatt.readers.formats.memory import File
from negawatt.readers.formats.opening import open_table
from negawatt.readers.options import ReadOptions
from negawatt.readers.tables import names


def read_peak_hours(file: File, at_least: int, options: ReadOptions) -> Times:
    """The start of each hour."""
    table = open_table(file, names.has_any(*names.TIMESTAMP), options)
    column, rows = table.require(*names.TIMESTAMP), cells.data_rows(table)
    times = TimeReader(table, [column]).read(rows, column)
    if (inside := times.seconds % 3600 != 0).any():
        raise table.error(
            rows.numbers[inside.argmax()], "the time is not on the hour. Give its start."
        )
    if (count := len(np.unique(times.seconds))) < at_least:
        raise InputError(
            f"{table.name} lists {count} hours, and average coincident load takes the top "
            f"{at_least}. List them all, or set coincident_hours."
        )
    return times
