"""Which column of a weather table holds what, from its first rows and its headings."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from negawatt.core.errors import InputError, quoted, some_of
from negawatt.core.ids import key_of
from negawatt.readers import cells
from negawatt.readers.formats.table import Table
from negawatt.readers.weather import vocabulary
from negawatt.readers.weather.services import Service, service_of
from negawatt.readers.weather.vocabulary import CALENDAR, USUAL, WORDS, folded

_SAMPLE_ROWS = 200
_MOST_SUBHEADINGS = 4
_AT_TWO_METRES = re.compile(r"(?i)(?<![\d.])2 ?m\b")


def has_temperature(keys: list[str]) -> bool:
    return len(keys) > 1 and any(
        vocabulary.names("temperature", key) or vocabulary.mentions("temperature", key)
        for key in keys
    )


def is_header(keys: list[str]) -> bool:
    words = [key for key in keys if not key.isdigit()]
    return service_of(keys) is not None or (
        any(vocabulary.names("time", key) or folded(key) in CALENDAR["year"] for key in words)
        and has_temperature(words)
    )


@dataclass(frozen=True)
class Survey:
    """A table's headings, each with a sample of its cells."""

    table: Table
    service: Service
    headings: list[str]  # With what stands in any rows of units below the header.
    samples: list[list[str]]  # Without empty cells.
    first_row: int  # Below those rows of units.

    @classmethod
    def of(cls, table: Table) -> "Survey":
        columns = range(len(table.header))
        rows = next(iter(table.batches(columns)), None)
        if rows is None:
            raise InputError(f"{table.name} holds no temperature. Check the file, or leave it out.")
        # Rows from all over, since the first may all be of one hour.
        spread = np.random.default_rng(0).integers(len(rows) or 1, size=_SAMPLE_ROWS)
        picked = np.union1d(np.arange(_SAMPLE_ROWS), spread)
        picked = picked[picked < len(rows)]
        texts = [cells.as_strings(rows.cells[c].take(picked)).to_pylist() for c in columns]
        lead = 0
        while lead < min(_MOST_SUBHEADINGS, len(picked) - 1) and not any(
            re.match(r"[-+]?\d", own[lead]) for own in texts
        ):
            lead += 1
        headings = [" ".join([table.header[c], *texts[c][:lead]]).strip() for c in columns]
        ignored = {key_of(name) for name in table.options.columns.ignore}
        for column in columns:
            if table.keys[column] in ignored:
                headings[column], texts[column] = "", []
        samples = [[text for text in own[lead:] if text] for own in texts]
        first_row = int(rows.numbers[lead]) if len(rows) else 0
        service = service_of(table.keys) or Service()
        if service.title:
            table.preamble = [service.title, *table.preamble[:1]]
        return cls(table, service, headings, samples, first_row)

    def headed(self, keys: Sequence[str]) -> int | None:
        """The column with the first of these folded headings that the table has."""
        own = [folded(name) if self.headings[c] else "" for c, name in enumerate(self.table.header)]
        key = next((key for key in keys if key in own), None)
        return None if key is None else self.table.find(self.table.header[own.index(key)])

    def named(self, role: str) -> int | None:
        """The column that the user or the service names. The user may mean another file's."""
        for name in (getattr(self.table.options.columns, role), self.service.columns.get(role)):
            if name and (column := self.table.find(name)) is not None:
                return column
        return None

    def station(self) -> int | None:
        for column in (self.named("station"), self.headed(WORDS["station"])):
            if column is not None:
                return column
        if (site := self.headed(WORDS["perhaps_station"])) is not None:
            flag = quoted(f"station={self.table.header[site]}")
            raise self.table.lacks("station", f"If its sites are stations, say --column {flag}.")
        return None

    def measure(self, role: str) -> int | None:
        """The column of `temperature`, `dew_point` or `humidity`."""
        for column in (self.named(role), self.headed(USUAL[role])):
            if column is not None:
                return column
        numeric = [c for c, own in enumerate(self.samples) if any(map(_begins_as_number, own))]
        for says in (vocabulary.names, vocabulary.mentions):
            found = [column for column in numeric if says(role, self.headings[column])]
            found = [c for c in found if _AT_TWO_METRES.search(self.headings[c])] or found
            units = [vocabulary.unit_in_heading(self.headings[column]) for column in found]
            if len(found) == 1 or (found and self._differ_only_in_unit(found, units)):
                return found[0]
            if found and role == "temperature":
                headings = [self.table.header[column] for column in found]
                raise InputError(
                    f"{self.table.name} has several columns that could be the air's temperature: "
                    f"{some_of(headings)}. Say which, as in --column "
                    f"{quoted('temperature=' + headings[0])}. For several stations, give a row "
                    "to each station and time."
                )
            if found:
                break
        return None

    def _differ_only_in_unit(self, columns: list[int], units: list[str | None]) -> bool:
        stems = {tuple(vocabulary.words_in(self.headings[column])[:-1]) for column in columns}
        return None not in units and len(set(units)) == len(units) and len(stems) == 1

    def temperature(self) -> int:
        if (column := self.measure("temperature")) is None:
            raise self.table.lacks(
                self.table.options.columns.temperature or "temperature_f",
                "Name the air's temperature with --column temperature=NAME. Highs, lows and daily "
                "means will not do: download hourly reports.",
            )
        return column


def _begins_as_number(text: str) -> bool:
    return bool(re.match(r"[-+−(]?[.,]?\d", text))
