"""One home's load in each kind of layout, written from a header and a template of its rows."""

import numpy as np
import pandas as pd
import pytest

from negawatt import InputError, to_dataset
from negawatt.core.errors import Doubt
from negawatt.readers.load import sample

ZONE = "Europe/Berlin"
STEP = pd.Timedelta(minutes=30)


def home(first="2024-07-01", days=2, clock=ZONE):
    """A row for each half hour: its times, and the energy bought, sold and in all."""
    start = pd.date_range(first, periods=48 * days, freq=STEP, tz=clock)
    random, hour = np.random.default_rng(1), start.hour
    used = (random.uniform(0.2, 0.5, len(start)) + 0.6 * (hour > 6)).round(3)
    sold = (random.uniform(0.1, 2, len(start)) * (hour > 9) * (hour < 16)).round(3)
    net, is_peak = (used - sold).round(3), (hour > 7) & (hour < 20)
    table = pd.DataFrame({"s": start, "e": start + STEP, "used": used, "sold": sold, "net": net})
    return table.assign(
        z=start.tz_convert("UTC"),
        standard=start.tz_convert("Etc/GMT-1"),
        n=range(len(start)),
        slot=hour * 2 + start.minute // 30 + 1,
        epoch=start.as_unit("s").asi8,
        serial=start.tz_localize(None).as_unit("s").asi8 / 86400 + 25569,
        kw=2 * net,
        wh=(1000 * net).round().astype(int),
        peak=used * is_peak,
        off=used * ~is_peak,
        period=np.where(is_peak, "Peak", "Off-peak"),
        bought_by_end=(5000 + used.cumsum()).round(3),
        sold_by_end=(800 + sold.cumsum()).round(3),
        day_total=pd.Series(used).groupby(start.date).transform("sum").round(3),
        noise=random.uniform(10, 30, len(start)).round(1),
    )


def read(tmp_path, header, row, table, unit=None, zone=ZONE, **config):
    lines = [row.format(**one) for one in table.to_dict("records")]
    (tmp_path / "home.csv").write_text("\n".join([header, *lines]).lstrip("\n"), "utf-8")
    found = to_dataset(tmp_path / "home.csv", timezone=zone, unit=unit, config=config)
    return found["load_kw"].to_pandas().T


def assert_is(found, table, column="net"):
    expected = table.groupby(table["z"].dt.tz_localize(None).dt.floor("h"))[column].sum()
    assert (found.shape[1], list(found.index)) == (1, list(expected.index))
    np.testing.assert_allclose(found.iloc[:, 0], expected, atol=2e-4)


START, END = "{s:%Y-%m-%d %H:%M}", "{e:%Y-%m-%d %H:%M}"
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


def test_whole_days_of_columns_through_spring_are_standard_time(tmp_path):
    table = home("2024-03-08", 5, "Etc/GMT+5")
    cells = table["used"].astype(str).groupby(table["s"].dt.date).agg(",".join).reset_index()
    header = ",".join(["Date", *(f"kWh_{n}" for n in range(1, 49))])
    assert_is(read(tmp_path, header, "{s},{used}", cells, zone="America/Toronto"), table, "used")


def test_options_read_what_is_in_doubt(tmp_path):
    table = home()
    columns = {"value": "Yyy (kWh)", "received": "Zzz (kWh)"}
    assert_is(read(tmp_path, *REFUSED["two unknown"][:2], table, columns=columns), table)
    both = read(tmp_path, *REFUSED["two unknown"][:2], table, columns={"customer": "*"})
    assert list(both) == ["Yyy", "Zzz"]
    assert_is(read(tmp_path, "", START + ",{net}", table, unit="kWh"), table)
    row = "{standard:%Y-%m-%d %H:%M},{net}"
    assert_is(read(tmp_path, "Start,kWh", row, table, file_timezone="UTC+01:00"), table)


def test_the_files_zone_may_have_its_own_clock_changes(tmp_path):
    table = home("2024-10-26", 3)
    found = read(tmp_path, "Start,kWh", START + ",{net}", table, zone="UTC", file_timezone=ZONE)
    assert_is(found, table)


@pytest.mark.parametrize("clock", ["s", "standard"])
@pytest.mark.parametrize("first", ["2024-03-29", "2024-10-25"])
def test_a_clock_change_shows_what_cet_means(tmp_path, clock, first):
    table = home(first, 5)
    assert_is(
        read(tmp_path, "Start (CET),kWh", f"{{{clock}:%Y-%m-%d %H:%M}},{{net}}", table), table
    )


def test_load_in_the_skipped_hour_is_standard_time_only_where_utc_is_ruled_out(tmp_path):
    table = home("2024-03-08", 5, "Etc/GMT+5")
    found = read(tmp_path, "Start,kWh", START + ",{used}", table, zone="America/Toronto")
    assert_is(found, table, "used")
    with pytest.raises(InputError, match="UTC\\+01:00"):
        read(tmp_path, "Start,kWh", START + ",{used}", home("2024-03-29", 5, "Etc/GMT-1"))


@pytest.mark.parametrize("order", [1, -1])
def test_running_totals_through_the_autumn_night(tmp_path, order):
    table = home("2024-10-26", 3)
    header, row = "Time,Import kWh,Export kWh", END + ",{bought_by_end},{sold_by_end}"
    assert_is(read(tmp_path, header, row, table[1:][::order]), table[2:])


def test_a_running_total_that_drops_out_leaves_a_gap(tmp_path, caplog):
    table = home()
    table.loc[40:42, "bought_by_end"] = 0
    found = read(tmp_path, "Time,kWh", END + ",{bought_by_end}", table)
    assert (found.isna().sum().item(), found.max().item() < 3) == (2, True)
    assert "falls, leaps or has a gap" in caplog.text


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


def test_periods_take_turns_beside_a_load_that_is_always_there(tmp_path):
    table = home().assign(both=lambda own: own["used"] + own["noise"])
    row = f"{START},{{period}},{{used}}\n{START},Controlled off-peak,{{noise}}"
    assert_is(read(tmp_path, "Start,Type,kWh", row, table), table, "both")


def test_the_periods_of_two_meters_need_their_directions(tmp_path):
    table = home().assign(both=lambda own: own["used"] + own["sold"])
    row = f"{START},M41 - {{period}},{{used}}\n{START},M41g - {{period}},{{sold}}"
    layout, columns = ("Start,Meter,kWh", row, table), {"channel": "Meter"}
    with pytest.raises(InputError, match="the periods of 2 meters"):
        read(tmp_path, *layout, columns=columns)
    for second, expected in (("received", "net"), ("delivered", "both")):
        channels = {
            f"{meter} - {period}": channel
            for meter, channel in (("M41", "delivered"), ("M41g", second))
            for period in ("Peak", "Off-peak")
        }
        assert_is(read(tmp_path, *layout, columns=columns, channels=channels), table, expected)


def test_hours_lost_to_meters_that_take_turns_are_warned_of(tmp_path, caplog):
    row, columns = START + ",7,{period},{used}", {"meter": "Q"}
    found = read(tmp_path, "Start,Account,Q,kWh", row, home(), columns=columns)
    # Both are in service from the first day's 08:00 to the second's 20:00.
    assert found.isna().sum().item() == 36
    assert "missing in 36 hours" in caplog.text


def test_a_second_register_beyond_the_first_rows_is_not_taken_for_the_first(tmp_path, monkeypatch):
    monkeypatch.setattr(sample, "_WHOLE_ROWS", 90)
    monkeypatch.setattr(sample, "_MOST_ROWS", 90)
    table = home()
    first = table.assign(code="aa", total=table["bought_by_end"])
    rows = pd.concat([first, table.assign(code="bb", total=table["sold_by_end"])])
    layout = ("Time,Zzz,kWh", END + ",{code},{total}")
    with pytest.raises(InputError, match="two different running totals for one time"):
        read(tmp_path, *layout, rows)
    options = {"columns": {"channel": "Zzz"}, "channels": {"aa": "delivered", "bb": "received"}}
    assert_is(read(tmp_path, *layout, rows, **options)[1:], table[2:])
    assert_is(read(tmp_path, *layout, pd.concat([first, first]))[1:], table[2:], "used")


def test_a_routine_that_keeps_its_hours_casts_doubt_on_standard_time(tmp_path, caplog):
    zone, layout = "America/Toronto", ("Start,kWh", START + ",{used}")
    table = home("2024-02-25", 28, "Etc/GMT+5")

    def routine(hour):
        return (table["noise"] / 100 + (hour != 3) + (hour > 6) + (hour > 17)).round(3)

    table["used"] = routine(table["s"].dt.hour)
    with pytest.raises(Doubt) as raised:
        read(tmp_path, *layout, table, zone=zone)
    assert raised.value.flags == ("--file-timezone", zone)

    found = read(tmp_path, *layout, table, zone=zone, file_timezone=zone)
    local = table["s"].dt.tz_localize(None).dt.tz_localize(zone, nonexistent="NaT")
    assert_is(found, table.assign(z=local.dt.tz_convert("UTC")).dropna(subset="z"), "used")
    assert "Left out 2 readings in the hour that spring skips" in caplog.text

    moving = table.assign(used=routine(table["z"].dt.tz_convert(zone).dt.hour))
    assert_is(read(tmp_path, *layout, moving, zone=zone), moving, "used")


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
