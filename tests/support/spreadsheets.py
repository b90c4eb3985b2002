"""Reading a filing as a viewer would, and as LibreOffice calculates it."""

import shutil
import subprocess
from dataclasses import dataclass

import numpy as np
import openpyxl
import pandas as pd
import pytest


@dataclass
class Shown:
    """The values in a workbook's cells."""

    book: openpyxl.Workbook

    @classmethod
    def of(cls, file):
        return cls(openpyxl.load_workbook(file, data_only=True))

    def _rows(self, sheet):
        return [list(row) for row in self.book[sheet].iter_rows(values_only=True)]

    def _headings_at(self):
        return [row[0] for row in self._rows("Table")].index("Hour ending")

    @property
    def note(self):
        return self._rows("Table")[self._headings_at() - 2][0] or ""

    @property
    def table(self):
        """By hour ending, and then by the label of each line below."""
        headings, *rows = self._rows("Table")[self._headings_at() :]
        return pd.DataFrame(rows, columns=headings).set_index("Hour ending").replace("", np.nan)

    @property
    def slice_of_day(self):
        rows = self._rows("Slice of day")[-12:]
        return pd.DataFrame([row[1:25] for row in rows]).replace("", np.nan).to_numpy(float)

    def menu(self, name):
        [column] = [x for x in self.book["Menus"].iter_cols(values_only=True) if x[0] == name]
        return [entry for entry in column[1:] if entry is not None]

    @property
    def notes(self):
        return " ".join(str(cell) for row in self._rows("Notes") for cell in row if cell)


def stored(file):
    """The Data sheet."""
    return pd.read_excel(file, "Data", engine="openpyxl")


def recalculated(file, choices, folder):
    """For each dict of menu entries. Saving with openpyxl drops every stored value."""
    if not (program := shutil.which("soffice")):
        pytest.skip("LibreOffice is not installed, so workbooks cannot be recalculated")
    copies = [folder / f"choice-{n}.xlsx" for n in range(len(choices))]
    book = openpyxl.load_workbook(file)
    sheet, boxes = book["Table"], {}
    for menu in sheet.data_validations.dataValidation:
        box = sheet[str(menu.sqref)]
        boxes[sheet.cell(box.row, 1).value] = box, box.value
    for copy, choice in zip(copies, choices, strict=True):
        assert set(choice) <= set(boxes)
        for name, (box, at_first) in boxes.items():
            box.value = choice.get(name, at_first)
            box.data_type = "s" if isinstance(box.value, str) else "n"
        book.save(copy)
    profile, done = f"-env:UserInstallation={(folder / 'profile').as_uri()}", folder / "done"
    command = [program, profile, "--headless", "--convert-to", "xlsx", "--outdir", done, *copies]
    subprocess.run(command, check=True, capture_output=True, timeout=300)
    return [Shown.of(done / copy.name) for copy in copies]


def assert_stored_values_are_calculated(file, calculated):
    """`calculated` is with the menus as they open."""
    for sheet in Shown.of(file).book:
        for row in sheet.iter_rows() if sheet.title != "Data" else ():
            for cell in row:
                value = calculated.book[sheet.title][cell.coordinate].value
                wanted = cell.value or 0
                wanted = wanted if isinstance(wanted, str) else pytest.approx(wanted, 1e-6, 1e-6)
                assert (value or 0) == wanted, (sheet.title, cell.coordinate)
