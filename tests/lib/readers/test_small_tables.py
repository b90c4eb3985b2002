import numpy as np
import pandas as pd
import pytest
from pytest import approx

from negawatt import InputError
from negawatt.core.storage import Location
from negawatt.readers.options import ReadOptions
from negawatt.readers.tables.customers import read_customers
from negawatt.readers.tables.events import read_events
from negawatt.readers.tables.forecast import read_enrollment, read_scenarios
from negawatt.readers.tables.nominations import read_nominations
from negawatt.readers.tables.peak_hours import read_peak_hours
from negawatt.readers.tables.population import read_population
from negawatt.readers.tables.prices import read_prices
from negawatt.readers.tables.system import read_adjustments, read_history, read_owners

OPTIONS = ReadOptions()


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "t.csv").write_text(text, "utf-8")
        return Location.of(tmp_path / "t.csv")

    return write


def says(warnings, *words):
    return all(word in " ".join(warnings) for word in words)


@pytest.mark.parametrize(
    ("first", "last", "dates"),
    [
        ("2025-01-13", "2025-06-30", ["2025-01-13", "2025-06-30"]),
        ("1900-01-01", "9999-12-31 00:00:00", ["NaT", "NaT"]),
        ("1/13/25", "12/31/99", ["2025-01-13", "NaT"]),
        ("13-JAN-25", "31-DEC-99", ["2025-01-13", "NaT"]),
        ("1/13/2025", "12/31/2999", ["2025-01-13", "NaT"]),
        ("2025-01-13 00:00:00.0000", "2025-06-30 19:00+0000", ["2025-01-13", "2025-06-30"]),
    ],
)
def test_enrollment_as_a_billing_system_exports_it(file, first, last, dates):
    text = f"customer,Enrollment Start Date,Enrollment End Date\nA,{first},{last}\n"
    table, _ = read_customers(file(text), OPTIONS)
    found = table[["enrolled_from", "enrolled_until"]].to_numpy("M8[D]")
    assert found.astype(str).tolist() == [dates]


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("Termination Date\nA,6/30/2025\nB,", "name it enrolled_until"),
        ("Effective Date\nA,2025-06-30", "name it enrolled_from"),
        ("Status\nA,Active\nB,Opted Out", "1 customer marked 'Opted Out'"),
        ("Group\nA,Treatment\nB,Control", "a column named control"),
        ("Status,enrolled_until,Close Date\nA,Active,,\nB,Inactive,2025-06-30,2025-07-02", None),
        ("Group,control\nA,Treatment,no\nB,Control,yes", None),
        ("Enrollment Channel,Install Date\nA,web,2025-06-30", None),
    ],
)
def test_a_column_that_seems_to_say_who_takes_part(file, text, remedy):
    _, warnings = read_customers(file(f"customer,{text}\n"), OPTIONS)
    assert [remedy in one for one in warnings] == [True] * bool(remedy)


@pytest.mark.parametrize(
    ("read", "text", "problem"),
    [
        (read_customers, "customer,enrolled_until\nA,12/31/1999", "stands for no end"),
        (read_customers, "customer,plc_kw\nA,5\nB,-999", "plc_kw is below zero in 1 row"),
        (read_customers, "customer,committed_kw\nA,-50", "committed_kw is below zero"),
        (read_customers, "customer,firm_service_level_kw\nA,-50", None),
        (read_events, "date,hours,expected_mw\n2025-07-15,2-6 PM,-400", "below zero"),
        (read_events, "date,hours,Category\n2025-07-15,2-6 PM,Low", "more load"),
        (read_events, "date,hours,Event Type\n2025-07-15,2-6 PM,Low", "more load"),
        (read_events, "date,hours,kind\n2025-07-15,2-6 PM,low", None),
    ],
)
def test_cells_that_may_mean_the_opposite(file, read, text, problem):
    warnings = [one for one in read(file(text), OPTIONS)[1] if ": read " not in one]
    assert [problem in one for one in warnings] == [True] * bool(problem)


def events_in_new_york(file, text):
    people = "customer,timezone,control\nA,America/New_York,no\nK,America/New_York,yes\n"
    customers, _ = read_customers(file(people), OPTIONS)
    return read_events(file(text), OPTIONS, customers)


@pytest.mark.parametrize(
    ("title", "is_utc", "warns"),
    [
        ("All times are in UTC", True, False),
        ("Time zone:,UTC", True, False),
        ("Times shown in Pacific Time", False, True),
        ("Time zone: UTC-05:00", False, True),
        ("All times Eastern", False, False),
        ("Run time (UTC): 2025-10-01 09:30", False, False),
    ],
)
def test_the_clock_in_a_title(file, title, is_utc, warns):
    text = f"{title}\nstart,end\n2025-07-15 18:00,2025-07-15 22:00\n"
    events, warnings = events_in_new_york(file, text)
    assert (events["start"].dt.hour.item(), events["utc"].item()) == (18, is_utc)
    assert ["the title says" in one for one in warnings] == [True] * warns


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("date,start,end\n7/15/2025,14:00,18:00\n7/16/2025,2:00,6:00", "night, in 1 row"),
        ("start,end\n7/15/2025 2:00,7/15/2025 6:00", "add PM"),
        ("date,hours\n7/15/2025,7:00-9:00\n7/16/2025,4:00-8:00", "4:00 is read"),
        ("date,start,end\n7/15/2025,12:00 AM,4:00 PM", "Noon is 12 PM"),
        ("Times are hour ending\ndate,start,end\n7/15/2025,15:00,18:00", "times are ends"),
        ("start,end\n2025-07-15 14:00 EST,2025-07-15 18:00 EST", "'EST' is read as UTC-05:00"),
        ("start,duration_hours\n2025-11-02 00:00,2", "clock change"),  # To the second 01:00.
        ("start,end\n2025-07-15 14:00 EDT,2025-07-15 18:00 EDT", None),
        ("date,start,end\n7/15/2025,02:00,06:00\n7/16/2025,2:00 AM,6:00 AM", None),
        ("date,start,end\n7/15/2025,12:00 AM,11:59 PM", None),
        ("Times are hour ending\ndate,start,end\n7/15/2025,HE15,HE18", None),
    ],
)
def test_times_that_may_mean_other_hours(file, text, problem):
    warnings = [one for one in events_in_new_york(file, text)[1] if ": read " not in one]
    assert [problem in one for one in warnings] == [True] * bool(problem)


@pytest.mark.parametrize(
    ("title", "problem"),
    [
        ("All times Central", "the title says 'Central'"),
        ("All in hour-ending form", "times are ends"),
        ("All times Eastern", None),
    ],
)
def test_the_title_of_prices_and_peak_hours(file, title, problem):
    rows = "".join(f"7/15/2025 {hour}:00,1\n" for hour in range(24))
    table, zones = file(f"{title}\ntimestamp,price_per_kwh\n{rows}"), ["America/New_York"]
    _, warnings = read_prices(table, OPTIONS, [], zones)
    read_peak_hours(table, 1, OPTIONS, zones, warnings)
    found = [problem in one for one in warnings if "is not read" not in one]
    assert found == [True, True] * bool(problem)


# Four hours from midnight: the clock goes back an hour in November, and on an hour in March.
@pytest.mark.parametrize(("day", "end"), [("11-02", 4 - 1), ("03-09", 4 + 1), ("07-15", 4)])
def test_a_duration_on_the_customers_clock(file, day, end):
    events, warnings = events_in_new_york(file, f"start,duration_hours\n2025-{day} 00:00,4\n")
    assert (events["end"].dt.hour.item(), warnings) == (end, [])


def test_a_duration_is_true_time_through_a_clock_change(file):
    text = "start,duration_hours,timezone\n2025-11-02 00:00,4,Eastern\n"
    events, _ = events_in_new_york(file, text)
    assert (events["end"] - events["start"]).item() == pd.Timedelta(hours=4)


@pytest.mark.parametrize(
    ("rows", "problem"),
    [
        (["E,A,14:00,18:00,", "E,,14:00,18:00,"], "blank in 1 row, the first being row 3"),
        (["E,,14:00,18:00,", "E,,15:00,16:00,"], "given again"),
        ([",A,14:00,18:00,", ",A,14:00,16:00,"], "given again"),
        (["E,A,14:00,18:00,", "E,A,14:00,18:00,up"], "given again"),
        (["E,K,14:00,18:00,", "E,,14:00,18:00,"], None),
        (["E,A,14:00,16:00,", "E,A,16:00,18:00,", "F,A,15:00,19:00,"], None),
    ],
)
def test_rows_of_one_event_at_odds(file, rows, problem):
    text = "date,event,customer,start,end,kind\n" + "".join(f"2025-07-15,{x}\n" for x in rows)
    _, warnings = events_in_new_york(file, text)
    assert [problem in one for one in warnings] == [True] * bool(problem)


def test_customers_under_other_headings(file):
    text = (
        "Account Number,Utility,PLC (MW),Price (¢/kWh),Net Metering,Control Group,Committed\n"
        "007,North,1.5,55,Ja,Treatment,3\nB,South,0.25,40,-,Control,4\n"
        "Total,,1.75,,,,\nNote: from billing,,,,,,\n"
    )
    table, warnings = read_customers(file(text), OPTIONS)
    names = ["customer", "edc", "utility", "plc_kw", "price_per_kwh", "net_metered", "control"]
    assert table[names].to_numpy().tolist() == [
        ["007", "North", "North", 1500, 0.55, True, False],
        ["B", "South", "South", 250, 0.4, False, True],
    ]
    assert says(warnings, "row 4 ('Total')", "row 5", "'Utility' as edc", "add its unit")


def test_what_only_looks_like_a_total_a_note_or_a_flag_is_kept(file):
    text = "customer,plc_kw,NEM\nA,1,NEM2\nB,2,\nTotal Wine,7,\n#12,1,\nSt Mary High School,,\n"
    table, warnings = read_customers(file(text), OPTIONS)
    assert len(table) == 5
    assert says(warnings, "'NEM' is not read as net_metered")


def test_a_row_of_units(file):
    table, _ = read_customers(file("customer,PLC,price\n,MW,$/MWh\nA,2,$500\n"), OPTIONS)
    assert table.iloc[0][["plc_kw", "price_per_kwh"]].tolist() == [2000, 0.5]


@pytest.mark.parametrize(
    "text",
    [
        "Event Date,Start Time,End Time\n7/15/2025,2:00 PM,6:00 PM",
        "Start Date,Start Time,End Date,End Time\n2025-07-15,1400,2025-07-15,1800",
        "Date,First HE,Last HE\n2025-07-15,15,18",
        "Date,Start,End\n2025-07-15,HE15,HE18",
        "Date,Hours Ending\n2025-07-15,15-18",
        "Date,HE\n2025-07-15,15\n2025-07-15,16\n2025-07-15,18\n2025-07-15,17",
        "Date,Event Hours\n2025-07-15,2-6 PM",
        "Date,Time\n2025-07-15,14:00 to 18:00",
        "Date,Start,Duration (hours)\n2025-07-15,14:00,4",
        "Start,Duration\n2025-07-15 14:00,240 min",
        "Start,End\n2025-07-15 14:00,18:00",
        "From,2025-06-01,To,2025-09-30\nBegin,Stop,,\n2025-07-15 14:00,2025-07-15 18:00,,",
    ],
)
def test_one_event_as_people_write_it(file, text):
    events, _ = read_events(file(text), OPTIONS)
    found = events[["start", "end"]].astype(str).to_numpy().tolist()
    assert found == [["2025-07-15 14:00:00", "2025-07-15 18:00:00"]]


def test_events_past_midnight_and_columns_that_are_not_read(file):
    text = (
        "Date,Start,End,Account,Expected (kW),Status\n"
        "2025-07-15,22:00,02:00,A,500,\n2025-07-16,20:00,00:00,B,250,Cancelled\n"
    )
    events, warnings = read_events(file(text), OPTIONS)
    assert (events["end"] - events["start"]).tolist() == [pd.Timedelta(hours=4)] * 2
    assert events[["customer", "expected_mw"]].to_numpy().tolist() == [["A", 0.5], ["B", 0.25]]
    assert says(warnings, "next day", "cancelled: 1 row, the first being row 3")


@pytest.mark.parametrize(
    "text",
    [
        "Start (UTC),End (UTC)\n2025-07-15 19:00,2025-07-15 20:00",
        "Date,Start,End,Time Zone\n2025-07-15,14:00,15:00,CDT",
    ],
)
def test_events_on_a_stated_clock(file, text):
    event = read_events(file(text), OPTIONS)[0].iloc[0]
    assert (event["start"].hour, event["utc"]) == (19, True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,start,end\n2025-07-15,14,18", "row 2: '14' .* a time or an hour ending"),
        ("date,start,end\n2025-07-15,11:00,3:00", "row 2: .* ends before it starts"),
        ("date,start,duration\n2025-07-15,14:00,4", "row 2: '4' .* with a unit"),
        ("start date,end date\n2025-07-15,2025-07-16", "no start column"),
        ("start,end\n14:00,18:00", "no date column"),
    ],
)
def test_doubtful_events_are_refused(file, text, message):
    with pytest.raises(InputError, match=message):
        read_events(file(text), OPTIONS)


def test_a_populations_subtotals_are_not_counted_again(file):
    text = (
        "segment,Stratum,Max PLC (MW),Number of Customers\nhome,1,0.01,900\nhome,2,and above,100\n"
        "home,Total,,1000\nshop,1,0.01,30\nshop,2,,20\nshop total,,,50\nTotal,,,1050\n"
    )
    warnings = []
    rows = read_population(file(text), "plc_kw", OPTIONS, None, warnings).rows
    assert rows["population"].tolist() == [900, 100, 30, 20]
    assert rows["upper"].tolist() == [10, np.inf] * 2
    assert says(warnings, "row 4", "row 7", "row 8")


def test_a_population_takes_the_customers_spellings_where_it_has_only_one(file):
    customers = pd.DataFrame({"customer": ["a1", "b2"], "segment": "Home"})
    text = "customer,stratum,segment\nA 1,1,HOME\nB2,1,home\nB 2,1,Home\n"
    warnings = []
    rows = read_population(file(text), "plc_kw", OPTIONS, customers, warnings).rows
    assert rows["customer"].tolist() == ["a1", "B2", "B 2"]
    assert set(rows["segment"]) == {"Home"}
    assert says(warnings, "'A 1' as 'a1'", "'B2' and 'B 2'")


def test_scenarios_in_celsius_by_hours_from_zero(file):
    lines = "".join(f"hot,kord,July,Peak Day,{hour},{hour}\n" for hour in range(24))
    text = "Weather Year,Station,Month,Day Type,Hour,Temp (°C)\n" + lines
    found = read_scenarios(file(text), ["KORD"], OPTIONS)[0].temperature_f
    assert found[~np.isnan(found)] == approx(np.arange(24) * 1.8 + 32)


def test_enrollment_with_shares_in_percent(file):
    def read(heading, share):
        text = f"Segment,Month,Participants,{heading}\nHOME,Jul 2026,1200,{share}\n"
        rows, _ = read_enrollment(file(text), pd.DataFrame({"segment": ["home"]}), [], OPTIONS)
        return rows.iloc[0][["year", "month", "customers", "dual_enrolled_share"]].tolist()

    assert read("Dual Enrolled (%)", "15") == read("dual_enrolled_share", "15%")
    assert read("dual_enrolled_share", "0.15") == [2026, 7, 1200, 0.15]
    with pytest.raises(InputError, match=r"row 2: .*percent or a fraction"):
        read("Dual Enrolled (%)", "0.5")


def test_system_tables(file):
    text = "Area,Year,Demand Response (kW),Remarks\nnyc,2024,1500,x\n"
    rows, warnings = read_adjustments(file(text), ["NYC"], OPTIONS)
    assert rows["dr_mw"]["NYC", 2024] == 1.5
    assert says(warnings, "'Remarks' is not read")
    text = "Area,Year,Coincident Peak (GW),Non-coincident Peak (MW)\nnyc,2024,10.5,10800\n"
    rows, _ = read_history(file(text), ["NYC"], OPTIONS)
    assert rows.iloc[0].tolist() == ["NYC", 2024, 10500, 10800]
    with pytest.raises(InputError, match="'CP' does not say its unit"):
        read_history(file("area,year,CP,NCP\nNYC,2024,1,2\n"), [], OPTIONS)
    text = "Area,TO,Zone,Actual MW,Normalized MW,Growth Factor\nNYC,A,J,10,11,102%\n"
    assert read_owners(file(text), ["NYC"], OPTIONS)[0]["growth_factor"][0] == 1.02


@pytest.mark.parametrize("hour", ["17", "\uff11\uff17"])
def test_peak_hours_by_hour_ending(file, hour):
    times = read_peak_hours(file(f"Rank,Date,Hour Ending\n1,2025-07-15,{hour}\n"), 1, OPTIONS)
    assert times.seconds.astype("M8[s]").astype(str).tolist() == ["2025-07-15T16:00:00"]


def test_prices_with_currency_signs(file):
    text = 'Date,HE,LMP ($/MWh),EDC\n2025-07-15,1,"$1,200.50",north\n2025-07-15,24,($5.00),north\n'
    rows = read_prices(file(text), OPTIONS, ["North"])[0].rows
    assert rows["price_per_kwh"].tolist() == approx([1.2005, -0.005])
    assert (rows["start"].dt.hour.tolist(), set(rows["edc"])) == ([0, 23], {"North"})
    with pytest.raises(InputError, match="'price' does not say its unit"):
        read_prices(file("timestamp,price\n2025-07-15 14:00,50\n"), OPTIONS)
    with pytest.raises(InputError, match="prices in"):
        read_prices(file(text.replace("($5", "(€5")), OPTIONS)


@pytest.mark.parametrize("month", ["2025-07", "July 2025", "7/2025", "7/1/2025", "01.07.2025"])
def test_nominations(file, month):
    text = f"Portfolio,Month,Nomination (MW)\nalpha,{month},1.5\n"
    rows, _ = read_nominations(file(text), "portfolio", OPTIONS, ["Alpha"])
    assert rows.iloc[0].tolist() == ["Alpha", "", "2025-07", 1500]
