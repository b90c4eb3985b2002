from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from negawatt import InputError, open_cube
from negawatt.cube.store import Cube
from negawatt_jobs import ingest

ISD_LITE = Path(__file__).parents[3] / "fixtures/weather/999999-2024"


def load(*meters):
    """Of (id, day of June, kW)."""
    return pd.concat(
        pd.DataFrame(
            {"customer": name, "timestamp": pd.date_range(f"2024-06-0{day}", periods=24, freq="h")}
        ).assign(kw=kw)
        for name, day, kw in meters
    )


@pytest.fixture
def run(tmp_path, client):
    def run(*meters, **given):
        tables = {k: pd.DataFrame(v) if isinstance(v, dict) else v for k, v in given.items()}
        done = ingest(tmp_path / "c", load=load(*meters), timezone="UTC", client=client, **tables)
        cube = open_cube(tmp_path / "c")
        kwh = dict(zip(cube["customer"].values, np.nansum(cube["load_kw"], axis=1), strict=True))
        return kwh, " ".join(done["warnings"]), Cube.open(tmp_path / "c")

    return run


def test_every_table_joins_despite_case_and_spaces(run):
    kwh, warnings, cube = run(
        ("A1", 1, 1),
        ("B2", 1, 2),
        ("c3", 1, 3),
        ("D4", 1, 4),
        ("d4", 2, 4),
        ("M", 1, 5),
        customers={
            "customer": ["a1", "b 2", "c3"],
            "edc": ["West", "WEST", "West"],
            "station": "KORD",
        },
        weather={"station": ["kord"], "timestamp": "2024-06-01 00:00", "temperature_f": 70},
        events={
            "start": "2024-06-01 14:00",
            "end": "2024-06-01 15:00",
            "customer": ["A1", "m"],
            "edc": ["west", None],
        },
    )
    assert kwh == {"a1": 24, "b 2": 48, "c3": 72, "D4": 192, "M": 120}
    assert set(cube.customers()["edc"]) == {"West", "unspecified"}
    assert set(cube.weather_reports()["station"]) == {"KORD"}
    assert set(cube.events()["customer"]) == {"a1", "M"}
    assert set(cube.events()["edc"].dropna()) == {"West"}
    assert "'A1' as 'a1'" in warnings


def test_ids_read_at_the_same_time_stay_apart_and_so_does_the_cube_keep_them(run):
    kwh, warnings, _ = run(("ab", 1, 1), ("AB", 1, 2), ("x", 1, 1))
    assert kwh == {"ab": 24, "AB": 48, "x": 24}
    assert "'AB' and 'ab'" in warnings
    kwh, warnings, _ = run(("AB", 2, 2), ("Ab", 3, 3), ("X", 2, 1), append=True)
    assert kwh == {"ab": 24, "AB": 96, "Ab": 72, "x": 48}
    assert "kept apart" in warnings


def test_stations_that_disagree_at_one_time_stay_apart(run):
    weather = {"station": ["s", "S"], "timestamp": "2024-06-01 00:00", "temperature_f": [60, 70]}
    _, warnings, cube = run(("a", 1, 1), weather=weather)
    assert set(cube.weather_reports()["station"]) == {"s", "S"}
    assert "kept apart" in warnings


def test_isd_lite_that_was_stored_an_hour_late_is_moved_and_not_doubled(run):
    times = pd.date_range("2024-06-01 01:00Z", periods=3, freq="h")
    run(
        ("a", 1, 1),
        weather={"station": "999999", "timestamp": times, "temperature_c": [10, 15, 20]},
    )
    with pytest.raises(InputError, match="an hour late"):
        run(("a", 1, 1), weather=ISD_LITE, append=True)
    *_, cube = run(("a", 1, 1), weather=ISD_LITE, append=True, replace=True)
    assert (cube.weather_reports()["utc_s"] // 3600 % 24).tolist() == [0, 1, 2]
