"""The event table."""

import numpy as np
import pandas as pd

from negawatt.core.clocks import clock_text
from negawatt.core.errors import counted
from negawatt.cube.events import in_order
from negawatt.readers.formats.memory import File
from negawatt.readers.options import ReadOptions
from negawatt.readers.tables import spans
from negawatt.readers.tables.sheet import Sheet

_TEXT = ("event", "customer", "edc", "area", "kind")
_LONGEST_DAYS = 31


def read_events(file: File, options: ReadOptions) -> tuple[pd.DataFrame, list[str]]:
    """The events, with the columns of `schema.EVENT_COLUMNS`, and warnings."""
    sheet = Sheet.open(file, options, ["start", "window", *spans.HEADINGS])
    clock = spans.SpanReader(sheet, "start")
    start, end = clock.read()
    if end is None:
        raise sheet.lacks("end", "Add it, or a duration.")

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
            raise sheet.error(sheet.rows.numbers[row], f"the event from {span} {problem}")

    # One utility throughout is the file's author, and need not be the customers' name for an EDC.
    edcs = sheet.text("edc")
    if edcs.nunique(dropna=False) == 1 and "edc" in sheet.found and sheet.find("edc") is None:
        sheet.leave_unread("edc")
    events = pd.DataFrame(
        {
            **{name: sheet.text(name) for name in _TEXT},
            "start": start.seconds.astype("M8[s]"),
            "end": end.seconds.astype("M8[s]"),
            "utc": start.utc,
            **sheet.numbers(["expected_mw"]),
        }
    )
    events["kind"] = events["kind"].str.lower()
    if clock.has_row_an_hour:
        events = _with_hours_joined(events)
    in_utc = np.where(events["utc"], "Z", "")
    events["event"] = events["event"].fillna(events["start"].dt.strftime("%Y-%m-%d %H:%M") + in_utc)
    _warn_of_cancelled(sheet)
    return in_order(events), sheet.report()


def _with_hours_joined(events: pd.DataFrame) -> pd.DataFrame:
    """Rows that follow one another and agree in all else are one event."""
    alike = events.groupby(list(events.columns.drop(["start", "end"])), dropna=False).ngroup()
    ordered = events.assign(alike=alike).drop_duplicates().sort_values(["alike", "start"])
    follows = (ordered["alike"].diff() == 0) & (ordered["start"] == ordered["end"].shift())
    ends = ordered["end"].groupby((~follows).cumsum()).transform("max")
    return ordered.assign(end=ends)[~follows]


def _warn_of_cancelled(sheet: Sheet) -> None:
    is_cancelled = np.zeros(len(sheet.rows), bool)
    for texts in (sheet.text("kind"), *sheet.others().values()):
        is_cancelled |= texts.str.match("cancel|called off", case=False).to_numpy(bool)
    if is_cancelled.any():
        sheet.warn(
            f"the event is kept though it is called cancelled in "
            f"{counted(int(is_cancelled.sum()), 'row')}, the first being row "
            f"{sheet.rows.numbers[is_cancelled.argmax()]}. Remove those that did not happen."
        )
