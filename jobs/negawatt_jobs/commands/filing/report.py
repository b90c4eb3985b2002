"""What `filing` says on the terminal, and on a step's page."""

from collections.abc import Mapping
from typing import Any

from negawatt.core.errors import counted
from negawatt.reports.content import Column, Report, Section, Table
from negawatt.reports.filing.figures import GROUP
from negawatt_jobs.commands.filing.sources import Source
from negawatt_jobs.framework.terminal import say, say_where, show_rows

WORKBOOK_NAME = "filing.xlsx"


def findings(source: Source) -> list[str]:
    figures, is_blanked = source.figures, source.reasons != ""
    found = (
        f"The workbook of {figures.title.lower()} has "
        f"{counted(int((figures.has_figures & ~is_blanked).sum()), 'table')} of 24 hours, for "
        f"{counted(len(figures.menus[GROUP]), 'group')}."
    )
    if hidden := int((figures.has_figures & is_blanked).sum()):
        found += f" Blanked for the public: {counted(hidden, 'table')}."
    return [found, *(note for note in source.notes if note not in source.warnings)]


def _blanked(result: Mapping[str, Any]) -> list[Table]:
    rows = result["blanked"]
    return [Table("Blanked", rows, [Column(name, name) for name in rows])] * bool(len(rows))


def filing_report(result: Mapping[str, Any]) -> Report:
    sections = [Section("Confidentiality", [table]) for table in _blanked(result)]
    return Report("Filing", result["findings"], sections, links={"workbook": WORKBOOK_NAME})


def show(result: Mapping[str, Any], _: Mapping[str, Any]) -> None:
    for table in _blanked(result):
        show_rows(table, most_rows=15)
    say(*result["findings"])
    say_where(result["path"], "The workbook is")
