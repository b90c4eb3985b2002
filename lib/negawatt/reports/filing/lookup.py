"""The sheets behind the table: the figures, the menus' entries, and the rows that they pick.

No formula searches for a name, since MATCH ignores case and reads * ? and ~ as wildcards. EXACT
gives each menu's position, the positions make one whole number, and that is looked up.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from xlsxwriter.utility import xl_col_to_name

from negawatt.core.arrays import Floats, Ints
from negawatt.reports.filing.figures import DAY_TYPE, MONTH, WINDOW, Figures

UNIT, UNITS = "Figures in", ["Total MW", "kW a customer"]
FIRST_MENU_ROW = 4  # On the table's sheet, counted from 1 as in formulas.
NO_ROW = "The run has no figures for this choice."


@dataclass(frozen=True)
class Formula:
    """With its value for the menus as they open. Where that is NaN, the cell looks empty."""

    text: str
    value: Any

    def write(self, sheet: Any, row: int, column: int, style: Any = None) -> None:
        value = self.value if isinstance(self.value, str) else float(self.value)
        sheet.write_formula(row, column, "=" + self.text, style, value if value == value else "")


@dataclass(frozen=True)
class Pick:
    """A row of the figures, which a line of the Lookup sheet finds."""

    line: int
    row: int | None  # For the menus as they open.

    def cell(self, name: str) -> str:
        return f"Lookup!${'BCDE'[_STEPS.index(name)]}${self.line}"


_STEPS = ["key", "row", "multiplier", "multiplier of the mean"]


@dataclass(frozen=True)
class Lookup:
    figures: Figures

    @cached_property
    def menus(self) -> dict[str, list[str]]:
        return {**self.figures.menus, UNIT: UNITS}

    @cached_property
    def opening(self) -> list[int]:
        """Each menu's position when the workbook opens."""
        return [*self.figures.choices[self.figures.first_row].tolist(), 0]

    @cached_property
    def series(self) -> dict[str, Floats]:
        own = self.figures
        loads = {"reference_kw": own.reference_kw, "impact_kw": own.impact_kw}
        loads |= {f"p{n:g}_kw": values for n, values in own.percentiles_kw.items()}
        return loads | {"temperature_f": own.temperature_f}

    @cached_property
    def _strides(self) -> Ints:
        sizes = [len(entries) for entries in self.figures.menus.values()]
        return np.cumprod([1, *sizes[:0:-1]])[::-1]

    @cached_property
    def table(self) -> pd.DataFrame:
        """The Data sheet."""
        own = self.figures
        columns: dict[str, Any] = {"key": own.choices @ self._strides}
        for (name, entries), at in zip(own.menus.items(), own.choices.T, strict=True):
            columns[name.lower().replace(" ", "_")] = pd.Series(entries).array.take(at)
        flags = (own.in_window + np.uint8(ord("0"))).view("S24")[:, 0].astype(str)
        columns |= {
            "note": pd.Series(own.notes, dtype="str").replace("", None),
            "customers": own.customers,
            "customers_at_once": own.window_customers,
            "hours_marked": pd.Series(flags, dtype="str").where(own.has_figures),
        }
        for name, values in self.series.items():
            columns |= {_heading(name, hour): values[:, hour] for hour in range(WINDOW + 1)}
        return pd.DataFrame(columns, copy=False)

    @cached_property
    def chosen(self) -> Pick:
        return Pick(len(self.menus) + 4, self.figures.first_row)

    @cached_property
    def peak_days(self) -> list[Pick]:
        """For each month, where there is such a menu."""
        months = range(12 if MONTH in self.menus else 0)
        keys = (self._key(self._peak_day(month)).value for month in months)
        rows = (np.flatnonzero(self.table["key"] == key) for key in keys)
        return [
            Pick(self.chosen.line + 1 + month, int(row[0]) if len(row) else None)
            for month, row in enumerate(rows)
        ]

    def _peak_day(self, month: int) -> dict[str, int]:
        return {MONTH: month, DAY_TYPE: self.menus[DAY_TYPE].index("peak")}

    def _key(self, fixed: dict[str, int]) -> Formula:
        terms, key = [], 0
        for n, (name, stride) in enumerate(zip(self.figures.menus, self._strides, strict=True)):
            terms.append(f"{fixed[name] if name in fixed else f'(B{n + 2}-1)'}*{stride}")
            key += fixed.get(name, self.opening[n]) * stride
        return Formula(f"IF(MIN(B2:B{len(self.menus) + 1})>0,{'+'.join(terms)},-1)", key)

    def entries(self, menu: int) -> str:
        column, count = xl_col_to_name(menu), len(list(self.menus.values())[menu])
        return f"Menus!${column}$2:${column}${count + 1}"

    def by_unit(self, total: str, each: str) -> Formula:
        return Formula(f'IF(Lookup!$B${len(self.menus) + 1}=2,"{each}","{total}")', total)

    def _range(self, heading: str) -> str:
        column = xl_col_to_name(self.table.columns.get_loc(heading))
        return f"Data!${column}$2:${column}${len(self.table) + 1}"

    def stored(self, pick: Pick, heading: str) -> Formula:
        """It is an error where the run has no such row."""
        value = np.nan if pick.row is None else self.table[heading].iloc[pick.row]
        return Formula(f"INDEX({self._range(heading)},{pick.cell('row')})", value)

    def number(self, pick: Pick, heading: str) -> Formula:
        cell = self.stored(pick, heading)
        return Formula(f'IF(ISNUMBER({cell.text}),{cell.text},"")', cell.value)

    def figure(self, pick: Pick, name: str, hour: int) -> Formula:
        """A load is in the chosen unit. An empty cell would read as zero, so it is tested."""
        if not name.endswith("_kw"):
            return self.number(pick, _heading(name, hour))
        cell, is_mean = self.stored(pick, _heading(name, hour)), hour == WINDOW
        factor = pick.cell(_STEPS[2 + is_mean])
        value = float(cell.value) * self._multiplier(pick, is_mean).value
        return Formula(f'IF(ISNUMBER({cell.text}),{cell.text}*{factor},"")', value)

    def note(self, pick: Pick) -> Formula:
        cell = self.stored(pick, "note")
        value = NO_ROW if pick.row is None else cell.value
        return Formula(f'IFERROR({cell.text}&"","{NO_ROW}")', value if pd.notna(value) else "")

    def _multiplier(self, pick: Pick, is_mean: bool) -> Formula:
        count = self.stored(pick, "customers_at_once" if is_mean else "customers")
        text = f'IF(ISNUMBER({count.text}),IF(B{len(self.menus) + 1}=2,1,{count.text}/1000),"")'
        return Formula(text, count.value / 1000)

    def write_menus(self, sheet: Any, heading: Any, text: Any) -> None:
        sheet.write_row(0, 0, list(self.menus), heading)
        sheet.set_column(0, len(self.menus) - 1, 28)
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        for column, entries in enumerate(self.menus.values()):
            for row, entry in enumerate(entries, start=1):
                sheet.write_string(row, column, entry, text)

    def write_steps(self, sheet: Any, heading: Any) -> None:
        sheet.set_column(0, len(_STEPS), 22)
        sheet.write_row(0, 0, ["menu", "position"], heading)
        for n, name in enumerate(self.menus):
            entries, menu = self.entries(n), f"Table!$C${FIRST_MENU_ROW + n}"
            sheet.write_string(n + 1, 0, name)
            position = f'SUMPRODUCT(EXACT({entries},{menu}&"")*(ROW({entries})-1))'
            Formula(position, self.opening[n] + 1).write(sheet, n + 1, 1)
        sheet.write_row(self.chosen.line - 2, 0, ["day", *_STEPS], heading)
        days = [("as chosen", self.chosen, self._key({}))]
        for n, pick in enumerate(self.peak_days):
            days.append((f"{self.menus[MONTH][n]} peak", pick, self._key(self._peak_day(n))))
        for label, pick, key in days:
            match = f'IFERROR(MATCH({pick.cell("key")},{self._range("key")},0),"none")'
            row = Formula(match, "none" if pick.row is None else pick.row + 1)
            steps = key, row, self._multiplier(pick, False), self._multiplier(pick, True)
            sheet.write_string(pick.line - 1, 0, label)
            for column, step in enumerate(steps, start=1):
                step.write(sheet, pick.line - 1, column)


def _heading(name: str, hour: int) -> str:
    return f"{name}_{'mean' if hour == WINDOW else hour + 1}"
