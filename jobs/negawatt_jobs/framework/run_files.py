"""Which files in a folder are a run's."""

import datetime as dt
import re
from collections.abc import Mapping
from typing import Any

from negawatt.core.errors import InputError
from negawatt.core.storage import Location, Stored
from negawatt.core.tables import part_name, read_csv
from negawatt_jobs.framework.own_files import OwnFiles, is_own_page
from negawatt_jobs.framework.runs import RECORD_NAME, open_run

REPORT_NAME, WORKBOOK_NAME = "report.html", "tables.xlsx"
IN_PARQUET = r"\w+\.parquet/part-\d{5,}\.parquet"
IN_ZARR = r"[\w-]+\.zarr/(\w+/)?(zarr\.json|c(/\d+)*)"
OF_EVERY_RUN = {RECORD_NAME, REPORT_NAME, WORKBOOK_NAME}
# Releases without lists wrote this before they moved results into place.
MOVING_NAME = ".work-names"
COPYING_S = 600  # How far apart the times of files that were copied together may be.
_CLOCKS_DIFFER_S = 2
_STARTS = {"parquet": b"PAR1", "xlsx": b"PK", "json": b"{"}


def run_files(folder: Location) -> OwnFiles:
    return OwnFiles(folder, "run", _unlisted)


def table_files(tables: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """Those that a record's `tables` describe."""
    return [
        file
        for name, table in tables.items()
        for file in [f"{name}/{part_name(n)}" for n in range(table.get("parts", 0))] or [name]
    ]


def _unlisted(folder: Location, listed_at: str) -> list[str]:
    """With no digests to go by, a file must have the name, time and form that the run gave it."""
    marks = folder.listing([RECORD_NAME, MOVING_NAME])
    if RECORD_NAME in marks:
        try:
            record = open_run(folder.url).record
            if record["finished"] > listed_at and "negawatt" in record["versions"]:
                return _of_finished(folder, record, marks[RECORD_NAME].modified)
        except (InputError, KeyError, TypeError, ValueError):
            pass  # Somebody else's run.json.
    elif MOVING_NAME in marks:
        names = (folder / MOVING_NAME).read().decode(errors="replace").split()
        if REPORT_NAME not in names:
            return []
        latest = marks[MOVING_NAME].modified + COPYING_S * (not folder.is_local)
        return [MOVING_NAME] + [
            file
            for file, stored in folder.listing(names).items()
            if (file in names or re.fullmatch(f"{IN_PARQUET}|{IN_ZARR}", file))
            and stored.modified <= latest
            and _has_our_form(stored, {})
        ]
    return []


def _of_finished(folder: Location, record: Mapping[str, Any], recorded_at: float) -> list[str]:
    started, finished = (
        dt.datetime.fromisoformat(record[key]).timestamp() for key in ("started", "finished")
    )
    is_copy = abs(recorded_at - finished) > _CLOCKS_DIFFER_S
    earliest = 0 if is_copy else started - _CLOCKS_DIFFER_S
    latest = recorded_at + COPYING_S * is_copy
    named = {*table_files(record["tables"]), *record["files"]} - {
        name for name, table in record["tables"].items() if "parts" in table
    }
    return [RECORD_NAME, MOVING_NAME] + [
        file
        for file, stored in folder.listing(record["files"]).items()
        if (file in named or re.fullmatch(IN_ZARR, file))
        # A part may be from an earlier try.
        and (0 if "/" in file else earliest) <= stored.modified <= latest
        and _has_our_form(stored, record["tables"].get(file, {}))
    ]


def _has_our_form(stored: Stored, described: Mapping[str, Any]) -> bool:
    file = Location(stored.url)
    kind = file.name.partition(".")[2]
    if stored.is_link or not stored.size:
        return False
    if kind == "html":
        return is_own_page(file.read())
    if kind == "csv":
        return _is_our_table(file, described)
    return kind not in _STARTS or file.read(0, 4).startswith(_STARTS[kind])


def _is_our_table(file: Location, described: Mapping[str, Any]) -> bool:
    content = file.read()
    try:
        table = read_csv(content, described.get("text_columns", []))
    except (ValueError, KeyError):
        return False
    return content.endswith(b"\n") and len(table) == described.get("rows", len(table))
