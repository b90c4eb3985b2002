"""A table of prices that change with time."""

from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from negawatt.core.clocks import HOUR_S
from negawatt.core.errors import InputError
from negawatt.core.ids import respelt
from negawatt.readers.formats.memory import File
from negawatt.readers.options import ReadOptions
from negawatt.readers.tables import spans
from negawatt.readers.tables.sheet import Sheet
from negawatt.readers.tables.time_doubts import warn_of_doubts
from negawatt.settlement.prices import Prices


def read_prices(
    file: File, options: ReadOptions, edcs: Iterable[str] = (), timezones: Collection[str] = ()
) -> tuple[Prices, list[str]]:
    """The prices and warnings. Without an `end`, a row lasts the table's shortest step."""
    sheet = Sheet.open(file, options, ["timestamp", "price_per_kwh", *spans.HEADINGS])
    clock = spans.SpanReader(sheet, "timestamp")
    start, end = clock.read(timezones)
    sheet.needed("price_per_kwh")
    sheet.refuse_no_rows()
    if end is None:
        steps_s = np.diff(np.unique(start.seconds))
        if not len(steps_s) or HOUR_S % steps_s.min():
            raise InputError(
                f"{sheet.name} does not show how long each price lasts. Add the column end."
            )
        end_s = start.seconds + steps_s.min()
    else:
        if (bad := (end.seconds <= start.seconds) | (end.utc != start.utc)).any():
            raise sheet.error(
                sheet.rows.numbers[bad.argmax()],
                "the end must follow the start, with a UTC offset at both or at neither.",
            )
        end_s = end.seconds
    found = pd.DataFrame(
        {
            "edc": respelt(sheet.text("edc"), edcs, sheet.name, sheet.warnings),
            "start": start.seconds.astype("M8[s]"),
            "end": end_s.astype("M8[s]"),
            "utc": start.utc,
            **sheet.numbers(["price_per_kwh"]),
        }
    )
    warn_of_doubts(sheet, clock, start, end, timezones)
    return Prices(found), sheet.report()
