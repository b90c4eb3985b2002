"""A workbook's visible sheets, with each cell as the text that it stands for."""

import json
import subprocess
import sys
import warnings
from typing import Any

from negawatt.core.errors import InputError
from negawatt.readers import limits
from negawatt.readers.formats import binary_sheets
from negawatt.readers.formats.binary_sheets import cell_text
from negawatt.readers.formats.members import Member, read_whole

Sheets = dict[str, list[list[str]]]

SHEET_ROWS = 1_048_576
# What reading a workbook may take: a start, and more for each of its bytes.
_MEMORY_BYTES, _MEMORY_BYTES_A_BYTE = 600_000_000, 400
_PATIENCE_S, _BYTES_A_SECOND = 30, 20_000

# It warns of the styles and extensions that it skips, none of which bears on a value.
warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")


def too_large(name: str) -> InputError:
    return InputError(
        f"{name} has over {limits.SHEET_CELLS:,} cells or {SHEET_ROWS:,} rows. Save it as CSV."
    )


def xlsx_sheets(member: Member, decimal_mark: str) -> Sheets:
    """By openpyxl, which streams, and knows the format that gives an id its leading zeros."""
    import openpyxl  # Slow to import, and most commands never need it.

    sheets, cells = {}, 0
    with member.open() as stream:
        try:
            for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets:
                if sheet.sheet_state != "visible":
                    continue
                sheet.reset_dimensions()  # Some writers state a wrong size.
                rows: list[list[str]] = []
                for row in sheet.iter_rows():
                    cells += len(row)
                    if cells > limits.SHEET_CELLS or len(rows) >= SHEET_ROWS:
                        raise too_large(member.name)
                    rows.append([_shown(cell, decimal_mark) for cell in row])
                sheets[sheet.title] = rows
        except InputError:
            raise
        except Exception as error:  # openpyxl has no error class of its own for a damaged file.
            raise InputError(
                f"{member.name} is not a workbook that can be read. Save it again as .xlsx or CSV."
            ) from error
    return sheets


def _shown(cell: Any, decimal_mark: str) -> str:
    text = cell_text(cell.value, decimal_mark)
    # A format of 000000 is how a sheet shows an id's leading zeros.
    if text.isdecimal() and cell.data_type == "n" and set(cell.number_format) == {"0"}:
        return text.zfill(len(cell.number_format))
    return text


def calamine_sheets(member: Member, decimal_mark: str) -> Sheets:
    """Of .xls, .xlsb and .ods."""
    content = read_whole(member)
    memory_bytes = _MEMORY_BYTES + _MEMORY_BYTES_A_BYTE * len(content)
    arguments = [decimal_mark, str(limits.SHEET_CELLS), str(memory_bytes)]
    try:
        printed = subprocess.run(
            [sys.executable, "-P", binary_sheets.__file__, *arguments],
            input=content,
            capture_output=True,
            timeout=_PATIENCE_S + len(content) / _BYTES_A_SECOND,
            check=True,
        ).stdout
    except subprocess.SubprocessError as error:
        if getattr(error, "returncode", None) == binary_sheets.TOO_LARGE_STATUS:
            raise too_large(member.name) from None
        if b"ModuleNotFoundError" in (getattr(error, "stderr", None) or b""):
            raise ModuleNotFoundError("python-calamine is not installed") from error
        raise InputError(
            f"{member.name} is not a workbook that can be read: it is damaged, has a password, or "
            "is too large. Save it again as .xlsx or CSV."
        ) from error
    sheets: Sheets = {}
    rows: list[list[str]] = []
    for name_or_row in map(json.loads, printed.splitlines()):
        if isinstance(name_or_row, str):
            rows = sheets[name_or_row] = []
        else:
            rows.append(name_or_row)
    return sheets
