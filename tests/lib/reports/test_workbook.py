import datetime as dt
import io

import numpy as np
import openpyxl
import pandas as pd
import xlsxwriter

from negawatt.reports.content import Report
from negawatt.reports.workbook import Sheet, workbook


def cells(content):
    rows = openpyxl.load_workbook(io.BytesIO(content))["table"].iter_rows()
    return [[(cell.value, cell.data_type) for cell in row] for row in rows]


def test_our_cells_read_back_as_xlsxwriters_do():
    table = pd.DataFrame(
        {
            "text": ["=1+1", " a & <b> ", "007", None, "http://é.example"],
            "whole": [0, -1, 2**40, 5, 6],
            "kw": [0.1, np.nan, -1e-9, 1234.5678, 1e20],
            "flag": [True, False, True, True, False],
            "start": pd.date_range("2024-02-28 14:30", periods=5),
        }
    )
    theirs = io.BytesIO()
    as_text = {"strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(theirs, as_text | {"default_date_format": "yyyy-mm-dd"}) as book:
        sheet = book.add_worksheet("table")
        for column, (title, values) in enumerate(table.items()):
            sheet.write_column(
                0, column, [title, *values.astype(object).where(values.notna(), None)]
            )
    ours = workbook(Report("Title", [], []), [Sheet("table", "table.csv", 5, lambda: table)])
    assert cells(ours) == cells(theirs.getvalue())
    assert cells(ours)[2][4] == (dt.datetime(2024, 2, 29, 14, 30), "d")
