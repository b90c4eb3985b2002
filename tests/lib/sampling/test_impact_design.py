"""Designs from made-up past runs, whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from negawatt import InputError
from negawatt.sampling.design import DesignRules
from negawatt.sampling.impact_design import ImpactDesign
from negawatt.sampling.past import PastRun, Spread
from negawatt.sampling.strata import Population

Z = 1.644854
EVENTS = 8


class Program:
    """Customers shed 15% on average. Each has its own habit and noise; `shared` is the day's."""

    def __init__(self, customers=3000, shared=0.004, noise=0.12, skew=0.8, seed=0):
        self.random, self.shared, self.noise = np.random.default_rng(seed), shared, noise
        self.size = self.random.lognormal(4, skew, customers)
        self.shed = self.size * self.random.normal(0.15, 0.08, customers)
        self.ids = np.array([f"c{n:05d}" for n in range(customers)])

    def errors(self, events, who=slice(None)):
        size = self.size[who]
        own = self.random.normal(0, self.noise, (events, len(size)))
        return size * (own + self.random.normal(0, self.shared, (events, 1)))

    def changes(self, events, who=slice(None)):
        """Against the mean of five like days, whose own errors add a fifth to the variance."""
        return self.errors(events, who) - self.errors(events, who) / np.sqrt(5)

    def population(self, **columns):
        rows = pd.DataFrame({"customer": self.ids, "size": self.size, "population": 1.0, **columns})
        return Population("population.csv", rows)

    def design(self, tables, population=None, **settings):
        estimator = "randomized" if "changes" in tables else "regression"
        past = PastRun.of("past", tables.__getitem__, estimator)
        return ImpactDesign.of(population or self.population(), past, DesignRules(**settings))

    def regression(self, who=None, weight=1.0, stratum="all", events=EVENTS):
        """Tables like those of expost, with the standard errors that theory gives."""
        who = np.arange(len(self.ids)) if who is None else who
        customers = pd.DataFrame({"customer": self.ids[who], "stratum": stratum, "weight": weight})
        size, weight = self.size[who], customers["weight"].to_numpy()
        kw = self.shed[who] + self.errors(events, who)
        passing = (self.shared * (weight @ size)) ** 2 + ((weight * self.noise * size) ** 2).sum()
        spread = pd.Series(self.shed[who]).groupby(customers["stratum"]).transform("var")
        lasting = (weight * (weight - 1)) @ spread
        se_kw = [np.sqrt(passing / n + lasting) / weight.sum() for n in (1, events)]
        impacts = self.long(who, reference_kw=size + 0 * kw, observed_kw=size - kw, impact_kw=kw)
        found = event_table(kw @ weight / weight.sum(), *se_kw)
        return {"events": found, "customers": customers, "impacts": impacts}

    def trial(self, held, rotates):
        everyone, turn = np.arange(len(self.ids)), self.random.permutation
        lots = [turn(everyone) >= held for _ in range(EVENTS if rotates else 1)]
        called = np.broadcast_to(lots, (EVENTS, len(everyone)))
        kw = self.changes(EVENTS) + called * self.shed
        loads = {"like_days_kw": self.size + 0 * kw, "observed_kw": self.size - kw}
        impact_kw = [x[on].mean() - x[~on].mean() for x, on in zip(kw, called, strict=True)]
        se_kw = kw[~called].std() / np.sqrt(held)
        weight = np.where(called.any(axis=0), 1, np.nan)
        return {
            "events": event_table(impact_kw, se_kw, se_kw / np.sqrt(EVENTS)),
            "customers": pd.DataFrame({"customer": self.ids, "stratum": "all", "weight": weight}),
            "changes": self.long(everyone, called=called, change_kw=kw, **loads),
        }

    def long(self, who, **columns):
        events = len(columns["observed_kw"])
        keys = {
            "customer": np.tile(self.ids[who], events),
            "event": np.repeat([f"e{n}" for n in range(events)], len(who)),
        }
        return pd.DataFrame(keys | {k: x.ravel() for k, x in columns.items()}).assign(status="ok")

    def draws(self, strata):
        band = np.searchsorted(strata["upper"].dropna(), self.size)
        return [
            self.random.choice(np.flatnonzero(band == n), sample, replace=False)
            for n, sample in enumerate(strata["sample"])
        ]

    def attained(self, estimates):
        """The error that nine in ten stay within, as a share of the true impact."""
        return np.quantile(np.abs(np.array(estimates) / self.shed.mean() - 1), 0.9)


def event_table(impact_kw, se_kw, average_se_kw):
    rows = [(f"e{n}", False, kw, se_kw) for n, kw in enumerate(impact_kw)]
    rows.append(("average event", True, np.mean(impact_kw), average_se_kw))
    table = pd.DataFrame(rows, columns=["event", "average", "impact_kw", "se_kw"])
    return table.assign(total=True, status="ok")


def row(planned, design="sample", precision_of="event"):
    return planned.precision.set_index(["design", "precision_of"]).loc[design, precision_of]


def past_of(program, kind):
    if kind == "census":
        return program.regression()
    if kind == "weighted":  # Two strata of its own, with the large customers sampled more.
        is_large = program.size > 120
        sides = [np.flatnonzero(is_large == large) for large in (False, True)]
        who = np.concatenate([program.random.choice(x, 250, replace=False) for x in sides])
        weight = np.repeat([len(x) / 250 for x in sides], 250)
        return program.regression(who, weight, np.repeat(["small", "large"], 250))
    tables = program.regression(program.random.choice(len(program.ids), 500, replace=False))
    if kind == "unlisted":
        for name in ("customers", "impacts"):
            tables[name]["customer"] = "other " + tables[name]["customer"]
    return tables


@pytest.mark.parametrize("kind", ["census", "weighted", "pilot", "unlisted"])
@pytest.mark.parametrize(("which", "events", "wanted"), [("event", 1, 0.08), ("average", 8, 0.04)])
def test_the_sample_attains_the_wanted_precision(kind, which, events, wanted):
    program = Program()
    planned = program.design(past_of(program, kind), precision=wanted, precision_of=which)
    strata, estimates = planned.design.strata, []
    weight = np.repeat(strata["weight"], strata["sample"]).to_numpy()
    for _ in range(1000):
        who = np.concatenate(program.draws(strata))
        kw = program.shed[who] + program.errors(events, who).mean(axis=0)
        estimates.append(np.average(kw, weights=weight))
    assert program.attained(estimates) == approx(wanted, rel=0.15)
    assert row(planned, "sample", which)["customers"] == len(planned.design.sample)


@pytest.mark.parametrize("kind", ["regression", "fixed", "rotating"])
@pytest.mark.parametrize(("which", "events", "wanted"), [("event", 1, 0.15), ("average", 8, 0.06)])
def test_the_holdout_attains_the_wanted_precision(kind, which, events, wanted):
    program = Program(1000, shared=0.03, skew=0.5)
    tables = program.regression() if kind == "regression" else program.trial(400, kind != "fixed")
    # The size of the impact is given, since a past regression has it wrong by the days' errors.
    share = program.shed.sum() / program.size.sum()
    planned = program.design(tables, precision=wanted, expected_impact=share)
    held, estimates = row(planned, "holdout", which)["holdout"], []
    for _ in range(600):
        called = program.random.permuted(np.tile(np.arange(1000) >= held, (events, 1)), axis=1)
        kw = program.changes(events) + called * program.shed
        estimates.append(kw[called].mean() - kw[~called].mean())
    assert program.attained(estimates) == approx(wanted, rel=0.15)
    forgone_mw = row(planned, "holdout", which)["forgone_mw"]
    assert forgone_mw == approx(program.shed.sum() / 1000 * held / 1000)


@pytest.mark.parametrize(("which", "events", "wanted"), [("event", 1, 0.15), ("average", 8, 0.07)])
def test_a_sample_after_a_trial_attains_it_with_half_held_back(which, events, wanted):
    program = Program(shared=0.03)
    planned = program.design(program.trial(1000, True), precision=wanted, precision_of=which)
    strata, estimates = planned.design.strata, np.zeros(600)
    for turn in range(600):
        for who, count in zip(program.draws(strata), strata["population"], strict=True):
            halves = np.tile(np.arange(len(who)) % 2 == 0, (events, 1))
            called = program.random.permuted(halves, axis=1)
            kw = program.changes(events, who) + called * program.shed[who]
            estimates[turn] += (kw[called].mean() - kw[~called].mean()) * count / 3000
    assert program.attained(estimates) == approx(wanted, rel=0.15)


def test_no_sample_shrinks_the_days_error():
    program = Program(shared=0.02)
    tables = program.regression()
    planned = program.design(tables)
    events, found = tables["events"], row(planned)
    best = Z * events["se_kw"].iloc[0] / events["impact_kw"].iloc[-1]
    assert not found["reachable"]
    assert found["best_precision"] == approx(best)
    assert best < found["precision"] <= 1.1 * best
    assert row(planned, "holdout")["reachable"]
    shown = planned.tradeoff.query("design == 'sample' and precision_of == 'event'")
    assert shown["wanted"].min() > best


def test_a_holdout_feels_the_weather_that_a_regression_takes_out_but_not_the_seasons():
    program = Program(2000, shared=0, noise=0.01, skew=0.01)
    tables = program.regression()
    weather_kw = program.random.normal(0, 5, (EVENTS, 2000))
    season_kw = program.random.normal(0, 30, (2, 2000)).repeat(EVENTS // 2, axis=0)
    tables["impacts"][["reference_kw", "observed_kw"]] += (weather_kw + season_kw).reshape(-1, 1)
    tables["events"]["season"] = [*np.repeat(["summer", "winter"], EVENTS // 2), None]
    first = 5**2 * 1.2 * (Z / 0.1 / program.shed.mean()) ** 2  # = held × called / everyone
    held = 1000 - np.sqrt(1000**2 - 2000 * first)
    assert row(program.design(tables), "holdout")["holdout"] == approx(held, rel=0.06)


def test_the_average_event_keeps_its_part_of_the_days_errors():
    program = Program(shared=0.01)
    tables = past_of(program, "weighted")
    tables["events"].loc[EVENTS, "se_kw"] *= 0.7  # Less than its sampling error alone.
    planned = program.design(tables)
    best = [row(planned, "sample", which)["best_precision"] for which in ("event", "average")]
    assert best[1] == approx(best[0] / np.sqrt(EVENTS))


def test_a_smaller_population_keeps_more_of_its_own_noise():
    program = Program(shared=0, skew=0.01)
    part = Population("part.csv", program.population().rows[:300])
    found = row(program.design(program.regression(), part))
    # Without a shared error, a census of 300 has 12% / √300 of load, against an impact of 15%.
    assert found["best_precision"] == approx(Z * 0.12 / np.sqrt(300) / 0.15, rel=0.05)


def test_sample_size_matches_cochran_with_a_finite_population():
    program = Program(200, shared=0.002, skew=0.01)
    tables = program.regression(events=1)
    kw, se_kw = tables["impacts"]["impact_kw"], tables["events"]["se_kw"][0]
    first = kw.var() / ((0.15 * kw.mean() / Z) ** 2 - se_kw**2)
    planned = program.design(tables, precision=0.15, automatic_strata=1)
    assert len(planned.design.sample) == np.ceil(first / (1 + first / 200)) < 0.7 * first


def test_spread_splits_into_what_recurs_and_what_passes():
    kw = np.random.default_rng(0).normal(0, 1, (5, 40)) + np.arange(40) / 10 + np.c_[0:50:10]
    event, customer = np.indices(kw.shape).reshape(2, -1)
    rows = pd.DataFrame({"event": event, "customer": customer, "kw": kw.ravel(), "weight": 3.0})
    spread = Spread.of(rows)
    assert spread.total == approx(kw.var(axis=1, ddof=1).mean())
    assert spread.of_mean(5) == approx(kw.mean(axis=0).var(ddof=1))


def test_strata_that_the_past_run_lacks_borrow_a_spread_and_say_so():
    program = Program(shared=0)
    tables = program.regression(np.flatnonzero(program.size < 100))
    planned = program.design(tables, strata=[50, 100])
    strata, large = planned.design.strata, program.size > 100
    assert strata["past_customers"].tolist() == [*strata["population"][:2], 0]
    truth = (program.shed[large] + program.errors(50, large)).std()
    assert strata["spread"][2] == approx(truth, rel=0.3)
    assert row(planned)["impact_kw"] == approx(program.shed.mean(), rel=0.05)
    assert "in stratum '3'" in planned.warnings[0]
    assert "times the size" in planned.warnings[1]


def test_groups_get_their_own_spreads():
    program = Program(400, shared=0, noise=0.001, skew=0.01)
    zone = np.array(["even", "varied"] * 200)
    program.shed[zone == "even"] = 8
    population = program.population(zone=zone)
    planned = program.design(program.regression(), population, by="zone", automatic_strata=1)
    expected = [0.001 * program.size.mean(), program.shed[zone == "varied"].std(ddof=1)]
    assert planned.design.strata["spread"].tolist() == approx(expected, rel=0.05)


def test_a_pilot_without_weights_gives_the_worst_case_too():
    program = Program()
    tables = program.regression(np.arange(60))
    planned = program.design(tables, automatic_strata=2)
    pilot = Z * tables["events"]["se_kw"].iloc[0] / tables["events"]["impact_kw"].iloc[-1]
    assert row(planned)["best_precision"] < 0.1 < pilot
    worst = planned.warnings[-1].split("At worst the sample reaches ")[1].split("%")[0]
    assert pilot < float(worst) / 100 < np.hypot(pilot, 0.1)


def test_only_usable_events_that_ask_for_less_count():
    program = Program(300)
    tables = program.regression()
    expected = program.design(tables).precision
    events, impacts = tables["events"], tables["impacts"]

    def others(prefix, **columns):
        return (
            events.assign(event=prefix + events["event"], se_kw=99.0, impact_kw=-50.0, **columns),
            impacts.assign(event=prefix + impacts["event"], impact_kw=-9 * impacts["impact_kw"]),
        )

    pieces = [
        others("up ", asks_for="more"),
        others("bad ", asks_for="less", status="no_holdout"),
        others("part ", asks_for="less", total=False),
        (events.assign(asks_for="less", status="sample_share"), impacts),
    ]
    mixed = dict(zip(("events", "impacts"), map(pd.concat, zip(*pieces, strict=True)), strict=True))
    pd.testing.assert_frame_equal(program.design(tables | mixed).precision, expected)

    more = {
        "events": events.assign(asks_for="more", impact_kw=-events["impact_kw"]),
        "impacts": impacts.assign(impact_kw=-impacts["impact_kw"]),
    }
    pd.testing.assert_frame_equal(program.design(tables | more).precision, expected)


def test_an_impact_near_zero_needs_an_expected_one():
    program = Program(300)
    program.shed[:] = 0
    tables = program.regression()
    with pytest.raises(InputError, match=r"cannot be told from zero.*--expected-impact"):
        program.design(tables)
    found = row(program.design(tables, expected_impact=0.2))
    assert found["impact_kw"] == approx(0.2 * program.size.mean())


def test_a_run_that_measured_too_little_is_refused():
    program = Program(300)
    with pytest.raises(InputError, match="9 customers who were called"):
        program.design(program.regression(np.arange(9)))
    with pytest.raises(InputError, match="4 customers in its holdout"):
        program.design(program.trial(4, False))
    tables = program.regression()
    alone = tables["impacts"][:: 300 + 1]  # One customer at each event, and three at the first.
    alone = pd.concat([alone, tables["impacts"][20:22]])
    with pytest.raises(InputError, match="too few customers in each event"):
        program.design(tables | {"impacts": alone})
    with pytest.raises(InputError, match="no average event"):
        program.design(tables | {"events": tables["events"].assign(se_kw=np.nan)})
