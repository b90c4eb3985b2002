"""Whom an event touches. Each site draws 600 kW, and sheds 100 kW for four hours: 400 kWh."""

import io

import pandas as pd
import pytest

import negawatt
from negawatt.cube.event_kinds import meaning
from negawatt.cube.event_names import numbered
from negawatt.cube.events_in_force import in_force, with_added
from negawatt.readers.formats.memory import as_file
from negawatt.readers.options import ReadOptions
from negawatt.readers.tables.customers import read_customers
from negawatt.readers.tables.events import read_events
from tests.support.sites import site

WEST, EAST = "America/Los_Angeles", "Australia/Adelaide"
TWO = "customer,edc,segment,program,name,net_metered\nA,N,big,BIP,Acme,yes\nB,S,small,CBP,Bolt,no"
HOURS = "2025-07-22 14:00,2025-07-22 18:00"


def table(text):
    return pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)


def dataset(customers, zone, *hours):
    span, sheds = ("2025-07-01", "2025-08-05"), [(*one.split(","), 500) for one in hours]
    load = pd.concat(site(x, 600, sheds, 60, span, zone) for x in table(customers)["customer"])
    return negawatt.to_dataset(load, customers=table(customers), timezone=zone)


def settled_kwh(data, events):
    rows = negawatt.baseline(data, table(events), "caiso", "none", holidays="NERC")
    return rows.groupby(["event", "customer"])["reduction_kw"].sum().round().to_dict()


@pytest.fixture(scope="module")
def two_sites():
    return dataset(TWO, WEST, HOURS)


@pytest.mark.parametrize(
    ("zone", "local", "written", "paid"),
    [
        (
            WEST,
            "2025-07-31 17:00,2025-07-31 21:00",
            "2025-07-31T17:00-07:00,2025-08-01T04:00Z",
            "A",
        ),
        (EAST, "2025-08-01 06:00,2025-08-01 10:00", "2025-07-31T20:30Z,2025-08-01T00:30Z", "B"),
    ],
)
def test_enrollment_goes_by_the_local_date(zone, local, written, paid):
    customers = "customer,enrolled_from,enrolled_until\nA,,2025-07-31\nB,2025-08-01,"
    data = dataset(customers, zone, local)
    assert settled_kwh(data, f"event,start,end\nE,{written}") == {("E", paid): 400}


def test_an_enrollment_date_is_the_one_written():
    text = "customer,enrolled_from\nA,2025-08-01T00:00+10:00\nB,2025-08-01 20:00:00-07:00"
    dates = pd.to_datetime(["2025-08-01"] * 2)
    aware = table(text).assign(enrolled_from=dates.tz_localize(EAST))
    for given in (table(text), aware):
        found, _ = read_customers(as_file(given, "customers"), ReadOptions())
        assert found["enrolled_from"].dt.day.tolist() == [1, 1]


@pytest.mark.parametrize(
    ("heading", "cell", "paid", "warning"),
    [
        ("segment", "big", "A", ""),
        ("Customer Class", "SMALL", "B", "as segment"),
        ("Program", "CBP", "B", ""),
        ("net_metered", "Y", "A", ""),
        ("Utility", "S", "B", "as edc"),
        ("name", "Bolt", "B", ""),
        ("segment", "All", "AB", ""),
        ("segment", "", "AB", ""),
        ("name", "Heat wave", "AB", "'name' is not read"),
        ("feeder", "12", "AB", "'feeder' is not read"),
        ("plc_kw", "500", "AB", "'plc_kw' is not read"),
        ("segment", "huge", "", "apply to nobody"),
    ],
)
def test_a_customer_column_applies(two_sites, heading, cell, paid, warning, caplog):
    found = settled_kwh(two_sites, f"event,start,end,{heading}\nE,{HOURS},{cell}")
    assert found == {("E", one): 400 for one in paid}
    assert warning in caplog.text if warning else not caplog.text


@pytest.mark.parametrize(
    ("heading", "cell", "hour"),
    [
        ("timezone", "America/New_York", 17),
        ("Time Zone", "Eastern Time", 17),
        ("zone", "America/Chicago", 16),
        ("tz", "PDT", 14),
        ("UTC offset", "-4", 17),
        ("utc_offset", "-03:00", 18),
    ],
)
def test_a_column_that_names_a_clock_applies(two_sites, heading, cell, hour):
    text = f"event,start,end,{heading}\nE,2025-07-22 {hour}:00,2025-07-22 {hour + 4}:00,{cell}"
    assert settled_kwh(two_sites, text) == {("E", "A"): 400, ("E", "B"): 400}


def test_standard_time_in_summer_is_remarked(two_sites, caplog):
    found = settled_kwh(two_sites, f"event,start,end,timezone\nE,{HOURS},PST")
    assert found["E", "A"] == 300
    assert "'PST' is read as UTC-08:00" in caplog.text


@pytest.mark.parametrize(
    ("heading", "cell", "is_paid", "warning"),
    [
        ("kind", "cancelled", False, "nobody is called"),
        ("kind", "Flex Alert", False, "public appeal"),
        ("Status", "CANCELED", False, "nobody is called"),
        ("state", "Called off", False, "nobody is called"),
        ("Type", "flex-alert", False, "public appeal"),
        ("Cancelled?", "Y", False, "nobody is called"),
        ("cancelled", "no", True, ""),
        ("status", "Completed", True, ""),
        ("kind", "Emergency", True, ""),
        ("kind", "advisory", True, "taken as a call for less load"),
        ("status", "Tentative", True, "taken to have been called"),
        ("status", "Cancelled after 2 h", True, "taken to have been called"),
        ("notes", "may have been cancelled", True, "is kept though"),
    ],
)
def test_what_is_no_event(two_sites, heading, cell, is_paid, warning, caplog):
    other = "2025-07-29 14:00,2025-07-29 18:00"
    found = settled_kwh(two_sites, f"event,start,end,{heading}\nE,{HOURS},{cell}\nF,{other},")
    assert found.get(("E", "A")) == (400 if is_paid else None)
    assert warning in caplog.text if warning else not caplog.text


@pytest.mark.parametrize(
    ("meant", "kinds"),
    [
        ("cancelled", ["Canceled - weather", "WITHDRAWN", "not called", "Event Cancelled", "void"]),
        ("flex", ["flex", "FlexAlert", "CAISO Flex Alert", "flex_alert_day"]),
        ("conserve", ["conserve", "Conservation Alert", "Public appeal"]),
        ("more", ["up", "low", "Turn-up", "load increase", "low price"]),
        ("less", ["high", "down", "Test event", "Day-ahead economic", "CPP"]),
        ("unknown", ["not cancelled", "partially cancelled", "flex event", "regulation up"]),
    ],
)
def test_kinds_as_people_write_them(meant, kinds):
    assert {kind: meaning(kind) for kind in kinds} == dict.fromkeys(kinds, meant)


CUSTOMERS = read_customers(as_file(table(TWO), "customers"), ReadOptions())[0].assign(timezone=WEST)


def rows(*lines):
    """Of "event,customer,first hour,last hour,kind,expected_mw" in July, where 22T14 is a time."""
    given = table("\n".join(["event,customer,start,end,kind,expected_mw", *lines]))
    for edge in ("start", "end"):
        given[edge] = "2025-07-" + given[edge].str.replace(r"T(\d\d)", r"T\1:00", regex=True)
    return read_events(as_file(given, "events"), ReadOptions(), CUSTOMERS)[0]


def same(found, expected):
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize(
    ("added", "more", "warning"),
    [
        ([",,22T14,22T18"], [], ""),
        (["E,,22T21Z,23T01Z"], [], ""),
        ([",A,22T14,22T18", ",B,22T21Z,23T01Z"], [], ""),
        ([",,22T14,22T16", ",,22T16,22T18"], [], ""),
        (["Heat,,22T14,22T18"], [], "counts once, under the cube's name"),
        (["E,,22T14,22T16"], [], "--append --replace"),
        ([",,22T14,22T16"], [], "--append --replace"),
        ([",,22T15,22T18"], [], "--append --replace"),
        ([",,22T14,22T20"], ["E,,22T14,22T20"], "--append --replace"),
        (["E,,22T14,22T18,,7"], [], "The cube's holds"),
        (["E,A,22T14,22T18,cancelled"], [], "The call counts whole"),
        (["E,,22T16,22T20,cancelled"], [], "The call counts whole"),
        ([",,22T16,22T18,cancelled"], [], "The call counts whole"),
        (["E,A,22T14,22T18,,2"], ["E,A,22T14,22T18,,2"], ""),
        (["F,,22T16,22T20"], ["F,,22T16,22T20"], ""),
        ([",,22T18,22T20"], [",,22T18,22T20"], ""),
        ([",,22T14,22T18,flex"], [",,22T14,22T18,flex"], ""),
        (["E,,23T14,23T16"], ["E,,23T14,23T16"], ""),
    ],
)
def test_a_run_adds_only_what_the_cube_lacks(added, more, warning):
    stored, warnings = "E,,22T14,22T18,,5", []
    same(with_added(rows(stored), rows(*added), CUSTOMERS, warnings), rows(stored, *more))
    assert [warning in one for one in warnings] == [True] * bool(warning)


def test_a_repeat_widens_the_event_that_it_repeats():
    found = with_added(
        rows("E,A,22T14,22T18"), rows(",A,22T14,22T18", ",B,22T14,22T18"), CUSTOMERS, []
    )
    same(found, rows("E,A,22T14,22T18", "E,B,22T14,22T18"))


def test_a_table_that_repeats_or_cancels_its_own_rows():
    given = rows(
        *("E,,22T14,22T18", ",,22T14,22T18", ",,22T21Z,23T01Z"),
        *("F,,24T14,24T18", "F,,24T14,24T18,cancelled"),
    )
    same(in_force(given, CUSTOMERS, []), rows("E,,22T14,22T18"))


@pytest.mark.parametrize(
    ("lines", "left"),
    [
        (["E,,22T16,22T18,cancelled"], ["E,,22T14,22T16"]),
        (["E,,22T14,22T15,cancelled", "E,,22T16,22T17,void"], ["E,,22T15,22T16", "E,,22T17,22T18"]),
        (["E,,22T14,22T17,cancelled", "E,,22T15,22T16,cancelled"], ["E,,22T17,22T18"]),
        (["E,A,22T14,22T18,cancelled"], ["E,B,22T14,22T18"]),
        (["E,A,22T16,22T18,cancelled"], ["E,A,22T14,22T16", "E,B,22T14,22T18"]),
        # A shorter call was withdrawn, and the longer one made in its place.
        (["E,,22T14,22T16", "E,,22T14,22T16,cancelled"], ["E,,22T14,22T18"]),
    ],
)
def test_a_row_cancels_part_of_an_event(lines, left):
    warnings = []
    same(in_force(rows("E,,22T14,22T18", *lines), CUSTOMERS, warnings, by_id=True), rows(*left))
    assert len(warnings) == 1


def test_only_what_was_not_cancelled_has_a_baseline(two_sites):
    text = f"event,customer,start,end,kind\nE,,{HOURS},\nE,A,2025-07-22 16:00,2025-07-22 18:00,void"
    assert settled_kwh(two_sites, text) == {("E", "A"): 200, ("E", "B"): 400}


def test_the_day_of_a_cube_s_event_that_is_cancelled_enters_a_baseline():
    data = dataset(TWO, WEST, HOURS, earlier := HOURS.replace("-22", "-21"))
    data.attrs["events"] = rows("O,,21T14,21T18").to_json(orient="split", date_format="iso")
    text = f"event,start,end,kind\nE,{HOURS},\nO,{earlier},"
    assert settled_kwh(data, text)["E", "A"] == 400
    assert settled_kwh(data, text + "cancelled")["E", "A"] == 400 - 400 / 10


@pytest.mark.parametrize(
    ("lines", "names"),
    [
        (["E,A,22T14,22T18", "E,B,24T14,24T18", "E,,29T14,29T18"], ["E", "E (2)", "E (3)"]),
        (["E,A,22T10,22T12", "E,B,22T16,22T18"], ["E", "E"]),
        (["E,A,22T10,22T12", "E,A,22T16,22T18", "E,B,22T16,22T18"], ["E", "E (2)", "E (2)"]),
        (["E,,22T14,22T18", "E (2),,23T14,23T18", "E,,24T14,24T18"], ["E", "E (2)", "E (3)"]),
        (["E,,22T14,22T18,flex", "E,,24T14,24T18"], ["E", "E"]),
        # Settlement calls A's second part "E (2)".
        (
            ["E,A,22T10,22T12", "E,B,22T11,22T18", "E,A,22T16,22T18", "E,,24T14,24T18"],
            [*"EEE", "E (3)"],
        ),
    ],
)
def test_events_of_one_name_are_numbered_for_everybody(lines, names):
    assert numbered(rows(*lines), CUSTOMERS)["event"].tolist() == names


def test_a_customer_who_joins_between_two_events_of_one_name():
    later = "2025-07-29 14:00,2025-07-29 18:00"
    data = dataset("customer,enrolled_from\nA,\nB,2025-07-25", WEST, HOURS, later)
    found = settled_kwh(data, f"event,start,end\nEmergency,{HOURS}\nEmergency,{later}")
    assert found == {
        ("Emergency", "A"): 400,
        ("Emergency (2)", "A"): 400,
        # B shed before it joined too, and that is one of its ten basis days.
        ("Emergency (2)", "B"): 400 - 400 / 10,
    }


def test_an_event_in_rows_that_meet_goes_by_its_first_day():
    customers = "customer,enrolled_from,enrolled_until\nA,,2025-07-22\nB,2025-07-23,"
    data = dataset(customers, WEST, "2025-07-22 22:00,2025-07-23 02:00")
    text = "E,2025-07-22 22:00,2025-07-23 00:00,1\nE,2025-07-23 00:00,2025-07-23 02:00,2"
    assert settled_kwh(data, f"event,start,end,expected_mw\n{text}") == {("E", "A"): 400}
