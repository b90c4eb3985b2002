"""The names that columns go by. Case, spaces and punctuation do not count."""

import difflib
from collections.abc import Collection, Sequence

from negawatt.core.errors import quoted
from negawatt.core.ids import key_of
from negawatt.readers.formats.table import IsHeader, Table

CUSTOMER = ("customer", "customer_id")
STATION = ("station", "station_id", "weather_station")
TIMESTAMP = ("timestamp", "datetime", "time")


def has_any(*names: str) -> IsHeader:
    wanted = {key_of(name) for name in names}
    return lambda keys: not wanted.isdisjoint(keys)


def near_misses(table: Table, used: Collection[int | None], absent: Sequence[str]) -> list[str]:
    """Warnings for columns that look like a misspelling of an optional one that is `absent`."""
    by_key = {key_of(name): name for name in absent}
    warnings = []
    for column, key in enumerate(table.keys):
        if column not in used and (close := difflib.get_close_matches(key, by_key, 1, 0.8)):
            warnings.append(
                f"{table.name}: the column {quoted(table.header[column])} is not read as "
                f"{by_key[close[0]]}. If it should be, rename it."
            )
    return warnings
