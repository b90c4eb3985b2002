"""What weather services leave unsaid, from `services.toml`, and their files that lack headings."""

import csv
import io
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib import resources

from negawatt.core.errors import InputError
from negawatt.core.ids import key_of
from negawatt.readers.formats.decoding import decode, marked_encoding, pieces
from negawatt.readers.formats.delimited import DelimitedTable
from negawatt.readers.formats.members import Member
from negawatt.readers.formats.table import Table
from negawatt.readers.options import ReadOptions


@dataclass(frozen=True)
class Service:
    name: str = "table"
    marks: Sequence[str] = ()
    columns: Mapping[str, str] = field(default_factory=dict)  # Headings by role.
    unit: str | None = None
    celsius_stations: str | None = None  # How the ids begin that are in °C whatever `unit` says.
    # "UTC", the customers' "standard" time all year, or an offset that the "title" must give.
    clock: str | None = None
    is_stamped_at_end: bool = False  # A report bears the top of the hour that it falls in.
    drop_from_name: str = ""  # The part of a file's name that is not the station's.

    # Patterns for a reading that failed a check, and for a code after one that passed.
    doubted_cells: str | None = None
    drop_from_cells: str | None = None
    # Each character is a code under <heading>_quality_code. Some mean the opposite where
    # <heading>_source_code is an older source.
    doubted_codes: str = ""
    older_sources: Sequence[str] = ()
    accepted_from_older_sources: str = ""

    # For a file without headings: a pattern for its start, and the names of its leading fields.
    first_line: str | None = None
    fields: Sequence[str] = ()
    title_rows: int = 0
    title: Sequence[str] = ()  # The names of the cells in a first row that has no labels.


_DATA = tomllib.loads((resources.files(__package__) / "services.toml").read_text("utf-8"))
_SERVICES = [Service(**entry) for entry in _DATA["service"]]


def service_of(keys: Sequence[str]) -> Service | None:
    present = set(keys)
    return next((one for one in _SERVICES if present.issuperset(map(key_of, one.marks))), None)


def table_without_headings(member: Member, options: ReadOptions) -> Table | None:
    start = member.start.decode(marked_encoding(member.start) or "ascii", "ignore").lstrip("\ufeff")
    known = (one for one in _SERVICES if one.first_line and re.match(one.first_line, start))
    if (service := next(known, None)) is None:
        return None
    with member.open() as stream:
        lines = decode(b"".join(pieces(stream, member.name, None)), member.name).splitlines()
    rows = (
        line.split(",") if "," in line else line.split() for line in lines[service.title_rows :]
    )
    kept = (",".join(row[: len(service.fields)]) for row in rows)
    content = "\n".join([",".join(service.fields), *kept]).encode()
    table = DelimitedTable(
        member.name, lambda: io.BytesIO(content), lambda _: True, options, service.title_rows
    )
    table.notes.clear()
    if service.title:
        try:
            table.preamble = list(csv.reader(lines[:1]))
        except csv.Error:
            raise InputError(f"{member.name}, row 1 is damaged. Download it again.") from None
    return table
