"""Tables that stand side by side under one header, each with its own times."""

import itertools

import numpy as np

from negawatt.core.clocks import DAY_S, HOUR_S
from negawatt.core.errors import InputError, quoted
from negawatt.readers.cells.time_text import UNREADABLE
from negawatt.readers.formats.table import Table
from negawatt.readers.load.cell_times import date_s
from negawatt.readers.load.sample import Column


def table_of_intervals(table: Table, columns: list[Column]) -> list[Column]:
    """Less any tables of daily totals beside it. A repeated heading over dates begins a table."""
    first = next((one for one in columns[:3] if one.name and _holds_dates(one)), None)
    starts = [n for n, one in enumerate(columns) if first and one.name == first.name]
    starts = [n for n in starts if _holds_dates(columns[n])]
    if len(starts) < 2:
        return columns
    tables = [columns[a:b] for a, b in itertools.pairwise([*starts, len(columns)])]
    own, *others = [one for one in tables if not _is_daily(one[0])] or tables[:1]
    if any(other[0].labels != own[0].labels for other in others):
        raise InputError(
            f"{table.name} has tables side by side, each with its own times under "
            f"{quoted(own[0].name)}. Save each as a file of its own."
        )
    return [*columns[: starts[0]], *own, *itertools.chain(*others)]


def _holds_dates(column: Column) -> bool:
    return not column.is_numeric and column.mostly(lambda text: date_s(text) != UNREADABLE)


def _is_daily(times: Column) -> bool:
    steps_s = np.abs(np.diff([date_s(text) for text in times.labels[:24]]))
    is_once_a_day = len(times.labels) >= times.is_filled.sum()
    return bool(len(steps_s) and np.median(steps_s) >= DAY_S - HOUR_S and is_once_a_day)
