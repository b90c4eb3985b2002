"""Corrections to a cube of two sites, which draw 600 kW and shed 100 kW for four hours."""

import shutil

import pandas as pd
import pytest

from negawatt import InputError
from negawatt.cube.store import Cube
from negawatt_jobs import ingest, settle
from tests.support.files import snapshot, write

HOURS = "2025-07-01 14:00,2025-07-01 18:00"
WEATHER = "station,timestamp,temperature_f,relative_humidity\nS,2025-07-01T19:00Z,{}\n"
TABLES = {
    "customers": "customer,edc,enrolled_until,firm\na,X,,Ames\nb,Y,2025-12-31,Bell\n",
    "events": f"event,start,end\nHeat,{HOURS}\n",
    "weather": WEATHER.format("90,40"),
}


def files(folder, tables):
    return {name: write(folder / f"{name}.csv", text) for name, text in tables.items()}


@pytest.fixture(scope="module")
def first(tmp_path_factory, client):
    folder, times = (
        tmp_path_factory.mktemp("first"),
        pd.date_range("2025-06-10", "2025-07-02", freq="15min"),
    )
    kwh = 150 - 25 * ((times >= "2025-07-01 14:00") & (times < "2025-07-01 18:00"))
    load = pd.concat(pd.DataFrame({"customer": x, "timestamp": times, "kwh": kwh}) for x in "ab")
    ingest(
        folder / "cube",
        load=load,
        timezone="America/Chicago",
        client=client,
        **files(folder, TABLES),
    )
    return folder / "cube"


@pytest.fixture
def cube(first, tmp_path):
    return shutil.copytree(first, tmp_path / "cube")


@pytest.fixture
def add(cube, client):
    def run(flag="replace", **tables):
        flags = {"append": True, flag: True}
        return ingest(cube, client=client, **flags, **files(cube.parent, tables))

    return run


@pytest.fixture
def settled(cube, client):
    def kwh():
        config = {"certification": {"enabled": False}}
        run = settle(cube, cube.parent / "run", config=config, overwrite=True, client=client)
        return dict(run.table("reductions")[["customer", "reduction_kwh"]].to_numpy())

    return kwh


def test_an_event_narrowed_to_one_edc_pays_that_one(add, settled):
    assert add(events=f"event,start,end,edc\nHeat,{HOURS},X\n")["warnings"] == []
    assert settled() == {"a": 400}


def test_a_customer_leaves_a_list_only_with_replace_tables(add, settled):
    shorter = f"event,start,end,customer\nHeat,{HOURS},a\n"
    add(events=f"{shorter}Heat,{HOURS},b\n")
    [warning] = add(events=shorter)["warnings"]
    assert "'b'" in warning
    assert "--replace-tables" in warning
    assert settled() == {"a": 400, "b": 400}
    assert add("replace_tables", events=shorter)["warnings"] == []
    assert settled() == {"a": 400}


def test_a_cancelled_event_is_not_paid(add, settled):
    add(events="event,start,end,customer\nEarly,2025-07-01 10:00,2025-07-01 11:00,a\n")
    add(events=f"event,start,end,status\nHeat,{HOURS},Cancelled\n")
    assert settled() == {"a": 0}


def test_a_date_is_cleared_only_with_replace_tables(add, settled):
    add(customers="customer,enrolled_until\nb,2025-06-30\n")
    cleared = "customer,edc,enrolled_until\nb,Y,\n"
    [warning] = add(customers=cleared)["warnings"]
    assert "enrolled_until of 'b' is still '2025-06-30'" in warning
    assert "-tables" in warning
    assert settled() == {"a": 400}
    assert add("replace_tables", customers=cleared)["changes"]["customer_cells"]["examples"] == [
        {"what": "b: firm", "old": "Bell", "new": "blank"},
        {"what": "b: enrolled_until", "old": "2025-06-30", "new": "blank"},
    ]
    assert settled() == {"a": 400, "b": 400}


def test_blanks_warn_only_where_the_cube_has_a_value_of_the_users(add):
    done = add(customers="customer,segment,station,timezone,plc_kw\na,,,,\nb,,,,\n")
    assert (done["changed"], done["warnings"]) == (False, [])
    assert not add("replace_tables", **TABLES)["changed"]
    add(customers="customer,price_per_kwh\na,0.5\n")
    assert "still '0.5'" in add("append", customers="customer,price_per_kwh\na,\n")["warnings"][0]


def test_replace_tables_leaves_readings_and_needs_append(add, cube):
    with pytest.raises(InputError, match="Add --replace"):
        add("replace_tables", load="customer,timestamp,kwh\na,2025-07-01 14:00,120\n")
    with pytest.raises(InputError, match="--replace-tables goes with --append"):
        ingest(cube, replace_tables=True)


def test_a_reading_that_is_withdrawn_stays_with_a_warning(add):
    rows = "a,2025-07-01 14:00,\na,2025-07-01 14:15,125\na,2025-07-02 00:15,\n"
    [warning] = add(load=f"customer,timestamp,kwh\n{rows}")["warnings"]
    assert "keeps its load for 1 reading " in warning


def test_humidity_is_neither_lost_nor_replaced_unasked(add, cube):
    assert not add("append", weather=WEATHER.format("90,"))["changed"]
    with pytest.raises(InputError, match=r"40.0 % humidity .* 60.0 % humidity .* --replace"):
        add("append", weather=WEATHER.format("90,60"))
    add(weather=WEATHER.format("90,60"))
    assert Cube.open(cube).weather_reports().iloc[:, 2:].to_numpy().tolist() == [[90, 60]]


def test_changes_are_printed_and_a_dry_run_prints_the_same(cube, negawatt):
    tables = {
        "load": "customer,timestamp,kwh\na,2025-07-01 14:00,120\na,2025-07-01 14:15,125\n"
        + "".join(f"b,2025-06-20 09:{at},{kwh}\n" for at, kwh in (("00", 1), (15, 2), (30, 3)))
        + "".join(f"b,2025-06-20 10:{at},{kwh}\n" for at, kwh in (("00", 4), (15, 5), (30, 149))),
        "customers": "customer,edc,plc_kw\nb,X,700\nc,Y,\n",
        "events": f"event,start,end,edc\nHeat,{HOURS},X\nNext,2025-07-02 14:00,2025-07-02 15:00,\n",
        "weather": WEATHER.format("92,40"),
    }
    given = [x for name, file in files(cube.parent, tables).items() for x in (f"--{name}", file)]
    command, before = (
        ["ingest", cube, "--append", "--replace", "--workers", 1, *given],
        snapshot(cube),
    )
    dry = negawatt(*command, "--dry-run")
    assert snapshot(cube) == before
    real = negawatt(*command)
    shown = real.out.split("Changed ")[1]
    assert dry.out.split("Would change ")[1] == shown
    lines = [" ".join(line.split()) for line in shown.splitlines()]
    assert lines[0] == "7 readings, 1 weather report, 1 event and 2 customer cells."
    assert {
        "7 readings, such as these 5:",
        "b: 15 minutes from 2025-06-20 09:00 600 kW, 150 kWh 4 kW, 1 kWh",
        "S: 2025-07-01 19:00 UTC 90.0 °F 92.0 °F",
        "Heat 2025-07-01 14:00 to 18:00 for everyone 2025-07-01 14:00 to 18:00 for edc 'X'",
        "Next no row 2025-07-02 14:00 to 15:00 for everyone",
        "b: edc Y X",
        "b: plc_kw blank 700",
    } <= set(lines)
