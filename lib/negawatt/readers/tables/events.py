"""The event table."""

import numpy as np
import pandas as pd

from negawatt.core.clocks import clock_text
from negawatt.core.errors import quoted, some_of
from negawatt.core.ids import UNNAMED_GROUP, key_of, known_spellings, loose_key
from negawatt.cube import event_kinds as kinds
from negawatt.cube.events import (
    default_names,
    dispatched,
    in_order,
    joined_where_they_meet,
    scopes_of,
    with_known_scopes,
)
from negawatt.cube.schema import CUSTOMER_FLAGS, EVENT_COLUMNS, ONLY
from negawatt.readers.formats.memory import File
from negawatt.readers.options import ReadOptions
from negawatt.readers.tables import spans
from negawatt.readers.tables.customers import no_customers
from negawatt.readers.tables.names import CELL_WORDS, Heading, goes_by
from negawatt.readers.tables.sheet import Sheet
from negawatt.readers.tables.time_doubts import warn_of_doubts

_TEXT = ("event", "customer", "edc", "area")
_LONGEST_DAYS = 31
# Under these, the customer table and the event table may each mean a thing of their own.
_VAGUE = {*CELL_WORDS["note"], *CELL_WORDS["vague"]}


def read_events(
    file: File, options: ReadOptions, customers: pd.DataFrame | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """The events, and warnings. Scopes are spelt as the `customers` have them.

    The columns are `schema.EVENT_COLUMNS`, and one for each other customer column that is named.
    """
    known = no_customers() if customers is None else customers
    sheet = Sheet.open(file, options, ["start", "window", *spans.HEADINGS])
    clock = spans.SpanReader(sheet, "start")
    zones = known["timezone"].dropna().unique()
    start, end = clock.read(zones)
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
    is_author = edcs.nunique(dropna=False) == 1 and not _has_any(known["edc"], edcs)
    if is_author and "edc" in sheet.found and sheet.find("edc") is None:
        sheet.leave_unread("edc")
    read = {name: sheet.text(name) for name in _TEXT} | sheet.numbers(["expected_mw"])
    sheet.warn_of_negatives("expected_mw", read["expected_mw"])
    sheet.column("kind")
    scopes = _other_scopes(sheet, known)
    times = {"start": start.seconds.astype("M8[s]"), "end": end.seconds.astype("M8[s]")}
    events = pd.DataFrame(read | scopes | times | {"utc": start.utc, "kind": _kinds(sheet)})
    _warn_of_rows_at_odds(sheet, events, known)
    if clock.has_row_an_hour:
        events = joined_where_they_meet(events)
    events["event"] = events["event"].fillna(default_names(events))
    warn_of_doubts(sheet, clock, start, end, zones)
    notes = sheet.report()
    return with_known_scopes(in_order(events), known, notes), notes


def _warn_of_rows_at_odds(sheet: Sheet, events: pd.DataFrame, customers: pd.DataFrame) -> None:
    """Every row counts, so the widest would decide who is paid, and for how long."""
    calls = dispatched(events.assign(event=events["event"].fillna("")))
    scopes, ids = scopes_of(calls), calls["customer"]
    # A row for everyone leaves out the controls, so they may well be listed beside it.
    controls = customers["customer"][customers["control"].eq(True)]
    is_listed = ids.notna() & ~ids.isin(controls)
    window = [calls[name] for name in ("event", "start", "end", "utc")]
    is_blank = calls[scopes].isna().all(axis=1)
    has_list = is_listed.groupby(window).transform("any")
    # Or a list may be there only to give each one's MW.
    lacks_mw = calls["expected_mw"].isna()
    has_list &= ~lacks_mw | (is_listed & lacks_mw).groupby(window).transform("any")
    if (is_open := (is_blank & has_list).reindex(events.index, fill_value=False)).any():
        sheet.warn(
            "everyone is called by an event that also lists customers, since the customer is "
            f"blank in {sheet.some_rows(is_open)}. If the list is meant, fill in or remove "
            "those rows."
        )

    calls = calls.assign(is_up=kinds.meanings(calls["kind"]) == kinds.MORE)
    keys = ["event", "utc", *scopes]
    calls = calls.drop_duplicates([*keys, "start", "end", "is_up"]).sort_values("start")
    whom = calls.groupby(keys, dropna=False).ngroup()
    is_again = calls["start"] < calls["end"].groupby(whom).cummax().groupby(whom).shift()
    # Rows without a name are events of their own, unless they start together.
    is_again &= (calls["event"] != "") | calls.duplicated([*keys, "start"])
    if (is_again := is_again.reindex(events.index, fill_value=False)).any():
        sheet.warn(
            "an event is given again for the same customers, with other hours or another kind, in "
            f"{sheet.some_rows(is_again)}. Every hour of either row is called. If one revises the "
            "other, keep only that."
        )


def _has_any(labels: pd.Series, cells: pd.Series) -> bool:
    return bool(cells.dropna().isin(labels.unique()).any() or known_spellings(cells, labels))


def _other_scopes(sheet: Sheet, customers: pd.DataFrame) -> dict[str, pd.Series]:
    """The columns that the customers have too, other than numbers and dates."""
    scopes = {}
    for name in customers.columns.difference([*EVENT_COLUMNS, "timezone", "status", "cancelled"]):
        labels, is_flag = customers[name], name in CUSTOMER_FLAGS
        is_text = labels.dtype == "str" and labels.dropna().ne(UNNAMED_GROUP).any()
        if name.startswith("_") or name in sheet.found or not (is_flag or is_text):
            continue
        if not any(goes_by(name, key) for key in sheet.keys) or sheet.column(name) is None:
            continue
        cells = sheet.text(name)
        if is_flag:
            cells = cells.where(cells.isna(), np.where(sheet.flags(name), "true", "false"))
        elif key_of(name) in _VAGUE and not _has_any(labels, cells):
            del sheet.found[name]
        else:
            words = {*CELL_WORDS["everyone"]} - set(map(loose_key, labels.dropna().unique()))
            cells = cells.mask(cells.map(loose_key, na_action="ignore").isin(words))
        if name in sheet.found:
            scopes[ONLY + name] = cells
    return scopes


def _kinds(sheet: Sheet) -> pd.Series:
    """The column `kind`, unless another says that the row is no ordinary event."""
    kind, states = sheet.text("kind").str.lower(), sheet.others().get("state")
    says_off = states is not None and (kinds.meanings(states) == kinds.CANCELLED).any()
    if says_off and sheet.column("event_status") is None:  # Or else it is such as Texas.
        sheet.found["event_status"] = Heading(sheet.require("state"), "", False)
    status, types = sheet.text("event_status"), sheet.text("event_category").str.lower()
    is_usual = kinds.meanings(types).isin([kinds.LESS, kinds.UNKNOWN])
    kind = kind.mask(~is_usual & kinds.meanings(kind).isin([kinds.LESS, kinds.UNKNOWN]), types)
    is_off = (kinds.meanings(status) == kinds.CANCELLED) | (
        kinds.meanings(types) == kinds.CANCELLED
    )
    kind = kind.mask(is_off | sheet.flags("cancelled"), kinds.CANCELLED)
    is_appeal = kinds.meanings(status).isin(kinds.ALERT_KINDS) & (kind != kinds.CANCELLED)
    kind = kind.mask(is_appeal, status.str.lower())

    meant = kinds.meanings(kind)
    is_called = ~meant.isin([kinds.CANCELLED, *kinds.ALERT_KINDS])
    doubts = [x for x in status[is_called].dropna().unique() if not kinds.has_happened(x)]
    doubts += types[is_called & (kinds.meanings(types) == kinds.UNKNOWN)].unique().tolist()
    # Only Negawatt's own column is sure to mean a low price by it, and not a low grade of alert.
    is_own = sheet.text("kind").str.lower().eq("low") & ("kind" in sheet.keys)
    if (is_low := kind.eq("low") & ~is_own).any():
        sheet.warn(
            f"'low' is taken as a low price, which calls for more load, in "
            f"{sheet.some_rows(is_low)}. If so, write 'up'. If it is a grade of a call for less "
            "load, write 'event'."
        )
    if doubts:
        sheet.warn(
            f"events marked {some_of(doubts)} are taken to have been called, so they are paid and "
            "averaged. Mark those that were not as 'cancelled'."
        )
    for text in kind[meant.isin(kinds.ALERT_KINDS) & (kind != meant)].unique():
        sheet.warn(f"{quoted(text)} is taken as a public appeal, which calls nobody.")
    if (is_off := meant == kinds.CANCELLED).any():
        sheet.warn(f"nobody is called by what is cancelled: {sheet.some_rows(is_off)}.")
    remarks = pd.Series(False, kind.index)
    for texts in (sheet.text("event"), *sheet.others().values()):
        remarks |= texts.isin([x for x in texts.dropna().unique() if kinds.speaks_of_cancelling(x)])
    if (remarks := remarks & is_called & ~status.isin(doubts)).any():
        sheet.warn(
            f"the event is kept though it is called cancelled in {sheet.some_rows(remarks)}. Give "
            "those that did not happen the kind 'cancelled'."
        )
    return kind
