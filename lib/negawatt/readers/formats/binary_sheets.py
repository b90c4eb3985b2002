"""The cells of .xls, .xlsb and .ods workbooks, as text.

Calamine lays a sheet out whole, and ends the process when a damaged size asks for too much
memory. So this file is run as a program of its own, and imports nothing of Negawatt's. It takes
the workbook on standard input, and prints in JSON a line for each sheet's name and for each row.
"""

import contextlib
import datetime as dt
import io
import json
import re
import sys

TOO_LARGE_STATUS = 3
# Where a time of 24:00 lands, as the first day of a spreadsheet's calendar.
_DAY_ONE = (dt.datetime(1899, 12, 31), dt.datetime(1900, 1, 1))


def cell_text(value: object, decimal_mark: str) -> str:
    """Dates and times are in ISO form, to the second."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(value).replace(".", decimal_mark)
    if isinstance(value, dt.timedelta):
        return "{:02d}:{:02d}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, dt.time):
        moment = _to_the_second(dt.datetime.combine(dt.date.min, value))
        return moment.time().isoformat() if moment.day == 1 else "24:00"
    if isinstance(value, dt.datetime):
        moment = _to_the_second(value)
        return "24:00" if moment in _DAY_ONE else moment.isoformat(" ")
    if isinstance(value, dt.date):
        return cell_text(dt.datetime.combine(value, dt.time()), decimal_mark)
    return "" if value is None else str(value)


def _to_the_second(moment: dt.datetime) -> dt.datetime:
    with contextlib.suppress(OverflowError):
        moment += dt.timedelta(milliseconds=500)
    return moment.replace(microsecond=0)


def _as_duration(value: object) -> object:
    """From .ods, Calamine gives a time of 24:00 or more as the file spells it."""
    if isinstance(value, str) and (match := re.fullmatch(r"PT(\d{1,4})H(\d\d)M([\d.]+)S", value)):
        return dt.timedelta(hours=int(match[1]), minutes=int(match[2]), seconds=float(match[3]))
    return value


def _print_sheets(decimal_mark: str, most_cells: int, most_memory_bytes: int) -> None:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with contextlib.suppress(ValueError, OSError):  # A lower one holds, or macOS has none.
            resource.setrlimit(resource.RLIMIT_AS, (most_memory_bytes, most_memory_bytes))
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    for about in book.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet or about.visible != SheetVisibleEnum.Visible:
            continue
        sheet = book.get_sheet_by_name(about.name)
        last_row, last_column = sheet.end or (0, 0)
        most_cells -= (last_row + 1) * (last_column + 1)
        if most_cells < 0:
            sys.exit(TOO_LARGE_STATUS)
        print(json.dumps(about.name))
        for row in sheet.to_python(skip_empty_area=False):
            while row and row[-1] == "":
                row.pop()
            print(json.dumps([cell_text(_as_duration(value), decimal_mark) for value in row]))


if __name__ == "__main__":
    _print_sheets(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
