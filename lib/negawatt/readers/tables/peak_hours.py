"""A list of hours, such as the system's peaks."""

from collections.abc import Iterable

import numpy as np

from negawatt.core.clocks import Times, offset_minutes
from negawatt.core.errors import InputError
from negawatt.readers import cells
from negawatt.readers.cells.times import TimeReader
from negawatt.readers.formats.memory import File
from negawatt.readers.formats.opening import open_table
from negawatt.readers.options import ReadOptions
from negawatt.readers.tables import names


def read_peak_hours(
    file: File, at_least: int, options: ReadOptions, timezones: Iterable[str] = ("UTC",)
) -> Times:
    """The start of each hour, on the clock of some of the customers' `timezones`."""
    table = open_table(file, names.has_any(*names.TIMESTAMP), options)
    column, rows = table.require(*names.TIMESTAMP), cells.data_rows(table)
    times = TimeReader(table, [column]).read(rows, column)
    offsets_s = [60 * offset_minutes(zone) for zone in set(timezones)]
    past_s = times.seconds % 3600
    if (inside := np.where(times.utc, ~np.isin(past_s, offsets_s), past_s != 0)).any():
        raise table.error(
            rows.numbers[inside.argmax()], "the time is not on the hour. Give its start."
        )
    if (count := len(np.unique(times.seconds))) < at_least:
        raise InputError(
            f"{table.name} lists {count} hours, and average coincident load takes the top "
            f"{at_least}. List them all, or set coincident_hours."
        )
    return times
