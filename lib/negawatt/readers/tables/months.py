"""A month of a year, as people and spreadsheets write it."""

import re

import numpy as np

from negawatt.readers.cells.time_text import UNREADABLE, month_number, parse_time


def year_and_month(text: str) -> str | None:
    """Like 2025-07, from that, July 2025, 7/2025 or the month's first day."""
    parts = re.split(r"[-/., ]+", text)
    if len(parts) == 2:
        month, year = sorted(parts, key=lambda part: part.isdigit() and len(part) == 4)
        is_month = re.fullmatch("[0-9]{4}", year) and month_number(month)
        return f"{year}-{month_number(month):02d}" if is_month else None
    for seconds in parse_time(text)[:2]:
        if seconds != UNREADABLE:
            time = np.datetime64(seconds, "s")
            if time == time.astype("M8[M]"):
                return str(time.astype("M8[M]"))
    return None
