import gzip

import numpy as np
import pandas as pd
import pytest

from negawatt import InputError, open_cube
from negawatt.ingest import staging
from negawatt_jobs import ingest, inspect
from tests.support.files import readings, snapshot, summer_load, write

NEW_YORK = "America/New_York"


@pytest.fixture
def read(tmp_path, client):
    """Customer A's hours, from rows of 'time value' on one date."""

    def run(date, rows, column="kw", **options):
        lines = (f"A,{date} {row.replace(' ', ',')}\n" for row in rows)
        file = write(tmp_path / "load.csv", f"customer,timestamp,{column}\n" + "".join(lines))
        options = {"timezone": NEW_YORK, "overwrite": True, "client": client} | options
        ingest(tmp_path / "cube", load=file, **options)
        return {time[-5:]: kw for time, kw in readings(tmp_path / "cube", "A").items()}

    return run


def hourly(*labels):
    return [f"{hour:02d}:00 {kw}" for kw, hour in enumerate(labels, 1)]


def in_turn(first_hour, count):
    return {f"{first_hour + n:02d}:00": n + 1 for n in range(count)}


@pytest.mark.parametrize(
    ("labels", "label"),
    [
        ((0, 1, 3, 4), "start"),
        ((0, 1, 2, 4), "start"),
        ((1, 2, 4, 5), "end"),
        ((1, 3, 4, 5), "end"),
    ],
)
def test_the_spring_night_has_no_hole(read, labels, label):
    assert read("2021-03-14", hourly(*labels), label=label) == in_turn(5, 4)


def test_a_filler_in_the_skipped_hour_is_set_aside_but_a_reading_is_refused(read):
    for filler in ("", "0"):
        rows = ["01:00 1", f"02:00 {filler}", "03:00 2", "04:00 3"]
        assert read("2021-03-14", rows) == in_turn(6, 3)
    with pytest.raises(InputError, match=r"row 4: .* 2021-03-14 02:00, in the hour that the clock"):
        read("2021-03-14", hourly(0, 1, 2, 3, 4))


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("labels", [(0, 1, 1, 2, 3, 4), (0, 1, 2, 2, 3, 4)])
def test_the_autumn_night_keeps_both_hours(read, labels, newest_first):
    rows = ["2021-11-06 23:00 1"] + [f"2021-11-07 {h:02d}:00 {n}" for n, h in enumerate(labels, 2)]
    rows = [row.replace(" ", "T", 1) for row in rows]
    assert read("", rows[::-1] if newest_first else rows) == in_turn(3, 7)


def test_equal_autumn_readings_both_count_and_a_single_one_is_not_copied(read):
    assert read("2021-11-07", ["01:00 5", "01:00 5", "02:00 6"]) == {
        "05:00": 5,
        "06:00": 5,
        "07:00": 6,
    }
    assert read("2021-11-07", ["01:00 5", "02:00 6"]) == {"05:00": 5, "07:00": 6}
    assert read("2021-11-07", ["01:00 ", "01:00 5", "02:00 6"]) == {"06:00": 5, "07:00": 6}
    with pytest.raises(InputError, match="two different readings"):
        read("2021-11-07", ["01:00 5", "01:00 6", "01:00 7", "02:00 6"])


def test_quarter_hours_become_mean_kw_where_half_are_there(read):
    rows = ["00:00 1", "00:15 2", "00:30 3", "00:45 4", "01:00 1", "01:45 2", "02:15 9"]
    assert read("2021-07-01", rows) == {"04:00": 2.5, "05:00": 1.5}
    assert read("2021-07-01", rows, column="kwh") == {"04:00": 10, "05:00": 6}
    assert read("2021-07-01", rows, column="MWh") == {"04:00": 10_000, "05:00": 6_000}
    assert read("2021-07-01", rows[1:5], label="end") == {"04:00": 2.5}


@pytest.mark.parametrize("label", ["start", "end"])
@pytest.mark.parametrize("gap_every", [9999, 20])
@pytest.mark.parametrize("minutes", [(60, 15), (15, 60), (60, 30), (30, 60), (30, 15)])
def test_a_meter_that_changes_its_interval_keeps_its_load(
    tmp_path, client, minutes, gap_every, label
):
    length = np.repeat(minutes, [2880 // n for n in minutes])
    edge = length.cumsum() - length * (label == "start")
    time = pd.Timestamp("2021-07-01") + pd.to_timedelta(edge, "min")
    gap = (np.arange(len(length)) % gap_every == 19) & (length == max(minutes)) & (gap_every == 20)
    load = pd.DataFrame({"customer": "A", "timestamp": time, "kwh": length / 6})
    load[~gap].to_csv(tmp_path / "l.csv")
    ingest(tmp_path / "cube", load=tmp_path / "l.csv", timezone="UTC", label=label, client=client)
    assert list(readings(tmp_path / "cube", "A").values()) == [10] * (
        96 - (length[gap] == 60).sum()
    )


def test_every_format_and_row_order_gives_the_same_cube(tmp_path, client, monkeypatch):
    monkeypatch.setattr(staging, "RUN_RECORDS", 1000)
    load = summer_load(["007", "NA", "c"], last="2021-06-30 23:00")
    instants = load.assign(timestamp=load["timestamp"].dt.tz_localize(NEW_YORK))
    for folder in ("parts", "twice"):
        (tmp_path / folder).mkdir()
    for number, part in load.sample(frac=1, random_state=0).groupby(np.arange(len(load)) % 20):
        part.to_csv(tmp_path / f"parts/{number}.csv", index=False)
    (tmp_path / "packed").write_bytes(gzip.compress(load.to_csv(index=False).encode()))
    load.to_parquet(tmp_path / "twice/local.parquet")
    instants.to_csv(tmp_path / "twice/offsets.csv", index=False)
    instants.to_parquet(tmp_path / "instants.parquet")
    load.pivot(index="timestamp", columns="customer", values="kw").to_csv(tmp_path / "wide.csv")

    ways = ["packed", "parts", "parts/*.csv", "twice", "instants.parquet", "wide.csv"]
    options = {"timezone": NEW_YORK, "unit": "kW", "client": client}
    found = [ingest(tmp_path / "cube", load=tmp_path / way, **options) for way in ways]
    assert [one["changed"] for one in found] == [True] + [False] * 5
    assert found[3]["counts"]["readings_repeated"] == len(load)
    stored = open_cube(tmp_path / "cube")["load_kw"].compute(scheduler="sync")
    assert stored["customer"].values.tolist() == ["007", "NA", "c"]
    np.testing.assert_array_equal(stored.values.ravel(), load["kw"].astype(np.float32))


GOOD = {
    "load": "customer,timestamp,kw\n"
    "A,2021-07-01 00:00,1\nA,2021-07-01 01:00,2\nB,2021-07-01 00:00,3\n",
    "customers": "customer,edc,timezone,station\n"
    "A,East,America/New_York,S\nB,West,America/Denver,S\n",
    "weather": "station,timestamp,temperature_c\nS,2021-07-01T04:10Z,20\nS,2021-07-01T06:10Z,30\n",
    "events": "start,end\n2021-07-01 14:00,2021-07-01 18:00\n",
}


def arguments(folder, **changes):
    files = {name: write(folder / f"{name}.csv", text) for name, text in (GOOD | changes).items()}
    return [
        "ingest",
        folder / "cube",
        *(x for name, file in files.items() for x in (f"--{name}", file)),
    ]


def test_the_tables_come_together(tmp_path, negawatt, client):
    done = negawatt(*arguments(tmp_path))
    assert (done.status, "2 customers, 1 station, 1 event" in done.out) == (0, True)
    cube = open_cube(tmp_path / "cube").compute(scheduler="sync")
    assert cube["edc"].values.tolist() == ["East", "West"]
    assert cube["customer_station"].values.tolist() == ["S", "S"]
    assert cube["temperature_f"].values.tolist() == [[68, 77, 86]]
    assert readings(tmp_path / "cube", "B") == {"2021-07-01 06:00": 3}
    found = inspect(tmp_path / "cube", client=client)
    assert found["hours"]["hours"][:3].tolist() == [2, 1, 0]
    assert found["weather"].loc[0, ["hours_interpolated", "hours_missing"]].tolist() == [1, 0]


@pytest.mark.parametrize(
    ("table", "old", "new", "words"),
    [
        ("load", "timestamp", "timstamp", ["no timestamp column", "Did you mean 'timstamp'?"]),
        ("load", ",kw", ",value", ["does not say the unit of 'value'", "--unit"]),
        ("load", ",kw", ",colour", ["no kw column", "kw, kwh, mw or mwh"]),
        ("load", "07-01 01:00", "07-32 01:00", ["row 3", "'2021-07-32 01:00'", "Write it like"]),
        ("load", "2021-07-01 01:00", "2091-07-01 01:00", ["row 3", "mistyped year"]),
        ("load", "01:00,2", "01:00,2x", ["row 3", "'2x'", "leave the cell empty"]),
        ("load", "01:00,2", "00:00,2", ["row 3", "row 2", "two different readings", "Remove"]),
        ("load", "01:00,2", "00:07,2", ["row 2", "7 minutes apart"]),
        (
            "customers",
            "America/Denver",
            "America/Denvr",
            ["row 3", "Did you mean 'America/Denver'"],
        ),
        ("customers", "America/Denver", "", ["'B'", "--timezone"]),
        ("weather", "temperature_c", "temperature", ["no temperature_f column", "by its unit"]),
        ("weather", "04:10Z", "04:10", ["row 2", "no UTC offset"]),
        ("events", "18:00", "13:00", ["row 2", "ends before it starts"]),
    ],
)
def test_bad_input_is_named_and_leaves_the_cube_alone(tmp_path, negawatt, table, old, new, words):
    assert negawatt(*arguments(tmp_path)).status == 0
    before = snapshot(tmp_path / "cube")
    done = negawatt(*arguments(tmp_path, **{table: GOOD[table].replace(old, new)}), "--overwrite")
    assert done.status == 2
    assert [word for word in [f"{table}.csv", *words] if word not in done.err] == []
    assert snapshot(tmp_path / "cube") == before


def test_other_content_needs_overwrite_and_a_refused_first_ingest_leaves_nothing(
    tmp_path, negawatt
):
    assert negawatt(*arguments(tmp_path, load=GOOD["load"] + "B,2021-07-01 00:00,4\n")).status == 2
    assert not (tmp_path / "cube").exists()
    negawatt(*arguments(tmp_path))
    changed = arguments(tmp_path, load=GOOD["load"].replace(",3", ",4"))
    assert "--overwrite" in negawatt(*changed).err
    assert list(readings(tmp_path / "cube", "B").values()) == [3]
    assert negawatt(*changed, "--overwrite").status == 0
    assert list(readings(tmp_path / "cube", "B").values()) == [4]


def test_names_that_do_not_join_are_warned_of(tmp_path, negawatt):
    done = negawatt(
        *arguments(
            tmp_path,
            customers=GOOD["customers"].replace("Denver,S", "Denver,T") + "C,West,UTC,S\n",
            events="start,end,edc,custmer\n2021-07-01 14:00,2021-07-01 18:00,North,A\n",
        )
    )
    assert done.status == 0
    for words in ("no load for 1 customer: 'C'", "weather lacks 'T'", "'North'", "'custmer'"):
        assert words in done.err
