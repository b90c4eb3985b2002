import io

import pyarrow as pa
import pytest

from negawatt import InputError
from negawatt.readers.cells.numbers import NumberReader, units_after
from negawatt.readers.formats.delimited import DelimitedTable
from negawatt.readers.options import ReadOptions


def full_width(text):
    return "".join(chr(ord(letter) + 0xFEE0) for letter in text)


def numbers(heading, cells, units=None):
    content = "\n".join([f"id;{heading}", *(f"a;{cell}" for cell in cells)]).encode()
    table = DelimitedTable("t", lambda: io.BytesIO(content), lambda k: "id" in k, ReadOptions())
    return NumberReader(table, [1], units and {1: units}).read(table.whole(), 1).tolist()


@pytest.mark.parametrize(
    ("heading", "cells", "units", "values"),
    [
        ("humidity", ["67%", "5 %", "70", full_width("8%")], ["%"], [67, 5, 70, 8]),
        ("temperature", ["21,5 °C", "-3℃"], ["°C"], [21.5, -3]),
        ("plc_kw", ["1.234 kW", "0,5KW"], None, [1234, 0.5]),
        ("Use (kWh)", [full_width("12.5"), full_width("-1,234.5kWh")], None, [12.5, -1234.5]),
        ("kw", ["1’234.5", "1\u202f234.5", "1\u00a0234.5"], None, [1234.5] * 3),
    ],
)
def test_a_number_may_be_wide_or_carry_its_columns_unit(heading, cells, units, values):
    assert numbers(heading, cells, units) == values


@pytest.mark.parametrize(
    ("heading", "cell"),
    [("share", "67%"), ("plc_kw", "2 MW"), ("kw", "2 kWh"), ("w", "2 kW"), ("kw", "10²")],
)
def test_any_other_unit_is_refused(heading, cell):
    with pytest.raises(InputError, match=f"row 3: '{cell}'"):
        numbers(heading, ["1", cell])


def test_units_after():
    assert units_after(pa.array(["0.5 kWh", "1e3", "N/A", "67%", "2", None])) == {"kWh", "%"}
