"""Settling what a table's times leave open: the order of dates, start or end, and their zone."""

import re

import numpy as np

from negawatt.core.arrays import Ints
from negawatt.core.clocks import DAY_S, HOUR_S, utc_offsets_s
from negawatt.core.errors import Doubt, InputError, quoted
from negawatt.readers.cells.time_text import UNREADABLE, parse_time, zone_offset_s
from negawatt.readers.formats.table import Table
from negawatt.readers.load.cell_times import clock_s, date_s, span_of, start_of
from negawatt.readers.load.clock import Clock
from negawatt.readers.load.no_load import NoLoadError
from negawatt.readers.load.sample import Column
from negawatt.readers.load.stated_zones import fixed_offset_s, stated_zone, zone_in_titles
from negawatt.readers.load.time_columns import first_seconds, has_clock
from negawatt.readers.load.titles import Titles
from negawatt.readers.options import LoadOptions

_MIDNIGHT_AT_END = re.compile(r"(^|[ T])24:?00")


def likely_date_order(table: Table, dates: Column) -> str | None:
    """For dates that could be read either way: the order in which the days follow one another."""
    if not dates.mostly(re.compile(r"\D*\d\d?[-/.]\d\d?[-/.]\d").match):
        return None
    days = np.array(
        [
            parse_time(re.sub(r"^\D*(\S*\d).*", r"\1", text))
            for text in dates.labels[:: len(dates.labels) // 400 + 1]
        ]
    )
    days = days[(days[:, :2] != UNREADABLE).all(axis=1)] // DAY_S
    steps = {one: np.diff(np.unique(days[:, n])) for n, one in enumerate(("mdy", "dmy"))}
    if (
        len(steps["dmy"])
        and steps["dmy"].min() >= 365
        and dates.mostly(lambda text: re.match(r"(\d\d[-/.]){2}\d\d\b", text))
    ):
        raise InputError(
            f"{table.name}: the dates under {quoted(dates.name)} are a year apart, unless they "
            "begin with the year. Write the year with four digits."
        )
    said = f"{dates.name} {dates.subheading}".lower()
    if re.search(r"(dd|tt|jj)\W?mm|mm\W?dd", said):
        return "mdy" if re.search(r"mm\W?dd", said) else "dmy"
    daily = [order for order, own in steps.items() if len(own) and np.median(own) == 1]
    if len(daily) == 1:
        return daily[0]
    return "dmy" if dates.mostly(lambda text: re.match(r"\D*\d\d?\.\d\d?\.", text)) else None


def length_s(table: Table, clock: Clock) -> int:
    """How long the first rows last, where they state their ends, and else 0."""
    columns = clock.columns
    if columns.end:
        lengths = first_seconds(columns.end) - first_seconds(columns.marked)
    elif clock.has_spans:
        spans = [span_of(text, True) for text in columns.marked.probes]
        lengths = np.array([_span_s(*span) for span in spans])
    else:
        lengths = np.zeros(1)
        is_bare = not any(":" in text for text in columns.main.probes) and not has_clock(
            columns.main
        )
        if (
            is_bare
            and not columns.within_day
            and any(date_s(one) != UNREADABLE for one in columns.main.probes)
        ):
            raise _daily(table, f"{quoted(columns.main.name)} gives no time, so each row is a day")
    lengths = lengths[~np.isnan(lengths)]
    if not len(lengths):
        return 0
    if columns.within_day and columns.end:
        lengths = (lengths - 1) % DAY_S + 1
    found = -(-int(np.median(np.abs(lengths))) // 300) * 300
    if found >= 23 * HOUR_S:
        raise _daily(table, "each row spans a day or more")
    return found


def _span_s(start: str, end: str) -> float:
    if date_s(end) != UNREADABLE:
        return float(
            min(abs(b - a) for a, b in zip(parse_time(start)[:2], parse_time(end)[:2], strict=True))
        )
    own = clock_s(start) if date_s(start) == UNREADABLE else date_s(start)
    return np.nan if UNREADABLE in (own, clock_s(end)) else (clock_s(end) - own - 1) % DAY_S + 1


def _daily(table: Table, fact: str) -> NoLoadError:
    return NoLoadError(
        f"{table.name}: {fact}. Daily totals hold no hourly load. Download it for intervals of 5 "
        "to 60 minutes."
    )


def given_label(table: Table, clock: Clock, titles: Titles, options: LoadOptions) -> str | None:
    """From the column's name, the option or a title."""
    said, given = clock.stated_label, options.label
    if said and given and said != given and not options.columns.time:
        raise InputError(
            f"{table.name}: the column {quoted(clock.columns.marked.name)} marks the interval's "
            f"{said}, but --label says {given}. Leave --label out, or insist with --column "
            "time=NAME."
        )
    return given or said or titles.label


def label_of_span(first_s: int, last_s: int) -> str | None:
    """Whole days run from 00:00 to 23:45 by their starts, and from 00:15 to 00:00 by their ends."""
    first_s, last_s = first_s % DAY_S, -last_s % DAY_S
    if first_s == 0 and 0 < last_s <= HOUR_S and HOUR_S % last_s == 0:
        return "start"
    return "end" if last_s <= 60 and 0 < first_s <= HOUR_S else None


def _label_of_one_edge(first_s: int, last_s: int, step_s: int) -> str | None:
    """A download may begin with the meter's first day, or stop at the present."""
    votes = {
        {0: "start", step_s: "end"}.get(first_s % DAY_S),
        {step_s: "start", 0: "end"}.get(-last_s % DAY_S),
    } - {None}
    return votes.pop() if len(votes) == 1 and last_s - first_s >= DAY_S // 2 else None


def _midnight_closes_day(seconds: Ints) -> bool | None:
    """Whether 00:00 stands next to 23:45 of its own date, among the times as they first stand."""
    steps = np.diff(seconds)
    is_late = (np.abs(steps) >= 23 * HOUR_S) & (np.abs(steps) < DAY_S)
    closing = is_late & (np.minimum(seconds[1:], seconds[:-1]) % DAY_S == 0)
    midnights = int((seconds % DAY_S == 0).sum())
    is_in_order = len(steps) < 3 or (np.abs(steps) <= HOUR_S).mean() > 0.5
    return bool(2 * closing.sum() > midnights and is_in_order) if midnights else None


def settle_label(
    table: Table,
    clock: Clock,
    label: str | None,
    first_s: Ints,
    are_instants: bool,
    zone: str | None,
    offset_s: int | None,
) -> tuple[bool, list[str]]:
    """Tells the clock. Returns whether the start is merely assumed, and any warning.

    `zone` is the customers', and `offset_s` that of the file's times, where a heading states it.
    """
    marked = clock.columns.marked
    is_late = marked.mostly(re.compile(r"\d:[1245][49](:59)?$").search)
    if label is None and (
        is_late or any(map(_MIDNIGHT_AT_END.search, marked.probes + marked.first_labels))
    ):
        label = "end"
    if label is None and table.keys[marked.index] == "timestamp":
        return True, []
    if label != "start" and not are_instants:
        _, first = np.unique(first_s, return_index=True)
        closes = _midnight_closes_day(first_s[np.sort(first)])
        if closes is None and clock.columns.within_day:
            closes = _midnight_closes_day(clock.written[0])
        if closes:
            clock.midnight_closes_day, label = True, "end"
    warnings = []
    if label is None:
        label, is_sure = _label_by_days(clock, are_instants, zone, offset_s)
        warnings = [
            f"{table.name} does not say what the times under {quoted(marked.name)} mark, and its "
            f"days are not whole. They are read as each interval's {label}. If not, give --label."
        ] * (not is_sure)
    clock.labels_end = label == "end"
    return False, warnings


def _label_by_days(
    clock: Clock, are_instants: bool, zone: str | None, offset_s: int | None
) -> tuple[str, bool]:
    seconds = np.sort(clock.written[0])
    if not len(seconds):
        return "start", True  # The rows will be refused by name.
    edges, marked = seconds[[0, -1]], clock.columns.marked
    clocks = [edges]
    if are_instants:
        # Days may be whole on the customers' clock, on the one that is written, or in UTC.
        written = re.search(r"(?<=\d)[+-]\d\d:?\d\d$", start_of(marked.probes[0]))
        local = [edges + utc_offsets_s(zone, edges)] if zone else []
        is_local = written and zone_offset_s(written[0])
        clocks = [*local, edges + is_local, edges] if is_local else [edges, *local]
    elif zone and offset_s is not None:
        clocks.append(edges - offset_s + utc_offsets_s(zone, edges - offset_s))
    step_s = int(np.median(np.diff(seconds))) if len(seconds) > 1 else HOUR_S
    for first_s, last_s in clocks:
        label = label_of_span(first_s, last_s)
        if label and (len(clocks) == 1 or max(first_s % DAY_S, -last_s % DAY_S) <= step_s):
            return label, True
    for first_s, last_s in clocks:
        if label := _label_of_one_edge(first_s, last_s, step_s):
            return label, False
    # Software that writes UTC or a count of seconds marks the start.
    is_machines = marked.is_numeric or marked.probes[0].endswith("Z")
    if marked.words.has("stamp") or (are_instants and is_machines) or offset_s == 0:
        return "start", False
    raise clock.doubt("end" if clocks[0][0] % DAY_S == step_s else "start")


def refuse_ends_called_starts(table: Table, clock: Clock, first_s: Ints, step_s: int) -> None:
    """With hourly times, a day in UTC may look the same, so those are left alone."""
    is_bare = not (clock.columns.end or clock.has_spans)
    if is_bare and step_s < HOUR_S and len(first_s) > 40 and first_s.min() % DAY_S == step_s:
        seconds = clock.written[0]
        if seconds.min() % DAY_S == step_s and seconds.max() % DAY_S == 0:
            name = clock.columns.marked.name
            raise Doubt(
                f"{table.name}: {quoted(name)} is said to mark each interval's start (--label "
                "start), but its days end at midnight, as those of interval ends do (--label end).",
                *("--label", "end", "--column", f"time={name}"),
            )


def find_zone(
    table: Table, clock: Clock, titles: Titles, options: LoadOptions
) -> tuple[str | None, int | None, str]:
    """The zone or the fixed offset of times that state none, and words for the user."""
    if options.file_timezone:
        return options.file_timezone, None, f"{options.file_timezone}, from --file-timezone"
    columns = clock.columns
    headings = [
        f"{one.name} {one.subheading}".replace("_", " ") for one in (columns.marked, columns.main)
    ]
    stated = next(filter(None, map(stated_zone, headings)), None)
    if columns.zone and len(columns.zone.labels) == 1 and "/" in columns.zone.labels[0]:
        stated = stated_zone(columns.zone.labels[0])
    if not stated and not columns.marked.words.has("local"):
        stated = zone_in_titles(table.name, titles.lines)
    if stated and stated.name:
        return stated.name, None, f"{stated.name}, as the file says"
    if stated:
        offset_s = fixed_offset_s(table.name, stated, options.timezone, lambda: clock.written)
        if offset_s is not None:
            return None, offset_s, f"{stated.text} all year, as the file says"
    return None, None, "the customers' own"
