"""`markets`, and the explanation of each preset's figures."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import negawatt_jobs as jobs
from negawatt.baselines.markets import MARKETS, Market
from negawatt.reports.content import Table
from negawatt_jobs.commands.explain import job

# On London's clock. The first fortnight's events leave so few days that pools must fill.
EVENTS = {
    **{f"d{n}": (f"09-{n:02d} 17:00", f"09-{n:02d} 18:00") for n in range(3, 16)},
    "first": ("09-01 12:00", "09-01 13:00"),
    "short": ("09-16 17:00", "09-16 18:00"),
    "plain": ("10-14 14:20", "10-14 16:00"),
    "second": ("10-14 18:00", "10-14 19:00"),
    "saturday": ("10-18 12:00", "10-18 13:00"),
    "early": ("10-20 01:00", "10-20 02:00"),
    "autumn": ("10-26 00:30", "10-26 02:30"),
    "after autumn": ("10-26 06:00", "10-26 07:00"),
}


def test_markets_lists_every_preset(negawatt):
    listed = negawatt("markets")
    assert listed.status == 0
    assert all(name in listed.out for name in MARKETS)
    wrong = negawatt("markets", "--market", "elexon")
    assert wrong.status == 2
    assert "elexon-bl01" in wrong.err


@pytest.mark.parametrize("name", MARKETS)
def test_a_preset_is_shown_as_settings_that_give_it_again(negawatt, name):
    shown = tomllib.loads(negawatt("markets", "--market", name).out)["markets"]["my-market"]
    if MARKETS[name].holidays is None:
        with pytest.raises(ValueError, match="region of AU"):
            Market.model_validate(shown)
        shown["holidays"] = None
    assert Market.model_validate(shown) == MARKETS[name]


@pytest.fixture(scope="module")
def cube(tmp_path_factory, client):
    times = pd.date_range("2025-09-01", "2025-10-28", freq="15min", tz="Europe/London")
    random = np.random.default_rng(0)
    level = random.lognormal(0, 0.25, 400)[times.day_of_year]
    kw = level * random.normal(100 + 30 * np.sin((times.hour - 9) * np.pi / 12), 5)
    events = pd.DataFrame(
        [(name, f"2025-{start}", f"2025-{end}") for name, (start, end) in EVENTS.items()],
        columns=["event", "start", "end"],
    )
    path = tmp_path_factory.mktemp("markets") / "cube"
    load = pd.DataFrame({"customer": "a", "timestamp": times, "kw": kw})
    jobs.ingest(path, load=load, events=events, timezone="Europe/London", client=client)
    return path


def figures(table):
    """A table of intervals, with a row for each of its steps."""
    found = table.rows.set_index("step").astype(float)
    return found.set_axis([column.label for column in table.columns[1:]], axis=1)


def weighted(days):
    return days.mul([float(name.split(" × ")[0]) for name in days.index], axis=0).sum()


def follow(report, market):
    """Does the page's arithmetic as its words say, and returns those words."""
    tables = {
        section.title: block
        for section in report.sections
        for block in section.blocks[:1]
        if isinstance(block, Table)
    }
    words, rows = " ".join(one.note for one in tables.values()), tables["Reduction"].rows[:-1]
    if "Unadjusted baseline" not in tables:
        return words + " ".join(report.findings)
    made = figures(tables["Unadjusted baseline"])
    if market == "pjm-same-day-3-2":
        assert rows["unadjusted"].tolist() == approx([made.loc["Actual"].mean()] * len(rows))
    else:
        days, usual = made[:-1], made.iloc[-1]
        if highest := re.search(r"mean of the highest (\d+)", words):
            by_hand = np.sort(days, axis=0)[-int(highest[1]) :].mean(axis=0)
        else:
            by_hand = weighted(days)
        assert list(by_hand) == approx(usual.tolist())
        clock = rows["hour"].copy()
        if "has the baseline of the hour before" in words:
            comes_again = clock.duplicated(keep="last")
            clock[comes_again] = "00" + clock[comes_again].str[2:]
        assert rows["unadjusted"].tolist() == approx(usual[clock].tolist())

        listed = tables["Days considered"].rows
        used, dropped = (listed[listed["reason"] == x] for x in ("used", "dropped by rank"))
        assert [name.split(" × ")[-1] for name in days.index] == used["date"].tolist()
        assert used["had_event"].any() == ("event days make it up" in words) or "nyiso" in market
        if len(dropped) and "event hours, and the high" in words:
            assert used["window_kw"].min() > dropped["window_kw"].max()
        if len(dropped) and "whole day, and the middle" in words:
            assert used["day_kw"].between(*sorted(dropped["day_kw"])).all()
        if "squared gaps" in words:
            assert used["squares"].max() < dropped["squares"].min()

    if "Adjustment" in tables:
        around = figures(tables["Adjustment"])
        actual, expected = around.mean(axis=1, skipna=False)
        is_ratio = "actual over" in words
        amount = actual / expected if is_ratio else np.nan_to_num(actual - expected)
        if limits := re.search(r"lowest ([\d.]+), highest ([\d.]+)", words):
            amount = np.clip(amount, *map(float, limits.groups()))
        by_hand = rows["unadjusted"] * amount if is_ratio else rows["unadjusted"] + amount
        assert rows["baseline"].tolist() == approx(by_hand.tolist())
        if "earlier day's own" in words:
            [section] = [one for one in report.sections if one.title == "Unadjusted baseline"]
            usual = pd.concat([usual, weighted(figures(section.blocks[1])[:-1])])
        assert around.iloc[1].tolist() == approx(usual[around.columns].tolist())
    return words


@pytest.mark.parametrize(
    ("market", "phrases"),
    {
        "pjm-3-day-types": {"short": "up to 4, the highest first", "second": "an earlier event"},
        "pjm-same-day-3-2": {"second": "first start and last end", "plain": "Their mean"},
        "pjm-match-day": {"plain": "least sum of squared gaps", "autumn": "least sum"},
        "nyiso-average-day": {"plain": "the high 5", "saturday": "the high 2"},
        "isone-10-day": {"short": "up to 10, the latest first", "after autumn": "actual less"},
        "caiso-10-in-10": {"short": "up to 5", "plain": "the event's whole hours"},
        "caiso-5-in-10": {"saturday": "0.5, 0.3, 0.2", "plain": "on from a later event"},
        "ieso-15-of-20": {"plain": "highest 15", "saturday": "no rule for this type of day"},
        "elexon-bl01": {
            "short": "takes the metered load",
            "second": "an earlier event",
            "saturday": "the middle 2",
            "early": "earlier day's own",
            "autumn": "has the baseline of the hour before",
            "after autumn": "an earlier event",
        },
        "aemo-10-of-10": {"plain": "latest 10", "autumn": "latest 4"},
        "japan-4-of-5": {"plain": "negative baseline becomes 0"},
    }.items(),
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_explanations_arithmetic_gives_its_figures(
    cube, client, tmp_path, monkeypatch, market, phrases
):
    reports, render = [], job.render
    monkeypatch.setattr(job, "render", lambda report: reports.append(report) or render(report))
    holidays = "AU-NSW" if market == "aemo-10-of-10" else None
    run = jobs.settle(cube, tmp_path / "run", market=market, holidays=holidays, client=client)
    for event, phrase in phrases.items():
        jobs.explain(run.path, customer="a", event=event, out=tmp_path / f"{event}.html")
        assert phrase in follow(reports[-1], market), event


def test_evaluate_takes_presets_as_methods(cube, client, tmp_path):
    config = {"holidays": "GB-ENG", "least_days": 2}  # Its summer is a fortnight long.
    run = jobs.evaluate(cube, tmp_path, methods=list(MARKETS), config=config, client=client)
    scores = run.table("scores").query("status == 'ok'")
    assert set(scores["method"]) == set(MARKETS)
    assert set(scores["adjustment"]) == {"market", "none"}
