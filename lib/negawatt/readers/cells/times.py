"""Reading cells as times."""

import contextlib
from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa

from negawatt.core.arrays import Ints
from negawatt.core.calendar import FIRST_YEAR, LAST_YEAR
from negawatt.core.clocks import DAY_S, Times, clock_text
from negawatt.core.errors import Doubt, quoted
from negawatt.readers.cells import as_strings
from negawatt.readers.cells.time_text import UNREADABLE, parse_cell
from negawatt.readers.formats.table import Rows, Table

FIRST_S = int(np.datetime64(f"{FIRST_YEAR}-01-02", "s").astype(np.int64))
LAST_S = int(np.datetime64(f"{LAST_YEAR + 1}", "s").astype(np.int64))
_TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


class TimeReader:
    """Reads a table's time columns, which share one order of day and month."""

    def __init__(
        self, table: Table, columns: Sequence[int], tidy: Callable[[str], str] = str
    ) -> None:
        self._table, self._columns, self._tidy = table, columns, tidy
        self._order: str | None = table.options.date_order

    def read_leniently(self, rows: Rows, column: int) -> Times:
        """UNREADABLE where `read` would refuse."""
        times = self._convert(rows.cells[column])
        times.seconds[(times.seconds < FIRST_S) | (times.seconds >= LAST_S)] = UNREADABLE
        return times

    def _convert(self, cells: pa.Array) -> Times:
        if pa.types.is_timestamp(cells.type):
            return _from_timestamps(cells)
        encoded = cells.dictionary_encode(null_encoding="encode")
        distinct = self._parse(as_strings(encoded.dictionary))
        codes = encoded.indices.to_numpy(zero_copy_only=False)
        return Times(distinct.seconds[codes], distinct.utc[codes], distinct.was_tidied)

    def read(self, rows: Rows, column: int) -> Times:
        cells = rows.cells[column]
        times = self._convert(cells)
        if (bad := (times.seconds < FIRST_S) | (times.seconds >= LAST_S)).any():
            row = int(bad.argmax())
            written = as_strings(cells[row : row + 1])[0].as_py()
            problem = f"is not between {FIRST_YEAR} and {LAST_YEAR}. Mend the year."
            if times.seconds[row] == UNREADABLE:
                order = f" in the order {self._order}" if self._order else ""
                problem = f"is not a date and time{order}. Write it like 2025-07-15 14:00."
            raise self._table.error(
                rows.numbers[row],
                f"{quoted(written)} under {quoted(self._table.header[column])} {problem}",
            )
        return times

    def _parse(self, texts: pa.Array) -> Times:
        for kind in (pa.timestamp("us"), pa.timestamp("us", "UTC")):
            with contextlib.suppress(pa.ArrowInvalid):
                texts[:1].cast(kind)  # Failing on every cell is slow.
                return _from_timestamps(texts.cast(kind))
        written = texts.to_pylist()
        plain = [self._tidy(text) for text in written]
        month_first, day_first, utc = _both_readings(plain)
        if self._order is None and (month_first != day_first).any():
            self._order = self._find_order()
        return Times(day_first if self._order == "dmy" else month_first, utc > 0, plain != written)

    def _find_order(self) -> str:
        """The order that the first telling dates in the file have."""
        doubt: Doubt | None = None
        for rows in self._table.batches(self._columns):
            for cells in rows.cells.values():
                texts = as_strings(cells.unique())
                month_first, day_first, _ = _both_readings(
                    [self._tidy(one) for one in texts.to_pylist()]
                )
                lean = int((day_first == UNREADABLE).sum() - (month_first == UNREADABLE).sum())
                if lean:
                    self._table.notes["dates"] = "month first" if lean > 0 else "day first"
                    return "mdy" if lean > 0 else "dmy"
                if doubt is None and (differ := month_first != day_first).any():
                    first = int(differ.argmax())
                    one, other = (
                        clock_text(seconds[first] // DAY_S * DAY_S)[:10]
                        for seconds in (month_first, day_first)
                    )
                    error = self._table.error(
                        rows.numbers[as_strings(cells).index(texts[first]).as_py()],
                        f"{quoted(texts[first])} could be {one} or {other}, and no other date "
                        "settles it. Say --date-order mdy or --date-order dmy.",
                    )
                    doubt = Doubt(str(error), "--date-order", _likelier_order(self._table))
        if doubt and not self._table.usual_date_order:
            raise doubt
        if doubt:
            order = "month" if self._table.usual_date_order == "mdy" else "day"
            self._table.notes["dates"] = f"{order} first"
        return self._table.usual_date_order or "mdy"


def _likelier_order(table: Table) -> str:
    zone = getattr(table.options, "timezone", None) or "America/"
    return "mdy" if zone.startswith(("America/", "US/")) else "dmy"


def _both_readings(texts: list[str]) -> tuple[Ints, Ints, Ints]:
    parsed = np.array([parse_cell(text) for text in texts], np.int64).reshape(-1, 3)
    return parsed[:, 0], parsed[:, 1], parsed[:, 2]


def _from_timestamps(cells: pa.Array) -> Times:
    ticks_a_second = _TICKS_A_SECOND[cells.type.unit]
    ticks = cells.cast(pa.int64()).fill_null(0).to_numpy(zero_copy_only=False)
    seconds = (ticks + ticks_a_second // 2) // ticks_a_second
    seconds[cells.is_null().to_numpy(zero_copy_only=False)] = UNREADABLE
    return Times(seconds, np.full(len(cells), cells.type.tz is not None))
