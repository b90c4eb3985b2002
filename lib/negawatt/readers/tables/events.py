"""The event table."""

import numpy as np
import pandas as pd

from negawatt.core.clocks import clock_text
from negawatt.cube.events import in_order
from negawatt.readers import cells
from negawatt.readers.cells.numbers import NumberReader
from negawatt.readers.cells.times import TimeReader
from negawatt.readers.formats.memory import File
from negawatt.readers.formats.opening import open_table
from negawatt.readers.options import ReadOptions
from negawatt.readers.tables import names

_START = ("start", "start_time", "event_start")
_END = ("end", "end_time", "event_end")
_TEXT = {
    "event": ("event", "event_id", "event_name"),
    "customer": names.CUSTOMER,
    "edc": ("edc",),
    "area": ("area",),
    "kind": ("kind",),
}
_LONGEST_DAYS = 31


def read_events(file: File, options: ReadOptions) -> tuple[pd.DataFrame, list[str]]:
    """The events, with the columns of `schema.EVENT_COLUMNS`, and warnings."""
    table = open_table(file, names.has_any(*_START, *_END), options)
    start_column, end_column = table.require(*_START), table.require(*_END)
    found = {name: table.find(*aliases) for name, aliases in _TEXT.items()}
    found["expected_mw"] = table.find("expected_mw")
    rows = cells.data_rows(table)
    clock = TimeReader(table, [start_column, end_column])
    start, end = clock.read(rows, start_column), clock.read(rows, end_column)

    length_s = end.seconds - start.seconds
    problems = (
        (start.utc != end.utc, "has a UTC offset at one end only. Give it at both or at neither."),
        (length_s < 0, "ends before it starts. Mend the end; past midnight it has the next date."),
        (length_s == 0, "ends as it starts. The end is exclusive: one hour is 14:00 to 15:00."),
        (length_s > _LONGEST_DAYS * 86400, f"lasts over {_LONGEST_DAYS} days. Check its dates."),
    )
    for bad, problem in problems:
        if bad.any():
            row = bad.argmax()
            span = f"{clock_text(start.seconds[row])} to {clock_text(end.seconds[row])}"
            raise table.error(rows.numbers[row], f"the event from {span} {problem}")

    events = pd.DataFrame(
        {
            **{name: cells.text(rows, found[name]) for name in _TEXT},
            "start": start.seconds.astype("M8[s]"),
            "end": end.seconds.astype("M8[s]"),
            "utc": start.utc,
            "expected_mw": NumberReader(table, [found["expected_mw"]]).read(
                rows, found["expected_mw"]
            ),
        }
    )
    events["kind"] = events["kind"].str.lower()
    named_by_start = events["start"].dt.strftime("%Y-%m-%d %H:%M") + np.where(start.utc, "Z", "")
    events["event"] = events["event"].fillna(named_by_start)
    absent = [name for name, column in found.items() if column is None]
    warnings = names.near_misses(table, [start_column, end_column, *found.values()], absent)
    return in_order(events), warnings
