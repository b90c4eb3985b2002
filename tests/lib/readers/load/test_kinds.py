"""One home's load in each kind of layout."""

import numpy as np
import pandas as pd
import pytest

from negawatt import InputError, to_dataset
from negawatt.core.errors import Doubt
from negawatt.readers.load import sample
from tests.support.one_home import END, START, ZONE, assert_is, home, read

READ = {
    "no known heading": ("Wann,Wieviel [kWh]", END + ",{net}"),
    "start and end by values": ("A,B,kWh", f"{END},{START},{{net}}"),
    "a colon before am": ("Date,Start Time,kWh", "{s:%Y-%m-%d},{s:%I:%M:%p},{net}"),
    "serial dates": ("Date,kWh", "{serial:.6f},{net}"),
    "epoch in ms": ("t,Wh", "{epoch}000,{wh}"),
    "date in parts": ("Year,Month,Day,Hour,Minute,kWh", "{s:%Y,%m,%d,%H,%M},{net}"),
    "day first, by its steps": ("Date,Time,kWh", "{s:%d/%m/%Y,%H:%M},{net}"),
    "month first, by its steps": ("Date,Time,kWh", "{s:%m/%d/%Y,%I:%M %p},{net}"),
    "french months": ("Horodate;Puissance (kW)", "{s.day} juillet 2024 {s:%Hh%M};{kw}"),
    "japanese": (
        "年月日,時間帯,買電量(kWh),売電量(kWh)",
        "{s:%Y年%m月%d日,%H:%M}~{e:%H:%M},{used},{sold}",
    ),
    "korean": ("날짜,시간,사용량(kWh),최대수요(kW)", "{s:%Y.%m.%d},{e:%H:%M},{net},{noise}"),
    "tight span": ("Zeitraum;Verbrauch kWh", "{s:%d.%m.%Y %H:%M}-{e:%H:%M};{net}"),
    "whole span": ("MTU (CET/CEST),Forecast [kW],Load [kW]", f"{START} - {END},{{noise}},{{kw}}"),
    "midnight closes its date": ("Date/Time,kWh", "{s:%Y-%m-%d} {e:%H:%M},{net}"),
    "numbered half hours": ("Day,TP,kWh", "{s:%Y%m%d},{slot},{net}"),
    "zone in a title": ("Time zone: Etc/UTC\nTime,kWh", "{z:%Y-%m-%d %H:%M},{net}"),
    "time of the report": ("Created 2024-08-01 10:00 UTC\nTime,kWh", START + ",{net}"),
    "utc beside local": ("Local time,Time (UTC),kWh", START + ",{z:%Y-%m-%d %H:%M},{net}"),
    "utc in a column": ("Start,Clock,kWh", "{z:%Y-%m-%d %H:%M},UTC,{net}"),
    "units under the header": ("Time,Mains,Volts\n,kW,V", START + ",{kw},{noise}"),
    "unit in each cell": ("Time,Reading", START + ",{net} kWh"),
    "unit in prose": (
        "Based on 30-min kW readings " + "of the site " * 6 + "\nTime,Load",
        START + ",{kw}",
    ),
    "summary above": ("Month,kWh\n2024-06-01,300\n2024-07-01,310\n\nTime,kWh", START + ",{net}"),
    "other quantities": (
        "#,Time,kWh,kW,kVArh,Cost,Temp (°C)",
        "{n}," + START + ",{net},{kw}" + ",{noise}" * 3,
    ),
    "a phase in brackets": (
        "Time,Active energy kWh (A),Returned energy kWh (A)",
        START + ",{used},{sold}",
    ),
    "obis headings": (
        "Zeit;1-1:1.29.0 kWh;1-1:2.29.0 kWh;1-1:5.29.0",
        START + ";{used};{sold};{noise}",
    ),
    "tariffs and their total": (
        "Time,Peak kWh,Off-peak kWh,Total kWh,Export kWh",
        START + ",{peak},{off},{used},{sold}",
    ),
    "net of the other sign": (
        "Time,Import kWh,Export kWh,Net kWh",
        START + ",{used},{sold},{minus}",
    ),
    "gross beside the grid's": (
        "Time,Produced (kWh),Consumed (kWh),Exported (kWh),Imported (kWh)",
        START + ",{noise},{noise},{sold},{used}",
    ),
    "a total shows the label": (
        "Zeit,Zählerstand kWh,Verbrauch kWh,Einspeisung kWh",
        END + ",{bought_by_end},{used},{sold}",
    ),
    "channel codes": (
        "NMI,Suffix,Time,kWh",
        f"7,E1,{START},{{used}}\n7,B1,{START},{{sold}}\n7,Q1,{START},9",
    ),
    "sensors as directions": (
        "entity_id,kWh,time",
        f"grid_import,{{used}},{START}\ngrid_export,{{sold}},{START}",
    ),
    "gas among the rows": (
        "Fuel,Start,Usage,Units",
        f"Electric,{START},{{net}},kWh\nGas,{START},3,m3",
    ),
    "controlled load": (
        "Start,Rate Type Description,kWh",
        f"{START},Generalusage,{{peak}}\n{START},Controlledload,{{off}}\n{START},Solar,{{sold}}",
    ),
    "tariff rows that add up": (
        "Start,Register,kWh",
        f"{START},Peak,{{peak}}\n{START},Off-peak,{{off}}\n{START},Export,{{sold}}",
    ),
    "tariff rows in turn": ("Start,TOU,kWh", START + ",{period},{net}"),
    "a tariff called solar": ("Start,Plan,kWh", START + ",Solar,{net}"),
    "a read type that is a quality": ("Start,kWh,Read type", START + ",{net},Actual"),
    "a status with a direction": ("Start,A+ kWh,A- kWh,Status A-", START + ",{used},{sold},{n}"),
    "an id given once": ("Account,Start,kWh", "{once}," + START + ",{net}"),
    "a register beside its use": (
        "Start,Mill Lane 7 usage kWh,Mill Lane 7 usage (register)",
        START + ",{net},{bought_by_end}",
    ),
    "daily totals among the rows": ("From,To,kWh", f"{{day_row}}{START},{END},{{net}}"),
    "daily totals at the left": (
        "From,To,kWh,From,To,kWh",
        f"{{day_cells}},{START},{END},{{net}}",
    ),
    "daily totals at the right": (
        "From,To,kWh,From,To,kWh",
        f"{START},{END},{{net}},{{day_cells}}",
    ),
    "a total with no name": ("Start,kWh", START + ",{net}{last_row}"),
    "a long weekday": ("Aika;kWh", "keskiviikko {s:%d.%m.%Y %H:%M};{net}"),
    "a weekday inside": ("Tund;kWh", "{s:%d.%m.%Y} E {s:%H:%M};{net}"),
    "words for no reading": ("Start,Import kWh,Export kWh", START + ",{used},{sold_or_words}"),
    "a zone column beside utc": ("Start UTC,Time zone,kWh", "{z:%Y-%m-%d %H:%M},Central,{net}"),
    "a lone channel number": ("Start,Channel,kWh", START + ",1,{net}"),
}


@pytest.mark.parametrize("kind", READ)
def test_read(tmp_path, kind):
    table = home()
    days = [f"2024-07-0{day} 00:00,2024-07-0{day + 1} 00:00,30" for day in (1, 2)]
    table = table.assign(
        minus=-table["net"],
        sold_or_words=table["sold"].astype(object).where(table["n"] > 5, "Nothing for this hour"),
        once=["417"] + [""] * 95,
        day_row=[days[n // 48] + "\n" if n % 48 == 0 else "" for n in range(96)],
        day_cells=days + [",,"] * 94,
        last_row=[""] * 95 + [f"\n,{table['net'].sum():.3f}"],
    )
    assert_is(read(tmp_path, *READ[kind], table), table)


REFUSED = {
    "unknown export": (
        "Time,Usage (kWh),Zzz (kWh)",
        START + ",{used},{sold}",
        "received=Zzz (kWh)",
    ),
    "two unknown": ("Time,Yyy (kWh),Zzz (kWh)", START + ",{used},{sold}", "received=Zzz (kWh)"),
    "unknown rows": ("Time,Q,kWh", f"{START},Yyy,{{used}}\n{START},Zzz,{{sold}}", "channel=Q"),
    "solar twin": ("Time,Meter,kWh", f"{START},M1,{{used}}\n{START},M1g,{{sold}}", "channel=Meter"),
    "periods in ids": ("Time,Meter,kWh", START + ",1234 - {period},{net}", "channel=Meter"),
    "only peaks": ("Time,Max kW", START + ",{kw}", "value=Max kW"),
    "ends called starts": ("Start,kWh", END + ",{net}", "end"),
    "winter's name in summer": ("Time (CET),kWh", START + ",{net}", ZONE),
    "no header": ("", START + ",{used},{noise}", "value=column 3"),
    "generation among other quantities": (
        "Time,Demand,Solar,Aaa,Bbb,Ccc,Ddd",
        START + ",{used},{sold}" + ",{noise}" * 4,
        "value=Demand",
    ),
    "a grid's mix": (
        "Time,North demand,Wind generation",
        START + ",{noise},{used}",
        "value=North demand",
    ),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_two_readings_are_refused_with_a_guess(tmp_path, kind):
    header, row, guess = REFUSED[kind]
    with pytest.raises(Doubt) as raised:
        read(tmp_path, header, row, home())
    assert guess in raised.value.flags


@pytest.mark.parametrize(
    ("header", "row", "words"),
    [
        ("Start,kWh,Start,kWh", f"{START},{{used}},{END},{{net}}", "side by side"),
        ("Start,kWh", START + ",{net}{last_row}", "row 98: '' under 'Start'"),
        ("Start,Import kWh,Usage kWh", START + ",{late},{used}", "cover different times"),
    ],
)
def test_load_that_would_be_left_out_is_refused(tmp_path, header, row, words):
    table = home().assign(last_row=[""] * 95 + ["\n,1.5"], late=[""] * 48 + [0.4] * 48)
    with pytest.raises(InputError, match=words):
        read(tmp_path, header, row, table)


def test_options_read_what_is_in_doubt(tmp_path):
    table = home()
    columns = {"value": "Yyy (kWh)", "received": "Zzz (kWh)"}
    assert_is(read(tmp_path, *REFUSED["two unknown"][:2], table, columns=columns), table)
    both = read(tmp_path, *REFUSED["two unknown"][:2], table, columns={"customer": "*"})
    assert list(both) == ["Yyy", "Zzz"]
    assert_is(read(tmp_path, "", START + ",{net}", table, unit="kWh"), table)
    row = "{standard:%Y-%m-%d %H:%M},{net}"
    assert_is(read(tmp_path, "Start,kWh", row, table, file_timezone="UTC+01:00"), table)


def test_a_column_a_day_and_a_date_given_once(tmp_path):
    table = home()
    turned = table[:48].assign(next=table["net"][48:].to_numpy())
    found = read(tmp_path, "Time,2024-07-01,2024-07-02", "{s:%H:%M},{net},{next}", turned, "kWh")
    assert_is(found, table)
    once = table.assign(day=table["s"].dt.strftime("%Y-%m-%d").where(table["slot"] == 1, ""))
    assert_is(read(tmp_path, "Date,Time,kWh", "{day},{s:%H:%M},{net}", once), table)


@pytest.mark.parametrize(
    ("header", "row", "words"),
    [
        ("Start,Zzz,kWh", START + ",{late_id},{net}", "'Zzz' changes"),
        ("Start,Usage kWh,Zzz kWh", START + ",{used},{late}", "first reading"),
        ("Start,Flow,kWh", START + ",{late_flow},{net}", "'Zzz' under 'Flow'"),
        ("Start,kWh", START + ",{from_zero}", "only grow"),
    ],
)
def test_what_the_first_rows_suggest_is_checked_on_the_rest(
    tmp_path, monkeypatch, header, row, words
):
    monkeypatch.setattr(sample, "_WHOLE_ROWS", 6)
    monkeypatch.setattr(sample, "_MOST_ROWS", 20)
    table = home()
    is_late = table["n"] > 60
    table = table.assign(
        late_id=100_417 + is_late,
        late=1.5 * is_late,
        late_flow=np.where(is_late, "Zzz", "Import"),
        from_zero=table["used"].cumsum().round(3),
    )
    with pytest.raises(InputError, match=words):
        read(tmp_path, header, row, table)


@pytest.mark.parametrize(
    ("header", "row", "words"),
    [
        ("Start,kWh", START + ",{wh}0", "unlikely for a home"),
        ("Start,Import kWh,Export kWh", START + ",{used},{off}", "around midnight"),
        ("Start,kWh", START + ",{sold}", "only by day"),
    ],
)
def test_unlikely_load_is_warned_of(tmp_path, caplog, header, row, words):
    read(tmp_path, header, row, home())
    assert words in caplog.text


@pytest.mark.parametrize("names", [("West End", "Gas Works", "Time Co"), ("30001", "30002", "W")])
def test_customers_are_not_taken_for_other_things(tmp_path, names):
    found = read(
        tmp_path, ",".join(["Start", *names]), START + ",{wh},{noise},45{slot:03}", home(), "kW"
    )
    assert set(found) == set(names)


def test_a_days_total_on_each_row_is_not_the_load(tmp_path):
    table = home(days=4)
    row = START + ",{used},{day_total},kWh"
    assert_is(read(tmp_path, "Start,Hourly Total,Daily Total,Unit", row, table), table, "used")


@pytest.mark.parametrize("mark", ["\xa0", "\u202f", "’"])
def test_thousands_and_minus_as_a_typesetter_writes_them(tmp_path, mark):
    table = home().assign(net=lambda own: own["net"] * 10_000)
    written = {ord(","): mark, ord("."): ",", ord("-"): "\u2212"}
    table["text"] = [f"{kwh:,.1f}".translate(written) for kwh in table["net"]]
    assert_is(read(tmp_path, "Start;kWh", START + ";{text}", table), table)


@pytest.mark.parametrize("days", [1, 2, 3])
@pytest.mark.parametrize(("heading", "time"), [("Start Time", "s"), ("End Time", "e")])
def test_a_time_goes_with_its_own_date_however_short_the_file(tmp_path, days, heading, time):
    table = home(days=days)
    row = f"{{s:%Y-%m-%d}},{{e:%Y-%m-%d}},{{{time}:%H:%M}},{{net}}"
    assert_is(read(tmp_path, f"Start Date,End Date,{heading},kWh", row, table), table)


@pytest.mark.parametrize(("time", "guess"), [(START, "start"), (END, "end")])
def test_the_guess_for_a_few_rows_follows_the_first(tmp_path, time, guess):
    with pytest.raises(Doubt) as raised:
        read(tmp_path, "Time,kWh", time + ",{net}", home()[:4])
    assert raised.value.flags == ("--label", guess)


def test_a_sheet_of_notes_is_passed_over_with_a_warning(tmp_path, caplog):
    table = home()
    load = pd.DataFrame({"Start": table["s"].dt.tz_localize(None), "kWh": table["net"]})
    serial_months = 45292 + np.cumsum([0, 31, 29, 31, 30, 31])
    prices = pd.DataFrame({"Month": serial_months, "Price": np.linspace(0.2, 0.3, 6)})
    with pd.ExcelWriter(tmp_path / "home.xlsx") as book:
        load.to_excel(book, sheet_name="load", index=False)
        prices.to_excel(book, sheet_name="remarks", index=False)
    assert_is(to_dataset(tmp_path / "home.xlsx", timezone=ZONE)["load_kw"].to_pandas().T, table)
    assert "sheet remarks has no timestamp column" in caplog.text
