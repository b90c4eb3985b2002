from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from negawatt import InputError
from negawatt.core.storage import Location
from negawatt.readers.weather.options import WeatherOptions
from negawatt.readers.weather.reports import read_weather

FILES = Path(__file__).parents[2] / "fixtures/weather"
CHICAGO = "America/Chicago"
LOCAL = "time,temp (F)\n2024-07-01 13:00,86\n"


def read(path, zone=CHICAGO, **options):
    accounts = []
    found = read_weather(Location.of(path), lambda _: zone, WeatherOptions(**options), accounts)
    return found.assign(utc=found["utc_s"].to_numpy().astype("M8[s]").astype(str)), accounts[0]


@pytest.fixture
def typed(tmp_path):
    def run(text, **options):
        (tmp_path / "w.csv").write_text(text, "utf-8")
        return read(tmp_path / "w.csv", **options)

    return run


def hourly(heading, values, start="2024-07-01"):
    times = pd.date_range(start, periods=len(values), freq="h")
    return f"time,{heading}\n" + "".join(f"{t},{x}\n" for t, x in zip(times, values, strict=True))


@pytest.mark.parametrize(
    ("name", "zone", "utc", "temperature_f"),
    [
        ("weather-visual-crossing.csv", CHICAGO, "2023-07-18T05:00:00", 74.70),
        ("weather-fmi.csv", "Europe/Helsinki", "2023-07-18T00:00:00", 56.48),
        ("weather-meteostat.csv", "America/New_York", "2023-07-18T00:00:00", 74.48),
        ("weather-environment-canada.csv", "America/Toronto", "2023-07-18T05:00:00", 64.04),
        ("weather-nsrdb.csv", "America/Denver", "2023-07-18T07:00:00", 69.62),
        ("weather-energyplus.epw", CHICAGO, "2023-07-18T08:00:00", 66.56),
        ("weather-dwd.txt", "Europe/Berlin", "2023-07-18T00:00:00", 59.72),
        ("lcd-v1-letter-id.csv", "UTC", "2024-06-01T00:53:00", 40),
    ],
)
def test_services(name, zone, utc, temperature_f):
    reports, account = read(FILES / name, zone)
    assert reports.iloc[0][["utc", "temperature_f"]].tolist() == [utc, approx(temperature_f)]
    assert not account.warnings


def test_ghcnh_flags_depend_on_the_source(typed):
    reports, _ = read(FILES / "ghcnh-letter-flags.psv")
    assert reports["temperature_f"].tolist() == [68] * 5
    assert reports["relative_humidity"].isna().tolist() == [False, False, False, True, False]
    text = (FILES / "ghcnh-letter-flags.psv").read_text().replace("|S|343", "|U|343")
    assert typed(text.replace("|o|343", "|U|223"))[0]["temperature_f"].tolist().count(86) == 1


def test_isd_lite_falls_in_the_same_hours_as_the_reports_that_it_holds():
    one, other = (read(FILES / name)[0] for name in ("999999-2024", "asos-same-reports.csv"))
    assert (one["utc_s"] // 3600).tolist() == (other["utc_s"] // 3600).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "Date,Time,Temperature,Humidity\n7/1/2024,1:00 PM,86 °F,67%\n7/13/2024,2:00 PM,M,M\n",
        "dt,feels_like,temp,temp_max,humidity\n1719856800,309.5,303.15,305.2,67\n",
        "Zeit;Bodentemperatur (°C);Lufttemperatur (°C);Feuchte\n2024-07-01 13:00;20,5;30,0;67\n",
        "Data;Hora UTC;TEMPERATURA DO AR - BULBO SECO (°C);UMIDADE\n2024/07/01;1800 UTC;30;67\n",
        "年月日時,気温(℃),気温(℃),相対湿度(\uff05)\n,,品質情報,\n2024/7/1 13:00:00,30,8,67\n",
        "일시,기온(°C),지면온도(°C),습도(%)\n2024-07-01 13:00,30,45,67\n",
        "# T : Temperatuur\n# STN,YYYYMMDD,HH,T,U\n260,20240701,18,300,67\n",
        "when,Temp (0.1 °C),RH\n2024-07-01 13:00,300,67\n2024-07-01 14:00,-9999,-9999\n",
        ",T_out,RH\n,degC,%\n2024-07-01 13:00,30,67\nSource: the roof,,\n",
        "All times are UTC\nT2M Temperature (C)\nYEAR,MO,DY,HR,T2M,RH2M\n2024,7,1,18,30,67\n",
        "Year,DOY,CST,Temp @ 50m [deg C],Temp @ 2m [deg C],RH\n2024,183,12:00,25,30,0.67\n",
        "time,zone id,tz,temp_f,rh\n2024-07-01 14:00,9,EDT,86,67\n",
        "Made at 2024-08-01 09:00 UTC\ntime,temp_f,rh\n2024-07-01 13:00,86,67\n",
        "time,temp (F),rh,quality\n2024-07-01 13:00,86,67,ok\n2024-07-01 14:00,20,67,bad\n",
    ],
)
def test_one_report_in_many_layouts(typed, text):
    found = typed(text)[0][["utc", "temperature_f", "relative_humidity"]]
    assert found.to_numpy().tolist() == [["2024-07-01T18:00:00", approx(86), approx(67)]]


def test_full_isd_has_tenths_and_codes_in_one_cell(typed):
    rows = [("18", "+0300,1"), ("19", "+0500,3"), ("20", "+9999,9")]
    lines = "".join(f'1,2024-07-01T{hour}:00,FM-15,"{cell}","+0200,1"\n' for hour, cell in rows)
    assert typed("STATION,DATE,REPORT_TYPE,TMP,DEW\n" + lines)[0]["temperature_f"].tolist() == [86]


def test_a_unit_is_taken_from_values_only_where_one_is_possible(typed):
    def first_f(text, **options):
        return typed(text, **options)[0]["temperature_f"][0]

    assert first_f(hourly("temp", [20.5] * 24)) == approx(68.9)
    winter = hourly("temp", [20.5] * 24, "2024-01-01")
    with pytest.raises(InputError, match="--temperature-unit"):
        first_f(winter)
    assert first_f(winter, temperature_unit="f") == 20.5
    assert first_f(hourly("temp,dew,rh", ["20,10,52.5"] * 3, "2024-01-01")) == 68
    assert first_f(hourly("temp,dew,rh", ["20,10,65"] * 3, "2024-01-01")) == 20
    assert first_f(LOCAL, temperature_unit="C") == 86


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,temp (F)\n2024-07-01,80\n2024-07-02,81\n", "one row a day"),
        ("time,tmax,feels like,soil temp\n2024-07-01 13:00,1,2,3\n", "--column temperature="),
        (hourly("temp north (F),temp south (F)", ["80,81"]), "several columns"),
        (hourly("temp", [250, 262, 271]), "more than one unit"),
        (hourly("temperature_c", [80, 85]), "which no air does"),
        (hourly("temp", ["80 °F", "30 °C"]), "both C and F"),
        (hourly("air temp (F)", [40] * 4, "2024-03-10"), "row 4: .*skips.*--weather-timezone"),
        ("time,temperature_2m (°C)\n2024-07-01T13:00,30\n", "--weather-timezone"),
        (
            "post,time,temp (F)\n"
            + "".join(f"{x},2024-07-01 0{h}:00,{x}0\n" for x in (7, 8) for h in range(3)),
            "--column 'station=post'",
        ),
        (
            "time,temp (F)\n"
            + "".join(f"{2010 - m}-0{m}-01 0{h}:00,50\n" for m in (1, 2, 3) for h in (1, 2)),
            "typical year",
        ),
    ],
)
def test_doubt_is_refused(typed, text, message):
    with pytest.raises(InputError, match=message):
        typed(text)


def test_columns_can_be_named_and_those_of_the_load_do_no_harm(typed):
    columns = {"temperature": "b", "station": "c", "time": "Interval", "value": "kWh"}
    reports, _ = typed("a,b,c\n2024-07-01 13:00,86,S\n", columns=columns, temperature_unit="F")
    assert reports.iloc[0][["station", "temperature_f"]].tolist() == ["S", 86]


def test_the_loads_clock_moves_only_weather_that_states_none(typed):
    def hour(text, **options):
        return int(typed(text, **options)[0]["utc"][0][11:13])

    assert hour(LOCAL) == 18
    assert hour(LOCAL, file_timezone="UTC") == 13
    assert hour(LOCAL, file_timezone="UTC", weather_timezone="UTC-07:00") == 20
    assert hour(LOCAL.replace("time", "time (LST)"), file_timezone="UTC") == 19
    assert hour(LOCAL.replace("time", "local time"), file_timezone="UTC") == 18
    assert hour("station,valid,tmpf\nS,2024-07-01 13:00,86\n", file_timezone=CHICAGO) == 13


def test_autumns_repeated_hour_in_a_file_that_runs_backwards(typed):
    lines = (f"2024-11-03 0{hour}:00,{x}\n" for hour, x in ((2, 53), (1, 52), (1, 51), (0, 50)))
    reports, _ = typed("time,temp_f\n" + "".join(lines))
    assert reports.sort_values("utc_s")["temperature_f"].tolist() == [50, 51, 52, 53]


def test_heat_at_night_is_warned_of(typed):
    text = hourly("temp_f", 75 + 8 * np.cos((np.arange(48) - 21) * np.pi / 12))
    assert "warmest at night" in typed(text)[1].warnings[0]
    assert not typed(text, weather_timezone="UTC")[1].warnings
