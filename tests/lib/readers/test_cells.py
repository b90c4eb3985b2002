import numpy as np
import pytest

from negawatt import InputError
from negawatt.core.clocks import clock_text
from negawatt.core.storage import Location
from negawatt.readers.cells.time_text import UNREADABLE, parse_time
from negawatt.readers.options import ReadOptions
from negawatt.readers.tables.customers import read_customers
from negawatt.readers.tables.events import read_events

TABLE = 'customer,edc,plc_kw,Climate Zone\n007,Électricité,1234.5,"a, b"\nB,,,\n'


def customers(tmp_path, content, **options):
    (tmp_path / "c.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_customers(Location.of(tmp_path / "c.csv"), ReadOptions(**options))[0]


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        *(TABLE.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        TABLE.replace("\n", "\r\n"),
        TABLE.replace("\n", "\r"),
        TABLE.rstrip(),
        TABLE + "Total,,1234.5,\n",
        TABLE.encode().replace("É".encode(), "É".encode("cp1252")),
        "Our customers\n\n" + TABLE.replace("\nB,,,", "\n\n , ,,\nB") + "\n\n",
        "sep=;\n Customer ID ;EDC;PLC (kW);climate_zone\n'007;Électricité;1.234,5;a, b\nB;;;\n",
        'customer\tedc\tplc_kw\tClimate Zone\n007\tE\u0301lectricite\u0301\t"1,234.50"\ta, b\nB\n',
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    table = customers(tmp_path, content)[["customer", "edc", "plc_kw", "climate_zone"]]
    assert len(table) == 2
    assert table.iloc[0].tolist() == ["007", "Électricité", 1234.5, "a, b"]
    assert table.iloc[1].isna().tolist() == [False, True, True, True]


def test_a_mark_that_could_be_either_is_refused_until_an_option_settles_it(tmp_path):
    content = "customer;plc_kw\nA;12\nB;1.234\n"
    with pytest.raises(InputError, match=r"row 3: '1.234' could hold .* --decimal"):
        customers(tmp_path, content)
    assert customers(tmp_path, content, decimal="comma")["plc_kw"][1] == 1234
    assert customers(tmp_path, content + "C;0.5\n")["plc_kw"][1] == 1.234


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('customer,edc\nA,"open\nB,x\n', "row 2: a quotation mark"),
        ("customer,plc_kw\nA,1\n\nB,1,5\n", "row 4: there are 3 cells under a header of 2"),
        ("customer,plc_kw\nA,inf\n", "row 2: 'inf' under 'plc_kw' is not a number"),
        ("customer,control\nA,perhaps\n", "row 2: control is 'perhaps'"),
        ("customer,edc\nA,x\nB,y\nA,z\n", "row 4: customer 'A' is in row 2 too"),
        ("customer,edc\n,x\n", "row 2: customer is empty"),
        ("customer,edc,EDC\nA,x,y\n", "2 columns named edc"),
        ("", "is empty"),
        ("customer\nМосква\n".encode("cp1251"), "--encoding"),  # noqa: RUF001
    ],
)
def test_bad_tables_are_refused_by_row(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        customers(tmp_path, content)


@pytest.mark.parametrize(
    ("text", "expected", "utc"),
    [
        ("2021-07-15T14:30:00", "2021-07-15 14:30", False),
        ("2021/7/15 2:30 PM", "2021-07-15 14:30", False),
        ("7/15/21 12:05 a.m.", "2021-07-15 00:05", False),
        ("15-Jul-2021 14:30", "2021-07-15 14:30", False),
        ("Thursday, July 15, 2021 14:30", "2021-07-15 14:30", False),
        ("202107151430", "2021-07-15 14:30", False),
        ("2021-07-15 24:00", "2021-07-16 00:00", False),
        ("2021-07-15", "2021-07-15 00:00", False),
        ("2021-07-15 14:30-04:00", "2021-07-15 18:30", True),
        ("2021-07-15 14:30:00.000 +0530", "2021-07-15 09:00", True),
        ("07/15/2021 14:30 EDT", "2021-07-15 18:30", True),
    ],
)
def test_spellings_of_time(text, expected, utc):
    month_first, _, is_instant = parse_time(text)
    assert (clock_text(month_first), is_instant) == (expected, utc)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "soon",
        "2021-02-30",
        "2021-07-15 25:00",
        "2021-07-15 13:00 PM",
        "44392.5",
        "2021-07-15 9:00 XYZ",
    ],
)
def test_impossible_times(text):
    assert parse_time(text)[:2] == (UNREADABLE, UNREADABLE)


def test_day_and_month_are_never_guessed(tmp_path):
    def starts(text, **options):
        (tmp_path / "e.csv").write_text("start,end\n03/04/2021 14:00,03/04/2021 18:00\n" + text)
        events, _ = read_events(Location.of(tmp_path / "e.csv"), ReadOptions(**options))
        return np.datetime_as_string(events["start"].to_numpy(), "D").tolist()

    with pytest.raises(InputError, match=r"row 2: .* 2021-03-04 or 2021-04-03.*--date-order"):
        starts("")
    assert starts("", date_order="mdy") == ["2021-03-04"]
    assert starts("13/04/2021 14:00,13/04/2021 18:00") == ["2021-04-03", "2021-04-13"]
