"""A list of hours, such as the system's peaks."""

from collections.abc import Iterable

import numpy as np

from negawatt.core.clocks import DAY_S, Times, offset_minutes
from negawatt.core.errors import InputError
from negawatt.readers.formats.memory import File
from negawatt.readers.options import ReadOptions
from negawatt.readers.tables import spans
from negawatt.readers.tables.sheet import Sheet
from negawatt.readers.tables.time_doubts import warn_of_doubts

_LONGEST_SEASON_DAYS = 200  # A winter lies in two years, and is one season.


def read_peak_hours(
    file: File,
    at_least: int,
    options: ReadOptions,
    timezones: Iterable[str] = ("UTC",),
    warnings: list[str] | None = None,
) -> Times:
    """The start of each hour, on the clock of some of the `timezones`. Adds to `warnings`."""
    sheet = Sheet.open(file, options, ["timestamp", *spans.HEADINGS])
    clock, zones = spans.SpanReader(sheet, "timestamp"), set(timezones)
    times, ends = clock.read()
    if ends and (longer := ends.seconds - times.seconds > 3600).any():
        raise sheet.error(
            sheet.rows.numbers[longer.argmax()], "this is over an hour. Give each a row."
        )
    offsets_s = [60 * offset_minutes(zone) for zone in zones]
    past_s = times.seconds % 3600
    if (inside := np.where(times.utc, ~np.isin(past_s, offsets_s), past_s != 0)).any():
        raise sheet.error(
            sheet.rows.numbers[inside.argmax()], "the time is not on the hour. Give its start."
        )
    if (count := len(np.unique(times.seconds))) < at_least:
        raise InputError(
            f"{sheet.name} lists {count} hours, and average coincident load takes the top "
            f"{at_least}. List them all, or set coincident_hours."
        )
    if warnings is not None:
        warn_of_doubts(sheet, clock, times, ends, zones)
        years = np.unique(times.seconds.astype("M8[s]").astype("M8[Y]")).astype(str)
        if len(years) > 1 and np.ptp(times.seconds) > _LONGEST_SEASON_DAYS * DAY_S:
            sheet.warn(
                f"the hours are of more than one season, in {', '.join(years)}. Each customer's "
                f"top {at_least} are taken from them all, which can raise its reference and the kW "
                "delivered. List only those of the season that applies."
            )
        warnings += sheet.report()
    return times
