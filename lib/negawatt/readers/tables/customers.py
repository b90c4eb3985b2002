"""The customer table."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from negawatt.core.arrays import Dates
from negawatt.core.clocks import DAY_S, check_timezone, utc_offsets_s
from negawatt.core.errors import InputError, counted, quoted, some_of
from negawatt.core.ids import UNNAMED_GROUP, by_loose_key, key_of, likely_cause, loose_key
from negawatt.cube import schema
from negawatt.meters.calendars import own_holidays
from negawatt.readers import cells
from negawatt.readers.cells.times import TimeReader
from negawatt.readers.formats.memory import File, MemoryFile
from negawatt.readers.options import ReadOptions
from negawatt.readers.tables.names import Heading
from negawatt.readers.tables.sheet import Sheet

_TEXT = ("edc", "segment", "station", "timezone", "stratum")
_NO_DATE = ("-", "n/a", "na", "none", "null", "ongoing", "present")
_OFFSET = r"(\d:\d\d(?:\.\d+)?) ?[+-]\d\d:?\d\d$"
# The years that databases write for a side that is open.
_NO_YEAR = "0000|0001|1753|1899|1900"
_OPEN_YEARS = {"enrolled_from": _NO_YEAR, "enrolled_until": f"{_NO_YEAR}|[2-9]999|2100"}
# The same with two digits for the year, where 12/31/99 would read as 1999.
_SHORT_OPEN_END = r"(?:(?:12\W31|31\W(?:12|dec))\W99|0?1\W(?:0?1|jan)\W00)(?: |$)"
_SPREADSHEET_OPEN_END = np.datetime64("1999-12-31")
_OF_YEAR = r"(?:{0})(?:[-/.]|\d{{4}}$)|\w+[-/. ]\w+,?[-/. ](?:{0})\b"
_A_DATE = r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{2,4}|[A-Za-z]{3,9}\.? \d\d?, \d{4}|(?:19|20)\d{6}$"
# In the headings of dates that may be those of enrollment, or of something else.
_MAY_MEAN = {
    "enrolled_until": r"(?:un|de|dis)enrol|terminat|opt(?:ed)?out|withdr|exit|drop|moveout|cancel"
    r"|expir|close|leave|end(?:date|dt)|stopdate|validto",
    "enrolled_from": r"(?<!un)(?<!de)(?<!dis)enrol(?!.*end)|effective|start|join|signup|validfrom",
}
_HAS_LEFT = (
    r"inactive|(?:un|de|dis|not)[- ]?enrolled|terminated|withdrawn|opt(?:ed)?[- ]?out|dropped"
    r"|moved out|closed"
)


def no_customers() -> pd.DataFrame:
    return pd.DataFrame(
        {name: pd.Series(dtype=kind) for name, kind in schema.CUSTOMER_COLUMNS.items()}
    )


def enrollment_dates(sheet: Sheet, timezone: str | None = None) -> dict[str, Dates]:
    """Those of `schema.CUSTOMER_DATES` that the table has. `timezone` is that of its instants."""
    dated = {name: c for name in schema.CUSTOMER_DATES if (c := sheet.column(name)) is not None}
    # A day is the one written, whatever offset follows its time.
    plain = sheet.with_text(
        {c: sheet.text(name).str.replace(_OFFSET, r"\1", regex=True) for name, c in dated.items()}
    )
    clock, found = TimeReader(plain, list(dated.values())), {}
    for name, column in dated.items():
        texts = sheet.text(name).fillna("-").str.lower()
        is_open = texts.isin(_NO_DATE) | texts.str.match(_OF_YEAR.format(_OPEN_YEARS[name]))
        is_open |= texts.str.match(_SHORT_OPEN_END) & (name == "enrolled_until")
        given = ~is_open.to_numpy()
        found[name] = np.full(len(sheet.rows), "NaT", "M8[us]")
        times = clock.read(plain.rows.where(given), column)
        is_instant = times.utc & (times.seconds % DAY_S != 0)
        local_s = times.seconds + is_instant * utc_offsets_s(timezone or "UTC", times.seconds)
        found[name][given] = local_s.astype("M8[s]")
        if name == "enrolled_until" and (is_old := found[name] == _SPREADSHEET_OPEN_END).any():
            sheet.warn(
                f"{name} is 1999-12-31 in {sheet.some_rows(is_old)}, so no later event calls "
                "them. If that stands for no end, empty those cells."
            )
        if is_instant.any() and not timezone:
            sheet.warn(
                f"{name} is taken by its date in UTC, which may be a day off the customer's own. "
                "Give the local date alone."
            )
    return found


def read_customers(
    file: File, options: ReadOptions, with_defaults: bool = True
) -> tuple[pd.DataFrame, list[str]]:
    """The table and warnings. Only `with_defaults` does it gain the columns that it lacks."""
    sheet = Sheet.open(file, options, list(schema.CUSTOMER_COLUMNS))
    if sheet.column("customer") is None:
        # The load's own heading for its ids, or a bare one.
        named = sheet.find(*filter(None, [options.columns.customer]), "id")
        sheet.found["customer"] = Heading(
            sheet.needed("customer") if named is None else named, "", False
        )
    read = {
        "customer": cells.required_text(sheet, sheet.rows, sheet.needed("customer")),
        **{name: sheet.text(name) for name in _TEXT},
        **sheet.numbers(schema.CUSTOMER_NUMBERS),
        **{name: sheet.flags(name) for name in schema.CUSTOMER_FLAGS},
    }
    # A site that exports may have a firm service level below zero.
    for name in ("plc_kw", "committed_kw", "price_per_kwh"):
        sheet.warn_of_negatives(name, read[name])
    dates = enrollment_dates(sheet, file.timezone if isinstance(file, MemoryFile) else None)
    # A column under another heading can still be grouped by under that heading.
    groups = sheet.others(keeps_renamed=[*list(read)[1:], *dates])
    customers = pd.DataFrame(read | groups | dates)
    _warn_of_mere_groups(sheet, sheet.others(), dates)
    zones = {
        zone: check_timezone(zone, f"{sheet.name}, row {sheet.rows.numbers[row]}")
        for row, zone in customers["timezone"].dropna().drop_duplicates().items()
    }
    if "EST" in zones.values():
        sheet.warn("the zone EST has no summer time. For Eastern clocks, write America/New_York.")
    customers["timezone"] = customers["timezone"].map(zones).astype("str")
    if not with_defaults:
        absent = [name for name in read if name not in (*sheet.found, *groups, "timezone")]
        customers = customers.drop(columns=absent)
    own_holidays(customers)  # An unknown region is refused before it is stored.
    return sheet.one_row_each(customers, ["customer"]), sheet.report(groups)


def _warn_of_mere_groups(
    sheet: Sheet, groups: Mapping[str, pd.Series], dates: Mapping[str, Dates]
) -> None:
    """Any column can be grouped by, so one that says who takes part would pass unremarked."""
    stays = np.isnat(dates.get("enrolled_until", np.full(len(sheet.rows), "NaT", "M8[us]")))
    for name, texts in groups.items():
        words = pd.Series(texts.dropna().unique(), dtype="str")
        meant = [x for x, sign in _MAY_MEAN.items() if re.search(sign, key_of(name))][:1]
        gone = texts.isin(words[words.str.fullmatch(_HAS_LEFT, case=False)]) & stays
        is_control = words.str.fullmatch("control(?: group)?|holdout", case=False)
        only = f"{quoted(name)} is only a column to group by, so"
        if meant and meant[0] not in dates and words.str.match(_A_DATE).any():
            sheet.warn(
                f"{only} events call customers whatever its dates. If it says when they take "
                f"part, name it {meant[0]}."
            )
        elif gone.any():
            sheet.warn(
                f"{only} events still call {counted(int(gone.sum()), 'customer')} marked "
                f"{some_of(texts[gone].unique())}. Give those who have left an enrolled_until."
            )
        elif is_control.any() and not is_control.all() and "control" not in sheet.found:
            sheet.warn(
                f"{only} events call those marked {some_of(words[is_control])} like the rest. If "
                "they are controls, give them a yes in a column named control."
            )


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

    @cached_property
    def _ids(self) -> set[str]:
        return set(self.listed["customer"].tolist())

    @cached_property
    def _spellings(self) -> dict[str, list[str]]:
        return by_loose_key(self.listed["customer"].tolist())

    def as_listed(self, customer: str) -> str:
        """The one listed id that differs at most by case or spaces, or else the id itself."""
        if customer in self._ids:
            return customer
        alike = self._spellings.get(loose_key(customer), ())
        return alike[0] if len(alike) == 1 else customer

    @property
    def timezones(self) -> set[str]:
        return {*self.listed["timezone"].dropna().unique(), *filter(None, [self.timezone])}

    def timezone_of(self, customer: str) -> str | None:
        own = self._by_id["timezone"].get(self.as_listed(customer))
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
                + likely_cause(lacking, self.listed["customer"])
            )
