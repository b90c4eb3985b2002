"""Warnings where a small table's times can be read, but may well mean other hours."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from negawatt.core.arrays import Ints
from negawatt.core.clocks import DAY_S, HOUR_S, Times, offset_text, to_utc_s, utc_offsets_s
from negawatt.core.errors import quoted
from negawatt.readers.tables.sheet import Sheet
from negawatt.readers.tables.spans import SpanReader, fixed_offset_s, instants_s

_BARE_NIGHT = r"(?:^|[ ,])[1-6]:\d\d(?::00)?$"
# With a date after it, "period ending" tells what the file covers.
_ENDS = re.compile(r"(?i)\b(?:hours?|intervals?)[ -]ending|\bperiod[ -]ending(?!.*\d)")
# A table with starts in more hours than a clock's face has goes round the clock.
_HOURS_ON_A_FACE = 12


def warn_of_doubts(
    sheet: Sheet, clock: SpanReader, start: Times, end: Times | None, zones: Collection[str]
) -> None:
    """`zones` are the customers' clocks."""
    _warn_of_lost_pm(sheet, clock.typed_starts, start, end)
    if not clock.has_hours_ending and any(_ENDS.search(" ".join(row)) for row in sheet.preamble):
        sheet.warn(
            "the title says that the times are ends, but they are read as starts. For hours "
            "ending, give a column date and a column hour_ending."
        )
    named = clock.typed_starts.str.extract(r"[\dMm] ?\(?([A-Za-z]{3,4})\)?$")[0]
    has_column = bool(sheet.found.keys() & {"timezone", "clock"})
    _warn_of_other_clocks(sheet, named.fillna(clock.zones) if has_column else named, start, zones)
    if clock.titled_zone and not has_column:
        _warn_of_title(sheet, clock.titled_zone, start.seconds[~start.utc], zones)


def _warn_of_lost_pm(sheet: Sheet, typed: pd.Series, start: Times, end: Times | None) -> None:
    if len(np.unique(start.seconds % DAY_S // HOUR_S)) > _HOURS_ON_A_FACE:
        return
    if (is_night := typed.str.contains(_BARE_NIGHT)).any():
        sheet.warn(
            f"{typed[is_night].iloc[0]} is read as in the night, in {sheet.some_rows(is_night)}. "
            "For the afternoon, add PM. For the night, add AM."
        )
    length_h = ((end or start).seconds - start.seconds) / HOUR_S
    is_noon = typed.str.contains(r"(?i)(?:^| )12(?::\d\d)* ?a") & (length_h > 12) & (length_h < 23)
    if is_noon.any():
        sheet.warn(f"12 AM is read as midnight in {sheet.some_rows(is_noon)}. Noon is 12 PM.")


def _warn_of_title(sheet: Sheet, titled: str, local_s: Ints, zones: Collection[str]) -> None:
    meant_s = instants_s(titled, local_s, f"The title of {sheet.name}")
    differs = [(to_utc_s(zone, local_s) != meant_s).any() for zone in zones]
    if len(local_s) and (any(differs) or not differs):
        sheet.warn(
            f"the title says {quoted(titled)}, but the times are read on each customer's own "
            f"clock, which {'differs' if differs else 'may differ'}. Add a column timezone that "
            "names the clock, or says 'local'."
        )


def _warn_of_other_clocks(
    sheet: Sheet, written: pd.Series, start: Times, zones: Collection[str]
) -> None:
    """People write EST in July for the Eastern clock, and CST in China."""
    for name, rows in written.groupby(written).indices.items():
        offset_s = fixed_offset_s(name)
        if offset_s is None or not name.isalpha() or name.lower() in ("utc", "gmt", "z"):
            continue
        is_kept = [utc_offsets_s(zone, start.seconds[rows]) == offset_s for zone in zones]
        if is_kept and not np.any(is_kept, axis=0).all():
            sheet.warn(
                f"{quoted(name)} is read as {offset_text(offset_s)}, which is no customer's clock "
                "at the time of some rows, so their local hours differ from those written. If "
                "the customers' own clock is meant, write 'local' in a column timezone, and no "
                "zone beside the times."
            )
