"""A filing's sheets, put together."""

import functools
import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from negawatt.reports.filing import package
from negawatt.reports.filing.figures import DAY_TYPE, GROUP, MONTH, Figures, Texts
from negawatt.reports.filing.lookup import FIRST_MENU_ROW, Formula, Lookup
from negawatt.reports.filing.rule import IN_SEASON
from negawatt.reports.filing.settings import FilingRules
from negawatt.reports.filing.table_sheet import (
    ACCENT,
    HEADING,
    LOAD,
    WARM,
    Style,
    TableSheet,
    write_title,
)

_GUIDE = [
    "Pick from the shaded menus on the Table sheet. The table and the chart follow by formulas.",
    "Hours are on the customers' clock. An impact is positive when load falls.",
    "The percentiles of a mean come from that mean's own error, and not from the hours' "
    "percentiles.",
    "The Data sheet holds every figure for one customer, and Menus and Lookup serve the formulas.",
]


def blanked_table(figures: Figures, reasons: Texts) -> pd.DataFrame:
    """By group, and by event where there are events."""
    menus = {
        name.lower(): np.array(entries, object)[figures.choices[:, n]]
        for n, (name, entries) in enumerate(figures.menus.items())
        if name in (GROUP, "Event")
    }
    table = pd.DataFrame(menus | {"reason": reasons}, dtype="str")[reasons != ""]
    return table.drop_duplicates(ignore_index=True)


def filing_workbook(
    figures: Figures, rules: FilingRules, subtitle: str, notes: Sequence[str], blanked: pd.DataFrame
) -> bytes:
    """Nothing but its arguments goes in, so a figure that they lack is nowhere in the file."""
    lookup, frame = Lookup(figures), io.BytesIO()
    with xlsxwriter.Workbook(frame, {"in_memory": True}) as book:
        book.set_properties({"title": figures.title, "author": "Negawatt"})
        book.set_custom_property(package.MARK_NAME, package.UNMARKED)
        style = functools.cache(lambda **properties: book.add_format(properties))
        names = ["Table", *["Slice of day"] * bool(lookup.peak_days), "Notes"]
        sheets = {name: book.add_worksheet(name) for name in [*names, "Menus", "Lookup", "Data"]}
        table = TableSheet(sheets["Table"], style, lookup, rules)
        table.write(subtitle)
        table.add_chart(book.add_chart({"type": "line"}), sheets["Lookup"])
        if lookup.peak_days:
            _write_slice_of_day(sheets["Slice of day"], style, lookup)
        _write_notes(sheets["Notes"], style, subtitle, [*_GUIDE, *notes], blanked)
        lookup.write_menus(sheets["Menus"], style(**HEADING), style(num_format="@"))
        lookup.write_steps(sheets["Lookup"], style(**HEADING))
        sheets["Data"].write_row(0, 0, lookup.table.columns, style(**HEADING))
        sheets["Data"].set_column(0, lookup.table.shape[1] - 1, 19)
        sheets["Data"].freeze_panes(1, 0)
    return package.finished(frame.getvalue(), len(sheets), lookup.table)


def _write_slice_of_day(sheet: Any, style: Style, lookup: Lookup) -> None:
    subtitle = "The impact on each month's peak day. The menus are on the Table sheet."
    write_title(sheet, style, "Slice of day", subtitle)
    sheet.set_column(0, 0, 21)
    sheet.set_column(1, 24, 9)
    sheet.set_column(25, 25, 60)
    row = FIRST_MENU_ROW - 1
    for n, (name, entries) in enumerate(lookup.menus.items()):
        if name not in (MONTH, DAY_TYPE):
            sheet.write_string(row, 0, name, style(bold=True))
            echo = Formula(f'Table!C{FIRST_MENU_ROW + n}&""', entries[lookup.opening[n]])
            echo.write(sheet, row, 1)
            row += 1
    top = row + 2
    heading = lookup.by_unit("MW, by hour ending", "kW, by hour ending")
    heading.write(sheet, top - 1, 0, style(**HEADING))
    sheet.write_row(top - 1, 1, [*range(1, 25), "Note"], style(**HEADING))
    for month, pick in enumerate(lookup.peak_days):
        sheet.write_string(top + month, 0, lookup.menus[MONTH][month], style(bold=True))
        for hour in range(24):
            cell = lookup.figure(pick, "impact_kw", hour)
            cell.write(sheet, top + month, hour + 1, style(num_format=LOAD))
        lookup.note(pick).write(sheet, top + month, 25, style(color=ACCENT, indent=1))
    shading = {"type": "formula", "criteria": f"=N(B{top + 1})>0", "format": style(bg_color=WARM)}
    sheet.conditional_format(top, 1, top + 11, 24, shading)


def _write_notes(
    sheet: Any, style: Style, subtitle: str, notes: Sequence[str], blanked: pd.DataFrame
) -> None:
    write_title(sheet, style, "Notes", subtitle)
    sheet.fit_to_pages(1, 0)
    sheet.set_column(0, 1, 34)
    sheet.set_column(2, 2, 74)
    for row, note in enumerate(notes, start=3):
        sheet.merge_range(row, 0, row, 2, "", style(text_wrap=True, valign="top"))
        sheet.write_string(row, 0, note, style(text_wrap=True, valign="top"))
        sheet.set_row(row, 15 * (1 + len(note) // 140) + 3)
    if len(blanked):
        top = len(notes) + 4
        sheet.write_row(top, 0, ["Blanked group", "Event", "Why"], style(**HEADING))
        lines = blanked.reindex(columns=["group", "event", "reason"], fill_value="all figures")
        lines["event"] = lines["event"].mask(lines["reason"] == IN_SEASON, "some seasons")
        for row, line in enumerate(lines.itertuples(index=False), start=top + 1):
            for column, text in enumerate(line):
                sheet.write_string(row, column, text)
