"""Event tables as dispatch logs give them, and Datasets as notebooks join them."""

import re

import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import negawatt
from negawatt.cube.events import in_order
from negawatt.cube.schema import EVENT_COLUMNS
from tests.support.sites import events, site

ZONE = "America/Chicago"
START, END = "2021-07-20 14:00", "2021-07-20 18:00"
CALL = {"event": "E", "start": START, "end": END}


def dataset(*sites, stored=None, customers=None):
    data = negawatt.to_dataset(pd.concat(sites), customers=customers, timezone=ZONE)
    if stored is not None:
        rows = in_order(stored.assign(utc=False).reindex(columns=list(EVENT_COLUMNS)))
        data.attrs["events"] = rows.to_json(orient="split", index=False, date_format="iso")
    return data


def shedding(name, kw=600):
    return site(name, kw, [(START, END, kw - 100)], 60)


@pytest.mark.parametrize(
    "rows",
    [
        [{"start": f"2021-07-20 {h}:00", "end": f"2021-07-20 {h + 1}:00"} for h in range(14, 18)],
        [{"date": "2021-07-20", "hour_ending": h, "expected_mw": h / 100} for h in range(15, 19)],
    ],
    ids=["start and end", "each hour's MW"],
)
def test_nameless_hours_that_meet_are_named(rows, caplog):
    load = site("A", 600, [(START, "2021-07-20 16:00", 500), ("2021-07-20 16:00", END, 700)], 60)
    hours = negawatt.baseline(dataset(load), pd.DataFrame(rows))
    # One event nets to 2 * 100 - 2 * 100 kWh. Four events, each floored, are paid for 200.
    assert hours.groupby("event")["reduction_kw"].sum().clip(lower=0).sum() == approx(200)
    assert "start as another ends: '2021-07-20 15:00'" in caplog.text


def test_calls_that_are_plainly_apart_get_no_warning(caplog):
    later = {"start": END, "end": "2021-07-20 20:00"}
    rows = [
        CALL | {"event": None},
        later | {"kind": "up"},
        {"event": "F", "start": "2021-07-27 14:00", "end": "2021-07-27 18:00", "kind": "cancelled"},
    ]
    data = dataset(shedding("A"), stored=events(("E", START, END)))
    negawatt.baseline(data, pd.DataFrame(rows))
    assert not re.search("another ends|another name|nothing back|overlaps", caplog.text)


@pytest.mark.parametrize(
    ("differs", "named", "right_kwh"),
    [
        ({"event": "N-102"}, "'N-102'", 0),  # Each notice has a number of its own.
        ({"event": "e"}, "'e'", 0),
        ({"customer": "2"}, "'2'", 4 * 100),  # A spreadsheet dropped the zeros of 002.
        ({"edc": "Sth"}, "'Sth'", 4 * 100),
    ],
)
def test_a_cancellation_that_takes_nothing_back_is_named(differs, named, right_kwh, caplog):
    customers = pd.DataFrame({"customer": ["001", "002"], "edc": ["North", "South"]})
    data = dataset(shedding("001"), shedding("002"), customers=customers)
    other = CALL | {"event": "F", "start": "2021-07-27 14:00", "end": "2021-07-27 18:00"}
    rows = [CALL, other, CALL | {"kind": "cancelled"} | differs]
    paid_kwh = negawatt.baseline(data, pd.DataFrame(rows))["reduction_kw"].sum()
    assert paid_kwh == approx(right_kwh) or named in caplog.text


def test_a_join_that_loses_a_cube_s_events_is_named(small, caplog):
    def of(name, *days):
        spans = [(f"2021-07-{day} 14:00", f"2021-07-{day} 18:00") for day in days]
        load = site(name, 600, [(*span, 300) for span in spans], 60)
        own = events(*[(start, start, end, name) for start, end in spans])
        return negawatt.open_cube(small(load, name, events=own.to_csv(index=False)))

    def settled(data):
        caplog.clear()
        hours = negawatt.baseline(data, pd.DataFrame([CALL]), method="caiso")
        return hours.query("customer == 'B'")["reduction_kw"].sum(), "xr.concat" in caplog.text

    one, other = of("A", 20), of("B", 15, 16, 19, 20)
    assert settled(other.isel(time=slice(24, None))) == (approx(4 * 300), False)
    # With B's three earlier events among its ten days, it is 4 * (600 - 3 * 300 / 10 - 300) = 840.
    both = xr.concat([one, other], "customer", data_vars="minimal")
    merged = xr.merge(
        [x["load_kw"].to_dataset().assign_attrs(x.attrs) for x in (one, other)],
        join="outer",
        compat="no_conflicts",
    )
    for joined in (both, both.sel(customer=["B"]), merged):
        assert settled(joined) == (approx(840), True)


def test_hours_that_the_cube_s_own_event_settles_are_named(caplog):
    load = site("A", 600, [("2021-07-20 12:00", END, 500)], 60)
    data = dataset(load, stored=events(("economic", "2021-07-20 12:00", "2021-07-20 17:00")))
    hours = negawatt.baseline(data, pd.DataFrame([CALL]))
    assert hours["reduction_kw"].sum() == approx(4 * 100)
    assert "'economic' overlaps 'E'" in caplog.text
    caplog.clear()
    both = events(("economic", "2021-07-20 12:00", "2021-07-20 17:00"), ("E", START, END))
    # As in `settle`, only 17:00 to 18:00 is left.
    hours = negawatt.baseline(data, both).query("event == 'E'")
    assert hours["reduction_kw"].sum() == approx(1 * 100)
    assert "overlaps" not in caplog.text


def test_a_notebook_is_told_of_a_meter_in_watts(caplog):
    sites = [shedding(name, 600 + n) for n, name in enumerate("ABCDEF")]
    sites[0]["kw"] *= 1000
    data = dataset(*sites)
    caplog.clear()
    hours = negawatt.baseline(data, pd.DataFrame([CALL]))
    assert hours["reduction_kw"].sum() == approx(400_000 + 5 * 400)  # For a true 6 * 400.
    assert "'A' alone makes" in caplog.text


def test_a_notebook_is_told_of_a_meter_under_two_ids(caplog):
    load = shedding("A")
    load["kw"] += load.index % 24 * 1.37 + load.index // 24 * 0.011
    hours = negawatt.baseline(dataset(load, load.assign(customer="B")), pd.DataFrame([CALL]))
    assert hours["reduction_kw"].sum() == approx(2 * 400, abs=0.1)  # For a true 400.
    assert "same readings" in caplog.text
