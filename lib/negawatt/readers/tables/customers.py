"""The customer table."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from negawatt.core.clocks import check_timezone
from negawatt.core.errors import InputError, quoted, some_of
from negawatt.core.ids import UNNAMED_GROUP, snake_case, spreadsheet_damage
from negawatt.cube import schema
from negawatt.readers import cells
from negawatt.readers.cells.numbers import NumberReader
from negawatt.readers.cells.times import TimeReader
from negawatt.readers.formats.memory import File
from negawatt.readers.formats.opening import open_table
from negawatt.readers.formats.table import Rows, Table
from negawatt.readers.options import ReadOptions
from negawatt.readers.tables import names

_TEXT = {
    "edc": ("edc",),
    "segment": ("segment",),
    "station": names.STATION,
    "timezone": ("timezone", "tz"),
    "stratum": ("stratum",),
}


def no_customers() -> pd.DataFrame:
    return pd.DataFrame(
        {name: pd.Series(dtype=kind) for name, kind in schema.CUSTOMER_COLUMNS.items()}
    )


def other_columns(table: Table, rows: Rows, used: Collection[int | None]) -> dict[str, pd.Series]:
    """The columns to group by, as text, under names in snake case."""
    others = [name for c, name in enumerate(table.header) if c not in used and snake_case(name)]
    return {snake_case(name): cells.text(rows, table.require(name)) for name in others}


def with_enrollment_dates(frame: pd.DataFrame, table: Table, rows: Rows) -> pd.DataFrame:
    """With dates in place of the text that `other_columns` gave for them."""
    dated = {
        name: column for name in schema.CUSTOMER_DATES if (column := table.find(name)) is not None
    }
    clock = TimeReader(table, list(dated.values()))
    for name, column in dated.items():
        given = cells.text(rows, column).notna().to_numpy()
        dates = np.full(len(rows), "NaT", "M8[us]")
        dates[given] = clock.read(rows.where(given), column).seconds.astype("M8[s]")
        frame = frame.drop(columns=snake_case(table.header[column])).assign(**{name: dates})
    return frame


def one_row_each(table: Table, rows: Rows, frame: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    """Drop exact repeats, and refuse two rows that differ under one key."""
    frame = frame.drop_duplicates()
    if (again := frame.duplicated(key)).any():
        second = again.idxmax()
        group = frame.groupby(key, dropna=False).ngroup()
        first = (group == group[second]).idxmax()
        named = ", ".join(f"{name} {quoted(frame[name][second])}" for name in key)
        raise table.error(
            rows.numbers[second],
            f"{named} is in row {rows.numbers[first]} too, with other values. Keep one row."
            + spreadsheet_damage([str(frame[key[0]][second])], []),
        )
    return frame.reset_index(drop=True)


def read_customers(
    file: File, options: ReadOptions, with_defaults: bool = True
) -> tuple[pd.DataFrame, list[str]]:
    """The table and warnings. Only `with_defaults` does it gain the flags that it lacks."""
    table = open_table(file, names.has_any(*names.CUSTOMER), options)
    found = {"customer": table.require(*names.CUSTOMER)} | {
        name: table.find(*_TEXT.get(name, (name,))) for name in list(schema.CUSTOMER_COLUMNS)[1:]
    }
    rows = cells.data_rows(table)
    numbers = NumberReader(table, [found[name] for name in schema.CUSTOMER_NUMBERS])
    customers = pd.DataFrame(
        {
            "customer": cells.required_text(table, rows, table.require(*names.CUSTOMER)),
            **{name: cells.text(rows, found[name]) for name in _TEXT},
            **{name: numbers.read(rows, found[name]) for name in schema.CUSTOMER_NUMBERS},
            **{name: cells.flags(table, rows, found[name]) for name in schema.CUSTOMER_FLAGS},
            **other_columns(table, rows, found.values()),
        }
    )
    customers = with_enrollment_dates(customers, table, rows)
    zones = {
        zone: check_timezone(zone, f"{table.name}, row {rows.numbers[row]}")
        for row, zone in customers["timezone"].dropna().drop_duplicates().items()
    }
    customers["timezone"] = customers["timezone"].map(zones).astype("str")
    absent = [name for name, column in found.items() if column is None]
    if not with_defaults:
        customers = customers.drop(
            columns=[name for name in absent if name in schema.CUSTOMER_FLAGS]
        )
    warnings = names.near_misses(table, found.values(), absent)
    return one_row_each(table, rows, customers, ["customer"]), warnings


@dataclass(frozen=True)
class Roster:
    """The customer table, and what holds for a customer or a cell that it leaves out."""

    listed: pd.DataFrame
    source: str | None
    timezone: str | None
    station: str | None

    @cached_property
    def _by_id(self) -> pd.DataFrame:
        return self.listed.set_index("customer")

    @property
    def timezones(self) -> set[str]:
        return {*self.listed["timezone"].dropna().unique(), *filter(None, [self.timezone])}

    def timezone_of(self, customer: str) -> str | None:
        own = self._by_id["timezone"].get(customer)
        return own if isinstance(own, str) else self.timezone

    def describe(self, ids: Iterable[str]) -> pd.DataFrame:
        """A complete row for each of these customers, in the order of their blocks.

        Those who are stored already keep their place, and new ones follow in the cube's order.
        """
        index = pd.Index(list(ids), dtype="str", name="customer")
        customers = self._by_id.reindex(index).reset_index()
        for name in schema.CUSTOMER_FLAGS:
            customers[name] = np.array(customers[name].eq(True))
        defaults = {"timezone": self.timezone, "station": self.station}
        defaults |= dict.fromkeys(("edc", "segment"), UNNAMED_GROUP)
        customers = customers.fillna({name: value for name, value in defaults.items() if value})
        customers = schema.in_cube_order(customers)
        if schema.BLOCK not in customers:
            return customers
        return customers.sort_values([schema.BLOCK, schema.ROW], kind="stable", ignore_index=True)

    def require_timezones(self, customers: pd.DataFrame) -> None:
        if len(lacking := customers["customer"][customers["timezone"].isna()]):
            raise InputError(
                f"No time zone is known for {some_of(lacking)}. Give --timezone, such as "
                f"America/New_York, or a row with a timezone in {self.source or '--customers'}."
                + spreadsheet_damage(lacking, self.listed["customer"])
            )
