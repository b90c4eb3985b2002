"""Real downloads, and the figures that their README lists."""

import numpy as np
import pytest
from pytest import approx

from negawatt import open_cube
from negawatt.core.storage import Location
from negawatt.readers.options import ReadOptions
from negawatt.readers.weather.reports import read_weather
from negawatt_jobs import ingest

WEST, CENTRAL, EAST = "America/Los_Angeles", "America/Chicago", "America/New_York"


@pytest.mark.parametrize(
    ("name", "timezone", "customer", "kwh"),
    [
        ("pge-hourly.csv", WEST, "0000000001", 7874.25),
        ("sce-15min.csv", WEST, "sce-15min", 1604.08 - 219.15),
        ("sdge-hourly.csv", WEST, "00000042", 1644.19),
        ("smart-meter-texas.csv", CENTRAL, "10000000000000003", 500.726),
        ("mv-web.csv", WEST, "000000000004", 24528.582),
        ("ppl-96-columns.xlsx", EAST, None, 298.48),
        ("green-button-autumn.xml", WEST, None, 60.657),
        ("green-button-net-metered.xml", WEST, None, 114.721 - 34.243),
        ("nyiso-integrated.csv", EAST, "N.Y.C.", 117_740.2e3),
        ("ercot-native-load.csv", CENTRAL, "ERCOT", 63_121_112.36e3),
        ("pjm-metered.csv", EAST, None, 625_700.872e3),
    ],
)
def test_load(outside_data, tmp_path, client, name, timezone, customer, kwh):
    load = outside_data / "formats/load" / name
    done = ingest(tmp_path / "cube", load=load, timezone=timezone, client=client)
    assert [one for one in done["warnings"] if "only one direction" not in one] == []
    load_kw = open_cube(tmp_path / "cube")["load_kw"].compute(scheduler="sync")
    own = load_kw.sel(customer=customer) if customer else load_kw.squeeze("customer")
    assert own.astype(float).sum().item() == approx(kwh, rel=1e-6, abs=0.0005)
    assert own.notnull().sum() == 25 or not name.startswith("nyiso")


@pytest.mark.parametrize(
    ("name", "station", "utc", "temperature_f"),
    [
        ("725300-2018.gz", "725300", "2017-12-31T23:55", -13.9 * 1.8 + 32),
        ("lcd-v1.csv", "72219013874", "2020-01-01T05:52", 40),
        ("lcd-v2.csv", "USW00014939", "2023-01-01T05:00", -2.2 * 1.8 + 32),
        ("ghcnh.psv", "USW00013967", "2023-01-12T08:50", 4.0 * 1.8 + 32),
        ("asos.csv", "JFK", "2019-11-01T00:24", 66),
        ("open-meteo.csv", "open-meteo", "2024-01-01T04:00", 34.9),
    ],
)
def test_weather(outside_data, name, station, utc, temperature_f):
    file = Location.of(outside_data / "formats/weather" / name)
    first = read_weather(file, lambda _: EAST, ReadOptions()).iloc[0]
    assert (first["station"], first["temperature_f"]) == (station, approx(temperature_f))
    assert str(np.datetime64(int(first["utc_s"]), "s"))[:16] == utc
