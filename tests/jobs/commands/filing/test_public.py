import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from negawatt.reports.filing import public_ex_ante, public_ex_post
from negawatt_jobs import exante, expost, filing
from tests.support.programs import Program
from tests.support.spreadsheets import Shown, stored

COUNTS = {
    ("N", "a"): 4,
    ("N", "b"): 20,
    ("N", "c"): 30,
    ("S", "a"): 22,
    ("S", "b"): 24,
    ("S", "c"): 36,
}
EVENTS = ["first", "second", "third"]


@pytest.fixture(scope="module")
def past(tmp_path_factory, client):
    """In the third event, only 10 of the cell S, b are called."""
    people = pd.DataFrame([x for x, n in COUNTS.items() for _ in range(n)], columns=["edc", "kind"])
    program = Program(people.assign(size_kw=100.0 + people.index % 7, segment="shops"))
    spared = program.people.query("edc == 'S' and kind == 'b'").index[10:]
    called = None, None, program.ids.drop(spared)
    for event, day, who in zip(EVENTS, (7, 14, 21), called, strict=True):
        program.call(event, f"2021-07-{day} 14:00", f"2021-07-{day} 18:00", share=day / 99, who=who)
    return program.expost(
        tmp_path_factory.mktemp("past"), client, by="edc,kind", specifications=[4]
    )


def without_protection(monkeypatch):
    def every_group_that_passes(makeups, order, _):
        return np.isin(range(len(makeups[0].weights)), order)

    for module in (public_ex_post, public_ex_ante):
        monkeypatch.setattr(module, "safe_to_show", every_group_that_passes)


def solved(known, values, wanted):
    """What the known sums say of the wanted one, if they fix it."""
    mix = np.linalg.lstsq(np.transpose(known), wanted, rcond=1e-10)[0]
    return mix @ values if np.allclose(mix @ known, wanted, atol=1e-8) else None


def recovered_events(file):
    """The kW at 16:00 of each blanked group and event that the other figures give."""

    def weights(group, event):
        cells = [
            group in ("All customers", f"edc: {e}", f"kind: {k}", f"{e}, {k}") for e, k in COUNTS
        ]
        days = np.full(3, 1 / 3) if event == "average event" else np.equal(EVENTS, event)
        return np.outer(cells, days).ravel() * 1.0

    rows = stored(file).set_index(["group", "event"])
    total_kw = rows["reference_kw_16"] * rows["customers"]
    known, blanked = total_kw.dropna(), total_kw.index[total_kw.isna()]
    sums = np.array([weights(*key) for key in known.index])
    found = {key: solved(sums, known.to_numpy(), weights(*key)) for key in blanked}
    assert found
    return {key: kw for key, kw in found.items() if kw is not None}


def test_no_blanked_event_can_be_recovered(past, tmp_path, monkeypatch):
    done = filing(past.path, tmp_path / "public.xlsx", public=True)
    assert recovered_events(done["path"]) == {}
    blanked = done["blanked"].groupby("event")["group"].agg(set)
    assert blanked["first"] == {"N, a", "N, b", "S, a", "S, b"}  # The smallest rectangle.
    assert all(", " in group for group in done["blanked"]["group"])  # Every subtotal stands.

    without_protection(monkeypatch)
    found = recovered_events(filing(past.path, tmp_path / "naive.xlsx", public=True)["path"])
    hours = past.table("hourly").query("hour_ending == 16").set_index(["edc", "kind", "event"])
    for edc, kind, event in (("N", "a", "first"), ("S", "b", "third")):
        truth_kw = 1000 * hours["reference_mw"][edc, kind, event]
        assert found[f"{edc}, {kind}", event] == approx(truth_kw)


def test_an_average_does_not_give_the_one_event_that_is_blanked(past, tmp_path, client):
    run = expost(
        Path(past.path).parent / "cube",
        tmp_path / "run",
        by="edc,kind",
        config={"specifications": [4], "average_events": ["first", "second"]},
        client=client,
    )
    # With these settings, only the 10 of S, b in the third event are too few.
    config = {"least_customers": 4, "largest_share": 1, "least_homes": 11, "home_segments": ["b"]}
    for source, wanted in ((past, {"third", "average event"}), (run, {"third"})):
        file = tmp_path / f"{len(wanted)}.xlsx"
        blanked = filing(source.path, file, public=True, config=config)["blanked"]
        assert set(blanked.query("group == 'S, b'")["event"]) == wanted


def numbers_in(file):
    with zipfile.ZipFile(file) as package:
        text = b" ".join(map(package.read, package.namelist())).decode()
    return np.array(re.findall(r"-?\d+\.\d{4,}(?:[eE]-?\d+)?", text), float)


def test_blanked_figures_are_nowhere_in_the_file(past, tmp_path):
    rows = pd.concat([past.table("hourly"), past.table("events")]).query(
        "edc == 'N' and kind == 'a'"
    )
    secrets = rows.filter(regex="^(reference|observed|impact|se)_(kw|mw)$").to_numpy().ravel()
    for public in (False, True):
        file = filing(past.path, tmp_path / f"{public}.xlsx", public=public)["path"]
        assert np.isclose(numbers_in(file), secrets[:, None], 1e-10, 0).any() != public
    row = stored(file).query("group == 'N, a'").iloc[0].dropna()
    assert (list(row.index), "Blanked" in row["note"]) == (["key", "group", "event", "note"], True)
    assert "N, a first Blanked: this group does not pass" in Shown.of(file).notes


@pytest.mark.parametrize("config", [{}, {"fit": "groups"}, {"estimator": "randomized"}])
def test_each_estimator_shows_who_is_behind_a_figure(tmp_path, client, config):
    sizes = {
        "even": [100] * 40,
        "more": [100] * 80,
        "one large": [100] * 39 + [900],
        "homes": [2] * 60,
    }
    people = pd.DataFrame(
        [(x, kw * 1.0) for x in sizes for kw in sizes[x]], columns=["segment", "size_kw"]
    )
    held = pd.DataFrame({"segment": list(sizes) * 3, "size_kw": 100.0, "control": True})
    program = Program(pd.concat([people.assign(control=False), held]))
    program.call("e", "2021-07-07 14:00", "2021-07-07 18:00", share=0.2)
    program.call("night", "2021-07-14 22:00", "2021-07-15 02:00", share=0.2)
    program.load.loc["2021-07-15 05:00":"2021-07-15 18:00", "c0050"] = np.nan
    config = {"estimator": "regression", "specifications": [4]} | config
    run = program.expost(tmp_path, client, by="segment", **config)
    done = filing(run.path, tmp_path / "f.xlsx", public=True)
    reasons = done["blanked"].groupby("group")["reason"].agg(" ".join)
    fails = {group: "does not pass" in text for group, text in reasons.items()}
    assert (fails, done["warnings"]) == ({"even": False, "homes": True, "one large": True}, [])
    assert "'homes' count as homes" in Shown.of(done["path"]).notes


def test_events_of_one_day_do_not_give_the_customer_that_they_differ_by(tmp_path, client):
    program = Program.of(40)
    program.call("morning", "2021-07-07 08:00", "2021-07-07 10:00", share=0.2)
    program.call("evening", "2021-07-07 17:00", "2021-07-07 19:00", share=0.2, who=program.ids[1:])
    program.call("night", "2021-07-14 22:00", "2021-07-15 02:00", share=0.2)
    program.load.loc["2021-07-15 05:00":"2021-07-15 18:00", program.ids[5:]] = np.nan
    run = program.expost(tmp_path, client, specifications=[4])
    rows = stored(filing(run.path, tmp_path / "f.xlsx", public=True)["path"]).set_index("event")
    assert rows["reference_kw_1"].dropna().index.tolist() == ["evening", "night"]
    assert rows["reference_kw_mean"].dropna().index.tolist() == ["evening"]


def forecast_of(past, folder, client, changes=(), by=None, dual=0.0):
    """Each cell has ten times its metered customers in 2026, and twice as many in 2027."""
    enrollment = pd.DataFrame(
        [*cell, year, 1, dict(changes).get((*cell, year), 10 * count * (year - 2025))]
        for cell, count in COUNTS.items()
        for year in (2026, 2027)
    ).set_axis(["edc", "kind", "year", "month", "customers"], axis=1)
    enrollment["dual_enrolled_share"] = np.repeat(np.broadcast_to(dual, 6), 2)
    day = pd.DataFrame({"hour_ending": range(1, 25), "temperature_f": 80, "day_type": "peak"})
    tables = {"scenarios": day.assign(scenario="s", station="S", month=7), "enrollment": enrollment}
    return exante(past.path, folder / "run", by=by, last_year=2027, client=client, **tables)


def recovered_groups(file, run):
    """The kW a customer of each blanked group that follow from the file and the enrollment."""
    summary = run.table("summary").query("not total")
    enrolled = summary.assign(group=summary["edc"] + ", " + summary["kind"]).pivot_table(
        "customers", ["year", "level"], "group"
    )
    rows = stored(file).dropna(subset="customers")
    sums = [
        enrolled.loc[x.year, x.level]
        * ((enrolled.columns == x.group) | (x.group == "All customers"))
        for x in rows.itertuples()
    ]
    total_kw = (rows["reference_kw_mean"] * rows["customers"]).to_numpy()
    found = {
        group: solved(np.array(sums), total_kw, enrolled.columns == group)
        for group in enrolled.columns.difference(rows["group"])
    }
    return {group: kw for group, kw in found.items() if kw is not None}


@pytest.mark.parametrize(
    ("options", "blanked"),
    [
        ({}, {"N, a", "N, b"}),
        # The total of one level or year, less that of the other, would be of N, a alone.
        ({"dual": [0.5, 0, 0, 0, 0, 0]}, {"N, a", "All customers"}),
        ({"changes": {("N", "a", 2027): 500}}, {"N, a", "All customers"}),
        # S, c has enough meters, but 14 enrolled in one year, or 9 in the portfolio.
        ({"changes": {("S", "c", 2026): 14}}, {"N, a", "S, c", "All customers"}),
        ({"dual": [0, 0, 0, 0, 0, 0.975]}, {"N, a", "S, c", "All customers"}),
    ],
)
def test_no_blanked_forecast_can_be_recovered(
    past, tmp_path, client, monkeypatch, options, blanked
):
    run = forecast_of(past, tmp_path, client, **options)
    done = filing(run.path, tmp_path / "public.xlsx", public=True)
    assert (set(done["blanked"]["group"]), recovered_groups(done["path"], run)) == (blanked, {})
    without_protection(monkeypatch)
    found = recovered_groups(filing(run.path, tmp_path / "naive.xlsx", public=True)["path"], run)
    truth_kw = run.table("summary").query("edc == 'N' and kind == 'a'")["reference_kw"].iloc[0]
    assert found["N, a"] == approx(truth_kw, rel=1e-4)


def test_a_forecast_whose_mix_changes_needs_the_ex_post_groups(past, tmp_path, client):
    run = forecast_of(past, tmp_path, client, {("N", "a", 2027): 500}, by="edc")
    done = filing(run.path, tmp_path / "f.xlsx", public=True)
    assert set(done["blanked"]["group"]) == {"N", "All customers"}
    assert "all of the ex post run's columns" in done["warnings"][0]


def test_a_season_that_rests_on_few_is_blanked(tmp_path, client):
    """Of 20 sites, 6 are called in winter, and 8 are metered in spring's event."""
    program = Program.of(20, first="2021-01-01", last="2021-08-31")
    for day in ("01-12", "01-20", "04-06", "07-07", "07-14", "07-21"):
        who = program.ids[:6] if day < "03" else None
        program.call(day, f"2021-{day} 14:00", f"2021-{day} 18:00", share=0.2, who=who)
    program.load.loc["2021-04-01":"2021-04-20", program.ids[8:]] = np.nan
    program.expost(tmp_path, client, specifications=[5])
    run = program.exante(tmp_path, client, 1000, 60, (1, 4, 8, 10))
    counts = run.table("standing").groupby("season")["measured"].agg(["size", "sum"])
    assert counts.loc[["winter", "spring", "summer"]].values.tolist() == [[6, 6], [20, 8], [20, 20]]
    file = filing(run.path, tmp_path / "f.xlsx", public=True)["path"]
    assert set(stored(file).dropna(subset="impact_kw_mean")["month"]) == {"August", "October"}
    assert "All customers some seasons Blanked" in Shown.of(file).notes


def test_homes_under_a_tariff_code_are_warned_of(tmp_path, client):
    # 20 pass as businesses, who need 15, but not as homes, who need 100.
    program = Program(pd.DataFrame({"segment": "E-1", "size_kw": [1.5] * 20}), last="2021-07-31")
    program.call("e", "2021-07-07 14:00", "2021-07-07 18:00", share=0.2)
    runs = (
        program.expost(tmp_path, client, specifications=[4]),
        program.exante(tmp_path, client, 20),
    )
    for run in runs:
        file = {"out": tmp_path / "f.xlsx", "public": True, "overwrite": True}
        [warning] = filing(run.path, **file)["warnings"]
        assert "segment 'E-1' draw as little as homes" in warning
        for config in ({"home_segments": []}, {"least_homes": 20}):
            assert filing(run.path, **file, config=config)["warnings"] == []
