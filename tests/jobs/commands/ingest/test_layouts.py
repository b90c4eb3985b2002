import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from negawatt import InputError, open_cube
from negawatt.core.storage import Location
from negawatt.readers.options import ReadOptions
from negawatt.readers.weather.reports import read_weather
from negawatt_jobs import ingest
from tests.support import layouts
from tests.support.files import readings, write

DOWNLOADS = Path(__file__).parents[3] / "fixtures/downloads"
WEST = "America/Los_Angeles"
CHANGES = (
    ("America/New_York", "2021-03-06"),
    ("America/Chicago", "2021-11-01"),
    ("Europe/Berlin", "2021-10-24"),
    ("Australia/Sydney", "2021-09-25"),
    ("America/Phoenix", "2021-11-01"),
)


@pytest.fixture
def read(tmp_path, client):
    def run(load, **options):
        file = write(tmp_path / "load.csv", load) if isinstance(load, str) else load
        options = {"timezone": "UTC", "overwrite": True} | options
        return ingest(tmp_path / "cube", load=file, client=client, **options)

    return run


@pytest.mark.parametrize("layout", layouts.LAYOUTS)
def test_random_load_comes_back(read, tmp_path, layout):
    offset = layouts.LAYOUTS.index(layout)
    for case in range(10):
        (timezone, first_day), label = CHANGES[case % 5], ("start", "end")[case % 2]
        container = layouts.CONTAINERS[(case + offset) % 8]
        minutes = 60 if container == "xlsx" else (60, 15, 30, 5)[(case // 2 + offset) % 4]
        load = layouts.Load(timezone, first_day, minutes, seed=case)
        read(layouts.save(layout(load, label), tmp_path / "download", container), timezone=timezone)
        found = open_cube(tmp_path / "cube")["load_kw"].compute(scheduler="sync").to_pandas().T
        expected, named = load.hourly_kw(), f"{timezone} {label} {container} {minutes}"
        assert (list(found.columns), list(found.index)) == (list(expected), list(expected.index)), (
            named
        )
        np.testing.assert_allclose(found, expected, rtol=2e-6, atol=2e-6, err_msg=named)


@pytest.mark.parametrize(
    ("name", "customer"),
    [
        *(
            (f"{name}.csv", "0042")
            for name in ("pge", "sdge", "smart-meter-texas", "nyiso", "pjm", "mv-web")
        ),
        *(("sce.csv", "sce"), ("ercot.csv", "COAST"), ("iso-ne.csv", "iso-ne")),
        *(("green-button.xml", "0042"), ("ppl.xlsx", "0042")),
    ],
)
def test_each_publishers_layout(read, tmp_path, name, customer):
    """Each has 1 to 5 kWh in the five hours from midnight, when all but PPL's clocks go back."""
    read(DOWNLOADS / name, timezone=WEST)
    day = "2024-11-02" if name == "ppl.xlsx" else "2024-11-03"
    assert readings(tmp_path / "cube", customer) == {f"{day} {6 + n:02}:00": n for n in range(1, 6)}


@pytest.mark.parametrize(
    ("name", "station"),
    {
        "999999-00001-2024": "999999-00001",
        "lcd-1.csv": "99999900001",
        "lcd-2.csv": "USW00000001",
        "ghcnh.psv": "USW00000001",
        "asos.csv": "XYZ",
        "open-meteo.csv": "open-meteo",
    }.items(),
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_each_weather_services_layout(tmp_path, name, station, encoding):
    """Each has 30 °C and a dew point of 20 °C at 18:00 UTC, beside rows that must be left out."""
    (tmp_path / name).write_text((DOWNLOADS / name).read_text(), encoding)
    reports = read_weather(Location.of(tmp_path / name), lambda _: WEST, ReadOptions()).dropna()
    at_s = pd.Timestamp("2024-07-01 18:00Z").timestamp()
    at_s -= 300 * name.startswith("999999")  # ISD-Lite stamps a report with the end of its hour.
    assert reports.to_numpy().tolist() == [[station, at_s, approx(86), approx(55, abs=0.2)]]


@pytest.mark.parametrize(
    ("load", "option"),
    [
        ("customer,timestamp,kw\na,01/02/2021 00:00,1", "--date-order"),
        ("customer,timestamp,usage\na,2021-01-02 00:00,1", "--unit"),
        ("timestamp,Mill (kW),Shop\n2021-01-02 00:00,1,2", "unit of 'Shop'. Give it with --unit"),
        ("customer,date,time,kw\na,2021-01-02,09:00,1\na,2021-01-02,10:00,1", "--label"),
        ("customer,date,hour,kw\na,2021-01-02,9,1\na,2021-01-02,10,1", "--label"),
        ("customer,timestamp,kw,kwh\na,2021-01-02 00:00,1,1", "--unit"),
        ("customer,timestamp,channel,kw\na,2021-01-02 00:00,E1,1", "channels"),
    ],
)
def test_doubt_is_refused_with_the_option_that_settles_it(read, load, option):
    with pytest.raises(InputError, match=option):
        read(load)


def test_settings_name_the_columns_and_channels(read, tmp_path):
    columns = {"customer": "Kunde", "date": "Tag", "time": "Uhr", "value": "Wert", "channel": "Art"}
    read(
        "Kunde,Tag,Uhr,Art,Wert\n"
        + "".join(f"a,2021-01-02,09:00,{row}\n" for row in ("E1,5", "B1,2", "Q1,9")),
        unit="kW",
        label="end",
        config={
            "columns": columns,
            "channels": {"E1": "delivered", "B1": "received", "Q1": "ignore"},
        },
    )
    assert readings(tmp_path / "cube", "a") == {"2021-01-02 08:00": 3}


def day_row(date, values):
    header = ",".join(f"HE{n}" for n in range(1, len(values) + 1))
    return f"customer,date,{header}\na,{date},{','.join(map(str, values))}\n"


def test_a_day_a_row_through_clock_changes(read, tmp_path):
    def hours(date, values):
        read(day_row(date, values), timezone="America/New_York", unit="kW")
        return {int(kw): time[-5:] for time, kw in readings(tmp_path / "cube", "a").items()}

    day = list(range(1, 25))
    for spring in ([1, 2, "", *day[2:23]], [1, 2, 0, *day[2:23]], [*day[:23], ""], [*day[:23], 0]):
        found = hours("2021-03-14", spring)
        assert (len(found), found[2], found[3], found[23]) == (23, "06:00", "07:00", "03:00")
    for autumn in (day, [*day, ""], [*day, 0]):  # The repeated hour is lacking, and stays so.
        found = hours("2021-11-07", autumn)
        assert (len(found), found[2], found[3]) == (24, "05:00", "07:00")
    with pytest.raises(InputError, match="25th hour on 2021-11-08"):
        hours("2021-11-08", [*day, 25])


def test_meters_add_up_through_a_swap_and_a_gap_is_not_a_zero(read, tmp_path):
    times = pd.date_range("2021-06-01", periods=12, freq="15min")
    rows = [("old" if n < 3 else "new", time, 4) for n, time in enumerate(times)]
    rows += [("shed", time, 1) for time in times if time.hour != 1]
    found = read("customer,meter,timestamp,kw\n" + "".join("a,{},{},{}\n".format(*r) for r in rows))
    assert readings(tmp_path / "cube", "a") == {"2021-06-01 00:00": 5, "2021-06-01 02:00": 5}
    assert found["counts"]["hours_lacking_a_meter"] == 1


def test_rows_that_are_set_aside_are_counted_and_a_reading_with_no_time_is_refused(read):
    load = "customer,timestamp,kw\n,,kW\na,2021-01-02 00:00,1\n\nTotal,,1\n"
    counts = read(load)["counts"]
    assert [counts[f"rows{kind}"] for kind in ("", "_used", "_without_readings", "_of_totals")] == [
        4,
        1,
        2,
        1,
    ]
    with pytest.raises(InputError, match="row 6"):
        read(load + "a,,2\n")


@pytest.mark.parametrize(
    ("listed", "in_load"),
    [
        ("42", "0042"),
        ("1.23457E+16", "12345678901234567"),
        ("12345678901234500", "12345678901234567"),
    ],
)
def test_a_spreadsheet_is_named_when_ids_do_not_join(read, tmp_path, listed, in_load):
    customers = write(tmp_path / "customers.csv", f"customer\n{listed}\n")
    found = read(f"customer,timestamp,kw\n{in_load},2021-01-02 00:00,1", customers=customers)
    assert "spreadsheet" in " ".join(found["warnings"])


@pytest.mark.parametrize(("load_shift", "weather_shift"), [(0, 0), (7, 0), (-5, 0), (0, 6)])
def test_load_and_weather_that_are_hours_apart(read, tmp_path, load_shift, weather_shift):
    times = pd.date_range("2021-06-01", periods=24 * 60, freq="h")
    swings = pd.Series(np.random.default_rng(0).normal(0, 6, len(times))).rolling(8, 1).mean()
    at_f = 80 + swings + 8 * np.cos((times.hour - 15) * np.pi / 12)
    for name, shift, columns in (
        ("load", load_shift, {"customer": "a", "kw": at_f / 10}),
        ("weather", weather_shift, {"station": "S", "temperature_f": at_f}),
    ):
        table = pd.DataFrame(columns | {"timestamp": times + pd.Timedelta(hours=shift)})
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    found = read(tmp_path / "load.csv", weather=tmp_path / "weather.csv")
    assert any("hours apart" in one for one in found["warnings"]) == bool(
        load_shift or weather_shift
    )


def test_a_dry_run_shows_the_reading_and_writes_nothing(negawatt, tmp_path):
    files = ("--load", DOWNLOADS / "mv-web.csv", "--weather", DOWNLOADS / "lcd-2.csv")
    done = negawatt("ingest", tmp_path / "cube", *files, "--timezone", WEST, "--dry-run")
    assert (done.status, list(tmp_path.iterdir())) == (0, [])
    assert all(words in done.out for words in ("interval end", "kWh", "KVARH", "NOAA LCD"))


def test_a_refusal_prints_a_command_that_works(negawatt, tmp_path):
    rows = (f"2024-07-15 {hour:02}:00,{hour % 5 + 1},{2 * (9 < hour < 15)}\n" for hour in range(24))
    load = write(tmp_path / "my load.csv", "Start,Usage (kWh),Zzz (kWh)\n" + "".join(rows))
    refused = negawatt("ingest", tmp_path / "cube", "--load", load, "--timezone", WEST, "--dry-run")
    assert refused.status == 2
    done = negawatt(*shlex.split(refused.err.split("The best guess is: negawatt ")[1]))
    assert (done.status, (tmp_path / "cube").exists()) == (0, False)
    for words in (
        "less 'Zzz (kWh)'",
        "60 minutes",
        "interval start",
        "customers' own",
        "60.000 kWh",
    ):
        assert words in done.out
