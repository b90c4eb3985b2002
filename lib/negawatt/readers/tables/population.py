"""The population table: a row a customer, or a row a stratum."""

import numpy as np
import pandas as pd

from negawatt.core.arrays import Floats
from negawatt.core.errors import InputError
from negawatt.core.ids import UNNAMED_GROUP, case_twins, respelt, unified
from negawatt.cube.schema import CUSTOMER_LABELS
from negawatt.readers import cells
from negawatt.readers.formats.memory import File
from negawatt.readers.options import ReadOptions
from negawatt.readers.tables import names
from negawatt.readers.tables.customers import enrollment_dates
from negawatt.readers.tables.sheet import Sheet
from negawatt.sampling.strata import Population

_OWN_NAMES = ("customer", "stratum", "size", "upper", "population")
_NO_BOUND = r"(?i)^(\+?inf(inity)?|∞|max|no limit|unlimited|and (above|up|over))$"


def read_population(
    file: File,
    size_column: str,
    options: ReadOptions,
    customers: pd.DataFrame | None = None,
    warnings: list[str] | None = None,
) -> Population:
    """With ids and labels spelt as the `customers` have them. Adds to `warnings`."""
    bound = f"max_{size_column}"
    sheet = Sheet.open(
        file, options, ["customer", "stratum", bound, "upper", size_column, "population"]
    )
    # Beside a count of customers, an account is at most an example.
    is_listed = sheet.find(*names.CUSTOMER) is not None or sheet.find("population") is None
    customer = sheet.column("customer") if is_listed else None
    stratum = sheet.column("stratum")
    if customer is not None:
        size_name, count_name = size_column, "weight"
    else:
        size_name = (
            "upper" if sheet.find(bound) is None and sheet.find("upper") is not None else bound
        )
        count_name = "population"
        sheet.needed(count_name)
    size, count = sheet.column(size_name), sheet.column(count_name)
    if stratum is None and size is None:
        raise sheet.lacks("stratum", f"Add it, or a {size_name} column.")
    sheet.rows = sheet.rows.where(~sheet.flags("control"))
    if not len(rows := sheet.rows):
        raise InputError(f"{sheet.name} has no rows. List the population's customers or strata.")

    numbers = sheet.numbers(
        [size_name, count_name],
        lambda text: text if customer is not None else text.str.replace(_NO_BOUND, "", regex=True),
    )
    dates, sizes = enrollment_dates(sheet), numbers[size_name]
    known = pd.DataFrame() if customers is None else customers
    # Another heading stands for one of these only where the customers have it.
    labels = {
        name: sheet.text(name)
        for name in known.columns.intersection(["edc", "segment"])
        if sheet.find(name) is None
        and known[name].ne(UNNAMED_GROUP).any()
        and sheet.column(name) is not None
    }
    others = sheet.others(
        keeps_renamed=[*labels, *dates, "control", *(["stratum"] * (customer is not None))]
    )
    groups = {name: values for name, values in others.items() if name not in _OWN_NAMES}
    frame = pd.DataFrame(labels | groups | dates, index=range(len(rows)))
    frame["population"] = 1.0 if count is None else _counts(sheet, numbers[count_name], count)
    if stratum is not None:
        frame["stratum"] = cells.required_text(sheet, rows, stratum)
    if customer is not None:
        frame["customer"] = cells.required_text(sheet, rows, customer)
    notes = _respell(frame, known, sheet.name)

    if customer is None:
        if size is not None:
            frame["upper"] = np.where(np.isnan(sizes), np.inf, sizes)
        key = [name for name in frame if name != "population"]
        if (again := frame.duplicated(key)).any():
            raise sheet.error(
                rows.numbers[again.argmax()], "this stratum is listed twice. Keep one."
            )
    else:
        if size is not None and stratum is None:
            cells.refuse_empty(sheet, rows, size, np.isnan(sizes))
        if not np.isnan(sizes).any():
            frame["size"] = sizes
        elif not np.isnan(sizes).all():
            sheet.warn(
                f"{size_name} is not used: row {rows.numbers[np.isnan(sizes).argmax()]} lacks it."
            )
        frame = sheet.one_row_each(frame, ["customer"])
    if warnings is not None:
        warnings += sheet.report(groups) + notes
    return Population(sheet.name, frame, customer is not None and count is not None)


def _respell(frame: pd.DataFrame, customers: pd.DataFrame, source: str) -> list[str]:
    notes: list[str] = []
    for name, values in frame.select_dtypes("str").items():
        known = customers[name] if name in customers and customers[name].dtype == "str" else ()
        if name == "customer":
            frame[name] = respelt(values, known, source, notes, are_distinct=True)
            notes += case_twins(values, source)
        elif name in CUSTOMER_LABELS or len(known):
            frame[name] = unified(values, known, source, notes)
    return notes


def _counts(sheet: Sheet, counts: Floats, column: int) -> Floats:
    cells.refuse_empty(sheet, sheet.rows, column, np.isnan(counts))
    if (counts < 0).any():
        row = sheet.rows.numbers[(counts < 0).argmax()]
        raise sheet.error(row, f"{sheet.header[column]} is negative. Give a count of customers.")
    return counts
