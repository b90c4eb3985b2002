"""The parts of a report and a workbook that every run has."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from negawatt.core.errors import counted
from negawatt.reports.celsius import in_celsius
from negawatt.reports.content import Report, Section, text_table
from negawatt.reports.workbook import Sheet
from negawatt_jobs.framework.runs import Run


def completed(report: Report, run: Run) -> Report:
    """With the run's warnings, settings and inputs."""
    record = run.record
    about = [
        report.subtitle,
        f"Negawatt {record['versions']['negawatt']}, {record['started'][:10]}.",
    ]
    if "customers" in record["counts"]:
        about.insert(0, counted(record["counts"]["customers"], "customer") + ".")
    if record.get("synthetic"):
        about.insert(0, "Synthetic data: no customer here is real.")
    inputs = {
        name: f"{one['path']} (fingerprint {one['fingerprint'][:16]})"
        for name, one in record["inputs"].items()
    }
    tables = [
        text_table("Inputs", inputs, ("input", "file")),
        text_table("Settings", dict(_flattened(record["settings"])), ("setting", "value")),
    ]
    report = replace(
        report,
        subtitle=" ".join(filter(None, about)),
        warnings=record["warnings"],
        sections=[*report.sections, Section("Settings", tables)],
    )
    return in_celsius(report) if record["settings"].get("report_degrees") == "C" else report


def sheets(run: Run) -> list[Sheet]:
    """The CSV tables come first, since they are the ones that people read."""
    tables = sorted(run.record["tables"].items(), key=lambda item: not item[0].endswith(".csv"))
    named = ((file.split(".")[0], file, described["rows"]) for file, described in tables)
    return [
        Sheet(name, file, rows, functools.partial(run.table, name)) for name, file, rows in named
    ]


def _flattened(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        elif isinstance(value, list):
            yield prefix + key, ", ".join(map(str, value)) or "none"
        else:
            yield prefix + key, "default" if value is None else str(value)
