"""The sheet that people read: menus, 24 hours, the lines below them, and a chart."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from xlsxwriter.utility import xl_col_to_name

from negawatt.reports.filing.figures import WINDOW
from negawatt.reports.filing.lookup import FIRST_MENU_ROW, Formula, Lookup
from negawatt.reports.filing.settings import FilingRules

Style = Callable[..., Any]
INK, ACCENT, PALE, WARM = "#1F3A4D", "#C8551B", "#EEF3F6", "#FDF1DC"
HEADING = {"bold": True, "bg_color": INK, "font_color": "white", "text_wrap": True}
LOAD = "#,##0.000"
_REFERENCE, _LOAD, _IMPACT, _SHARE, _TEMPERATURE, _PERCENTILES = range(2, 8)
_CHART_COLUMN = 7  # On the Lookup sheet.


def write_title(sheet: Any, style: Style, title: str, subtitle: str) -> None:
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 1)
    sheet.write_string(0, 0, title, style(bold=True, font_size=16, font_color=INK))
    sheet.write_string(1, 0, subtitle, style(font_color="#5A6B76"))


@dataclass(frozen=True)
class TableSheet:
    sheet: Any
    style: Style
    lookup: Lookup
    rules: FilingRules

    @property
    def _top(self) -> int:
        """The row of the first hour, counted from 0."""
        return FIRST_MENU_ROW + len(self.lookup.menus) + 3

    @property
    def _width(self) -> int:
        return _PERCENTILES + len(self.rules.percentiles)

    def write(self, subtitle: str) -> None:
        sheet, lookup, top = self.sheet, self.lookup, self._top
        write_title(sheet, self.style, lookup.figures.title, subtitle)
        sheet.set_column(0, 1, 15)
        sheet.set_column(2, self._width - 1, 12)
        sheet.set_column(self._width, self._width, 2)
        self._write_menus()
        lookup.note(lookup.chosen).write(sheet, top - 3, 0, self.style(bold=True, color=ACCENT))
        self._write_headings()
        marks = lookup.stored(lookup.chosen, "hours_marked")
        for hour in range(24):
            centred = self.style(align="center")
            sheet.write_number(top + hour, 0, hour + 1, centred)
            is_in = isinstance(marks.value, str) and marks.value[hour] == "1"
            mark = f'IFERROR(IF(MID({marks.text},{hour + 1},1)="1","yes",""),"")'
            Formula(mark, "yes" * is_in).write(sheet, top + hour, 1, centred)
            self._write_line(top + hour, self._cells(top + hour, hour))
        shading = {"type": "formula", "criteria": f'=$B{top + 1}="yes"'}
        shading["format"] = self.style(bg_color=WARM)
        sheet.conditional_format(top, 0, top + 23, self._width - 1, shading)
        self._write_summary()

    def _write_menus(self) -> None:
        for n, (name, entries) in enumerate(self.lookup.menus.items()):
            row, entry = FIRST_MENU_ROW - 1 + n, entries[self.lookup.opening[n]]
            # In any other format, picking 007 would enter 7, and =SUM(A1) a formula.
            box = self.style(num_format="@", bg_color=PALE, border=1, align="left")
            self.sheet.write_string(row, 0, name, self.style(bold=True))
            self.sheet.merge_range(row, 2, row, 6, "", box)
            self.sheet.write_string(row, 2, entry, box)
            menu = {"validate": "list", "source": "=" + self.lookup.entries(n)}
            self.sheet.data_validation(row, 2, row, 2, menu)
        last = FIRST_MENU_ROW + len(self.lookup.menus) - 1
        self.sheet.ignore_errors({"number_stored_as_text": f"C{FIRST_MENU_ROW}:C{last}"})

    def _write_headings(self) -> None:
        figures, row = self.lookup.figures, self._top - 1
        loads = ["Reference load", figures.load_name, "Impact"]
        names = ["Hour ending", f"In {figures.window_name}", *loads, "Percent impact"]
        names += [
            "Temperature (°F)",
            *(f"Impact, {_nth(n)} percentile" for n in self.rules.percentiles),
        ]
        self.sheet.set_row(row, 48)
        for column, name in enumerate(names):
            style = self.style(**HEADING, align="right" if column > 1 else "center")
            if name in loads or column >= _PERCENTILES:
                self.lookup.by_unit(f"{name} (MW)", f"{name} (kW)").write(
                    self.sheet, row, column, style
                )
            else:
                self.sheet.write_string(row, column, name, style)

    def _cells(self, row: int, hour: int) -> dict[int, Formula]:
        lookup = self.lookup
        reference, impact, *percentiles, temperature = (
            lookup.figure(lookup.chosen, name, hour) for name in lookup.series
        )
        cells = _loads(row, reference, impact) | {_TEMPERATURE: temperature}
        return cells | dict(enumerate(percentiles, start=_PERCENTILES))

    def _write_line(self, row: int, cells: dict[int, Formula], **look: Any) -> None:
        for column in range(_REFERENCE, self._width):
            pattern = {_SHARE: "0.0%", _TEMPERATURE: "0.0"}.get(column, LOAD)
            style = self.style(**{"num_format": pattern} | look)
            if column in cells:
                cells[column].write(self.sheet, row, column, style)
            else:
                self.sheet.write_blank(row, column, None, style)

    def _write_summary(self) -> None:
        lookup, top, rules = self.lookup, self._top, self.rules
        hours = [self._cells(top + hour, hour) for hour in range(24)]

        def over_day(column: int, text: str, of: Callable[[Any], Any]) -> Formula:
            cells = f"{xl_col_to_name(column)}{top + 1}:{xl_col_to_name(column)}{top + 24}"
            value = of(np.array([own[column].value for own in hours], np.float64)).sum()
            return Formula(f'IF(COUNT({cells})=24,{text.format(cells)},"")', value)

        def degree_hours(base_f: float, sign: int) -> dict[int, Formula]:
            beyond = f"{sign}*({{0}}-({base_f}))"
            text = f"SUMPRODUCT(({beyond}>0)*{beyond})"
            return {
                _TEMPERATURE: over_day(_TEMPERATURE, text, lambda f: (sign * (f - base_f)).clip(0))
            }

        energy = (over_day(column, "SUM({})", np.asarray) for column in (_REFERENCE, _IMPACT))
        lines: list[tuple[str | Formula, dict[int, Formula]]] = [
            (f"Mean over the {lookup.figures.window_name}", self._cells(top + 24, WINDOW)),
            (lookup.by_unit("Daily energy (MWh)", "Daily energy (kWh)"), _loads(top + 25, *energy)),
            (
                f"Degree hours above {rules.cooling_base_f:g} °F",
                degree_hours(rules.cooling_base_f, 1),
            ),
            (
                f"Degree hours below {rules.heating_base_f:g} °F",
                degree_hours(rules.heating_base_f, -1),
            ),
            ("Customers", {_REFERENCE: lookup.number(lookup.chosen, "customers")}),
        ]
        for row, (label, cells) in enumerate(lines, start=top + 24):
            look = {"bg_color": PALE, "top": int(row == top + 24)}
            bold = self.style(bold=True, **look)
            if isinstance(label, Formula):
                label.write(self.sheet, row, 0, bold)
            else:
                self.sheet.write_string(row, 0, label, bold)
            self.sheet.write_blank(row, 1, None, bold)
            self._write_line(
                row, cells, **look, **{"num_format": "#,##0"} if label == "Customers" else {}
            )

    def add_chart(self, chart: Any, steps: Any) -> None:
        """It draws a copy on the sheet `steps`: empty text would show as zero, unlike #N/A."""
        top = self._top
        steps.write_string(0, _CHART_COLUMN - 1, "For the chart:")
        lines = {_REFERENCE: (INK, "dash"), _LOAD: ("#2A7FB8", "solid"), _IMPACT: (ACCENT, "solid")}
        for copy, (column, (color, dashes)) in enumerate(lines.items(), start=_CHART_COLUMN):
            for hour in range(24):
                cell = f"Table!{xl_col_to_name(column)}{top + hour + 1}"
                value = self._cells(top + hour, hour)[column].value
                shown = Formula(
                    f"IF(ISNUMBER({cell}),{cell},NA())", value if value == value else "#N/A"
                )
                shown.write(steps, hour, copy)
            chart.add_series(
                {
                    "name": ["Table", top - 1, column],
                    "categories": ["Table", top, 0, top + 23, 0],
                    "values": ["Lookup", 0, copy, 23, copy],
                    "line": {"color": color, "width": 2, "dash_type": dashes},
                }
            )
        grid = {"visible": True, "line": {"color": "#DDE3E7"}}
        chart.set_title({"none": True})
        chart.set_legend({"position": "top"})
        chart.set_x_axis({"name": "Hour ending", "label_position": "low"})
        chart.set_y_axis({"major_gridlines": grid, "num_format": "General", "line": {"none": True}})
        chart.set_size({"width": 600, "height": 460})
        self.sheet.insert_chart(top - 1, self._width + 1, chart)


def _loads(row: int, reference: Formula, impact: Formula) -> dict[int, Formula]:
    whole, less = (f"{xl_col_to_name(column)}{row + 1}" for column in (_REFERENCE, _IMPACT))
    known = f"COUNT({whole},{less})=2"
    share = impact.value / reference.value if reference.value > 0 else np.nan
    return {
        _REFERENCE: reference,
        _LOAD: Formula(f'IF({known},{whole}-{less},"")', reference.value - impact.value),
        _IMPACT: impact,
        _SHARE: Formula(f'IF({known},IF({whole}>0,{less}/{whole},""),"")', share),
    }


def _nth(number: float) -> str:
    ending = {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")  # type: ignore[call-overload]
    return f"{number:g}{'th' if 10 < number < 14 else ending}"
