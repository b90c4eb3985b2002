import numpy as np
import pandas as pd
import pytest
from pytest import approx

import negawatt
from negawatt.baselines.catalog import METHODS
from negawatt.baselines.methods.adaptive.gathering import Gatherer, everywhere, in_groups
from negawatt.cube.dataset import as_cube
from negawatt.cube.memory import MemoryCube
from negawatt.evaluation.gaming import exposure
from negawatt.evaluation.settings import ScoringRules
from negawatt.meters.cleaning import LightCleaning
from negawatt.meters.days import Events, Window
from negawatt.meters.footprint import Footprint
from tests.support.neighbours import DAY, dataset, event, neighbours

PEERS, PLAIN, WINDOW = METHODS["adaptive-peers"], METHODS["adaptive"], Window(13, 17)
IN_EVENT = slice(f"{DAY} 13:00", f"{DAY} 16:00")


def baseline_kw(load, events=None, method="adaptive-peers", **columns):
    """Of customer a."""
    made = negawatt.baseline(
        dataset(load, **columns), event() if events is None else events, method
    )
    return made.query("customer == 'a'")["baseline_kw"].to_numpy()


def meters_with_peers(load, window=WINDOW):
    """In order of id."""
    footprint = in_groups(Footprint.of(as_cube(dataset(load)), None))
    needs = everywhere(footprint, [window])
    footprint, _ = Gatherer().gather(footprint, needs, LightCleaning(), None)
    return next(next(footprint.blocks()).batches(LightCleaning())).meters


def on(meters, day=DAY, window=WINDOW):
    return Events.alone(np.array([meters.place.calendar.day_of(day)]), window)


def test_it_solves_the_stated_ridge_regression():
    load = neighbours(3, called=["a"])
    load.loc[:"2021-06-10", "p01"] = np.nan  # It starts late.
    load.loc["2021-07-20":"2021-07-22", "p02"] = np.nan
    load.loc["2021-08-04 12:00":"2021-08-04 23:00", "p00"] *= 9  # To be clipped.
    meters = meters_with_peers(load)
    days = np.flatnonzero(meters.place.calendar.is_weekday & meters.qualifying[:, 0])
    events, hours = Events.alone(days, WINDOW), WINDOW.hours
    plain = PLAIN.baselines(meters, events)
    error_kw = meters.load_kw[days][:, hours] - plain.kw(hours)
    usual_kw = plain.half_width_kw / PLAIN.common(events).interval_errors
    errors = np.where(plain.status[:, None] == 0, error_kw / usual_kw[:, None], np.nan)

    theirs = errors[:, :, 1:].clip(-4, 4)
    begun = np.maximum.accumulate(~np.isnan(theirs)).sum(axis=2, keepdims=True)
    mean = np.nansum(theirs, axis=2, keepdims=True) / (begun + 8)
    terms = np.concatenate([mean, np.nan_to_num(theirs)], axis=2)
    start, penalty = np.array([1, 0, 0, 0]), np.diag([80 * 0.04, 80, 80, 80])
    products, sums, added = np.zeros((4, 4)), np.zeros(4), []
    for x, y in zip(terms[5:], errors[5:, :, 0], strict=True):
        added.append(x @ (start + np.linalg.solve(products + penalty, sums)))
        say = min(1, 0.6 / np.sqrt(np.mean((y - added[-1]) ** 2))) / len(hours)
        products, sums = 0.99 * products + say * x.T @ x, 0.99 * sums + say * x.T @ (y - x @ start)

    found_kw = (PEERS.baselines(meters, events).kw(hours) - plain.kw(hours))[5:, :, 0]
    assert found_kw == approx(np.array(added) * usual_kw[5:, :1], abs=0.02)
    assert np.abs(found_kw).mean() > 1


@pytest.mark.parametrize("who", ["a", "p00"])
@pytest.mark.parametrize(("start", "hours"), [(13, 4), (1, 1), (22, 6), (9, 24)])
def test_no_load_of_its_own_from_the_cutoff_on_is_read_even_by_a_control(who, start, hours):
    load, window, made = neighbours(4), Window(start, start + hours), []
    for factor in (1, 3, 0, np.nan):
        changed = load.copy()
        changed.loc[pd.Timestamp(DAY) + pd.Timedelta(hours=start - 1) :, who] *= factor
        meters = meters_with_peers(changed, window)
        found = PEERS.baselines(meters, on(meters, window=window))
        made.append(np.concatenate([found.kw(window.hours)[0], found.half_width_kw]))
    own, other = load.columns.get_loc(who), load.columns.get_loc("b")
    assert np.isfinite(made).all(where=np.arange(6) == own)
    for one in made[1:]:
        np.testing.assert_array_equal(one[:, own], made[0][:, own])
    assert np.array_equal(made[1][:, other], made[0][:, other]) == (who == "a")


def test_the_peers_later_load_does_not_change_a_settled_figure():
    load = neighbours(4)
    np.testing.assert_array_equal(baseline_kw(load[: f"{DAY} 16:00"]), baseline_kw(load))


@pytest.mark.parametrize(
    "events",
    [
        event(),
        event(edc="N"),
        event(customer="a"),
        event(f"{DAY} 22:30", "2021-08-20 02:00"),
        event("2021-08-21 13:00", "2021-08-21 17:00"),  # A Saturday.
        pd.concat([event(), event(f"{DAY} 10:00", f"{DAY} 12:00", event="earlier")]),
    ],
)
def test_controls_show_the_hours_of_any_event_that_does_not_list_them(events):
    data = dataset(neighbours(20))
    peers, plain = (
        negawatt.baseline(data, events, name)["reduction_kw"].pow(2).mean(skipna=False) ** 0.5
        for name in ("adaptive-peers", "adaptive")
    )
    assert peers < 2 < plain  # Between a customer's own noise of 1 kW, and the shared 5.


def test_a_control_that_the_event_lists_is_no_peer_in_those_hours():
    load = neighbours(4)
    shed, gap = load.copy(), load.copy()
    shed.loc[f"{DAY} 15:00" : f"{DAY} 16:00", "p00"] -= 30
    gap.loc[f"{DAY} 15:00" : f"{DAY} 16:00", "p00"] = np.nan
    events = pd.concat([event(), event(f"{DAY} 15:00", customer="p00")])
    np.testing.assert_array_equal(baseline_kw(shed, events), baseline_kw(gap))
    assert (baseline_kw(shed) < baseline_kw(gap) - 1).tolist() == [False, False, True, True]


@pytest.mark.parametrize(("since", "kw"), [("14:00", 0), ("02:00", 55)])
def test_a_dead_meter_is_a_gap(since, kw):
    dead, gap = neighbours(4), neighbours(4)
    dead.loc[f"{DAY} {since}" :, "p00"], gap.loc[f"{DAY} {since}" :, "p00"] = kw, np.nan
    np.testing.assert_array_equal(baseline_kw(dead), baseline_kw(gap))


def test_peers_who_join_late_do_not_make_it_overshoot():
    load = neighbours(60)
    load.loc[:"2021-08-01", "p10":] = np.nan
    load.loc[IN_EVENT] += 8
    assert baseline_kw(load).mean() == approx(load.loc[IN_EVENT, "a"].mean(), abs=2)


@pytest.mark.parametrize(
    ("kw", "hours", "columns", "words"),
    [
        (
            None,
            None,
            {"control": False},
            "no peers for 3 customers ('no station, America/Chicago')",
        ),
        (None, None, {"station": ["X", "X", "Y"]}, "no peers for 2 customers ('X, America/"),
        (None, None, {"timezone": ["UTC", "UTC", "Etc/GMT+1"]}, "no peers for 2 customers"),
        (7, slice(None), {}, "no peers for 3 customers"),
        (np.nan, IN_EVENT, {}, f"usable load in some event hours of '{DAY}'"),
    ],
)
def test_without_peers_it_is_adaptive_with_a_warning(caplog, kw, hours, columns, words):
    load, events = neighbours(1), pd.concat([event(customer="a"), event(customer="b")])
    if hours:
        load.loc[hours, "p00"] = kw
    plain_kw = baseline_kw(load, events, "adaptive", **columns)
    assert np.isfinite(plain_kw).all()
    np.testing.assert_array_equal(baseline_kw(load, events, **columns), plain_kw)
    assert words in caplog.text


def test_the_interval_narrows_only_on_days_with_peers():
    load = neighbours(20)
    load.loc[DAY, "p00":] = np.nan
    meters = meters_with_peers(load)
    before, without = (
        PEERS.baselines(meters, events).half_width_kw[0, 0]
        / PLAIN.baselines(meters, events).half_width_kw[0, 0]
        for events in (on(meters, "2021-08-18"), on(meters))
    )
    assert before < 0.6
    assert without == 1


def test_scores_do_not_depend_on_blocks_or_order_and_each_peer_is_read_once_more(monkeypatch):
    data, read, load_kw = dataset(neighbours(70)), [], MemoryCube.load_kw
    monkeypatch.setattr(
        MemoryCube, "load_kw", lambda cube, own: read.append(len(own)) or load_kw(cube, own)
    )
    shuffled = data.isel(customer=np.random.default_rng(0).permutation(72))
    whole, cut = (
        negawatt.score(one, "adaptive-peers", config={"block_size": size})
        .astype({"customer": str})
        .sort_values("customer", kind="stable", ignore_index=True)
        for one, size in ((data, 100), (shuffled, 7))
    )
    pd.testing.assert_frame_equal(whole, cut, check_exact=True)
    assert whole.query("season == 'summer' and condition == 'all'")["rrmse"].lt(0.03).all()
    assert sum(read) == 2 * (70 + 72 + 72)  # As peers, to be scored, and to be screened.


def test_a_gamed_morning_moves_it_no_more_than_it_moves_adaptive():
    meters = meters_with_peers(neighbours(8))
    days = np.flatnonzero(meters.place.calendar.is_weekday & meters.qualifying[:, 0])
    variants = ScoringRules(methods=["adaptive", "adaptive-peers"]).variants()
    plain, peers = exposure(meters, Events.alone(days, WINDOW), variants, 0.1, 5)[:, 0]
    assert peers == approx(plain, abs=1e-6)
    assert plain.min() > 0.005


def test_all_leaves_it_to_be_asked_for():
    def names(*methods):
        return {one.method_name for one in ScoringRules(methods=methods).variants()}

    assert names("all", "adaptive-peers") - names("all") == {"adaptive-peers"}
