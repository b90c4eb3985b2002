"""The errors of a past run, carried over to a population and its strata."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.core.arrays import Floats, Ints
from negawatt.core.errors import InputError, some_of
from negawatt.sampling.past import LEAST_CUSTOMERS, PastRun, Spread, sampling_variance

_FEW_CUSTOMERS = 30
_LIKE_DAYS = 5  # The default of expost.


@dataclass(frozen=True)
class Errors:
    """Of the impact a customer, at one event or at the average event. Variances are in kW²."""

    spread_kw: Floats  # By stratum: what a larger sample averages away.
    census: float  # The variance that is left when everyone is metered,
    most_census: float  # and the most that this may be.
    noise: float  # Between customers' changes from like days when they are not called,
    response: float  # and what being called adds to that.


@dataclass(frozen=True)
class Carried:
    impact_kw: float
    errors: dict[str, Errors]  # For "event" and "average".
    past_customers: Ints  # By stratum.
    warnings: list[str]


def carry_over(past: PastRun, customers: pd.DataFrame, strata: pd.DataFrame) -> Carried:
    """Where the past run's customers differ from the population's, kW are taken to follow size."""
    rows, warnings = _placed(past, customers)
    called = rows[rows["called"]]
    past_size = np.average(called["size"], weights=called["weight"])
    if not past_size > 0:
        raise InputError(
            f"{past.source}: its customers have no positive size in the population. Check the "
            "population's sizes."
        )
    scale = float(customers["size"].mean() / past_size)
    # A lot over the whole population feels its largest customers, whom a past sample may lack.
    squares = float(
        (customers["size"] ** 2).mean() / np.average(rows["size"] ** 2, weights=rows["weight"])
    )
    spreads, counts = _by_stratum(past, called, strata)
    if past.is_randomized:
        of_holdout, held = _by_stratum(past, rows[~rows["called"]], strata)
        errors = _of_trial(past, rows, (spreads, of_holdout), strata, squares)
        counts = np.minimum(counts, held)
    else:
        errors = _of_regression(past, rows, spreads, len(customers), scale, squares)

    if len(past.ids) < _FEW_CUSTOMERS:
        warnings.append(
            f"The past run has only {len(past.ids)} customers, so the sizes here may be half or "
            "twice what is needed. Allow for that, or give a larger run."
        )
    if (thin := counts < np.minimum(strata["population"], LEAST_CUSTOMERS)).any():
        warnings.append(
            f"The past run has fewer than {LEAST_CUSTOMERS} customers in stratum "
            f"{some_of(strata['stratum'][thin])}. The spread there is borrowed from those nearest "
            "in size, and may be off. Fewer strata would borrow less."
        )
    if not 0.8 < scale < 1.25:
        warnings.append(
            f"The population's customers are {scale:.2g} times the size of the past run's, so its "
            "impact and errors are scaled by that. If impacts do not follow size, run expost "
            "again with this population."
        )
    events = rows["event"].nunique()
    if not past.is_randomized and not rows.duplicated(["customer", "period"]).any():
        warnings.append(
            "No customer has two past events in a season, so the noise of its load from day to day "
            "is not known. The holdout may need to be several times larger. Give a longer run."
        )
    if past.events_a_customer < 0.8 * events:
        warnings.append(
            f"A customer has figures for {past.events_a_customer:.1f} of the {events} past events. "
            "The figures for one event hold if it calls the whole population. For events that call "
            "a part, design for that part alone."
        )
    return Carried(past.impact_kw * scale, errors, counts, warnings)


def _placed(past: PastRun, customers: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The past rows with each customer's size, and its new stratum if the population lists it."""
    listed = customers.set_index("customer").reindex(past.ids)
    size, warnings = listed["size"].to_numpy(), []
    if (lacking := np.isnan(size)).any():
        means = past.rows.groupby("customer")[["load_kw", "weight"]].mean()
        load_kw = means["load_kw"].abs().to_numpy()
        if (~lacking).sum() >= LEAST_CUSTOMERS:
            ratio, basis = size[~lacking].sum() / load_kw[~lacking].sum(), "those that it lists"
        else:
            ratio = customers["size"].mean() / np.average(load_kw, weights=means["weight"])
            basis = "a fair sample of the population"
        size = np.where(lacking, ratio * load_kw, size)
        warnings.append(
            f"The population does not list {lacking.sum():,} of the past run's {len(size):,} "
            f"customers, such as {some_of(past.ids[lacking][:1])}. They are sized by their load, "
            f"as if they were like {basis}. If they belong to it, make the ids agree."
        )
    position = past.rows["customer"].to_numpy()
    stratum = pd.Categorical(listed["stratum"]).take(position)
    return past.rows.assign(size=size[position], stratum=stratum), warnings


def _by_stratum(
    past: PastRun, rows: pd.DataFrame, strata: pd.DataFrame
) -> tuple[list[Spread], Ints]:
    """A stratum with too few borrows from the nearest in size. Also counts each one's own."""
    people = rows.drop_duplicates("customer").set_index("customer")
    spreads, counts = [], []
    for one in strata.fillna({"lower": -np.inf, "upper": np.inf}).itertuples():
        within = people["size"].between(one.lower, one.upper, "right")
        own = people["stratum"] == one.stratum
        if (strata["upper"].fillna(np.inf) == one.upper).sum() == 1:  # No groups: size tells.
            own = within
        counts.append(own.sum())
        found, least = rows[rows["customer"].isin(people.index[own])], LEAST_CUSTOMERS
        if not _is_enough(found, max(min(least, one.population), 2)):
            gap = np.maximum(one.lower - people["size"], people["size"] - one.upper).clip(lower=0)
            while not _is_enough(found, LEAST_CUSTOMERS) and least < 2 * len(people):
                near = people[gap <= gap.nsmallest(least).max()]
                size = np.average(near["size"], weights=near["weight"])
                found = rows[rows["customer"].isin(near.index)]
                found = found.assign(kw=found["kw"] * (one.mean_size / size if size else 1))
                least *= 2
            if not _is_enough(found, LEAST_CUSTOMERS):
                raise InputError(
                    f"{past.source} has too few customers in each event to measure their spread. "
                    "Give those who were called together one event name, and run expost again."
                )
        spreads.append(Spread.of(found))
    return spreads, np.array(counts)


def _is_enough(rows: pd.DataFrame, customers: int) -> bool:
    """So many customers, and as many degrees of freedom as they would give at one event."""
    freedom = len(rows) - rows["event"].nunique()
    return bool(min(rows["customer"].nunique(), freedom + 1) >= customers)


def _of_regression(
    past: PastRun,
    rows: pd.DataFrame,
    spreads: list[Spread],
    population: int,
    scale: float,
    squares: float,
) -> dict[str, Errors]:
    """The run's variance, less that of its sampling, is what a census of its population had.

    Of that, customers' own noise falls with the population's size. The rest is the day's.
    """
    overall = Spread.of(rows)
    # A trial has no model, so its noise is the load's own from day to day. In buildings that is
    # 1.3 to 2.3 times a regression's.
    in_period = rows.assign(customer=rows.groupby(["customer", "period"]).ngroup())
    noise = (Spread.of(in_period, "observed_kw").passing or overall.total) * (1 + 1 / _LIKE_DAYS)
    means = rows.groupby(["customer", "cell"], as_index=False)[["kw", "weight"]].mean()
    errors, least = {}, 0.0
    for name, se_kw, measured, events in (
        ("event", past.event_se_kw, rows, 1.0),
        ("average", past.average_se_kw, means.assign(event=0), past.events_a_customer),
    ):
        stood_for = measured.groupby("event")["weight"].sum().mean()
        own = min(overall.passing / events / stood_for, se_kw**2)
        # A difference of two estimates can fall below what is possible.
        left = max(se_kw**2 - sampling_variance(measured), own, min(least, se_kw**2))
        least = left / rows["event"].nunique()
        census = left + own * (stood_for / population - 1)
        errors[name] = Errors(
            np.sqrt([one.of_mean(events) for one in spreads]),
            census * scale**2,
            max(census, left) * scale**2,
            noise * squares / events,
            (overall.total - overall.passing) * squares / events,
        )
    return errors


def _of_trial(
    past: PastRun,
    rows: pd.DataFrame,
    sides: tuple[list[Spread], list[Spread]],
    strata: pd.DataFrame,
    squares: float,
) -> dict[str, Errors]:
    """For a sample of which half of each stratum is held back, by a new lot at each event."""
    called, uncalled = (np.array([one.total for one in side]) for side in sides)
    response = (called - uncalled).clip(min=0)
    lot = 2 * (called + uncalled) - response  # Neyman's variance of a trial, times its customers.
    census = strata["population"] @ lot / strata["population"].sum() ** 2
    noise = Spread.of(rows[~rows["called"]]).total * squares
    added = max(Spread.of(rows[rows["called"]]).total * squares - noise, 0)
    return {
        name: Errors(np.sqrt(lot / n + response), census / n, census / n, noise / n, added / n)
        for name, n in (("event", 1.0), ("average", past.events_a_customer))
    }
