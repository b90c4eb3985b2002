"""What a past ex post run measured: each customer's figures, their spread, and the run's errors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.core.errors import InputError, counted

LEAST_CUSTOMERS = 10  # To measure a spread from.


@dataclass(frozen=True)
class PastRun:
    """`rows` has a row for each customer and event with figures.

    Its `kw` is the impact, or in a randomized run the change from like days. `load_kw` is the load
    without an event. `customer` is a position in `ids`, and a `cell` was sampled together. The
    events of one `period` share a season and a day type.
    """

    source: str
    is_randomized: bool
    ids: pd.Index
    rows: pd.DataFrame  # customer, event, period, called, kw, load_kw, observed_kw, weight, cell
    se_kw: pd.Series  # By event.
    impact_kw: float  # Of the average event,
    average_se_kw: float  # and its standard error.

    @classmethod
    def of(
        cls,
        source: str,
        table: Callable[[str], pd.DataFrame],
        estimator: str,
        average_events: Sequence[str] | None = None,
    ) -> "PastRun":
        """From the run's tables, which `table` gives by name."""
        events, average = _usable_events(source, table("events"), average_events)
        is_randomized = estimator == "randomized"
        if is_randomized:
            rows = table("changes").rename(columns={"change_kw": "kw", "like_days_kw": "load_kw"})
        else:
            rows = table("impacts").rename(columns={"impact_kw": "kw", "reference_kw": "load_kw"})
            rows["called"] = True
        rows = rows[(rows["status"] == "ok") & rows["event"].isin(events["event"])]
        for is_called in {True, not is_randomized}:
            found = rows["customer"][rows["called"] == is_called].nunique()
            if found < LEAST_CUSTOMERS:
                raise InputError(
                    f"{source} has figures for {counted(found, 'customer')} "
                    f"{'who were called' if is_called else 'in its holdout'}, and a spread needs "
                    f"{LEAST_CUSTOMERS}. Give a larger run, or leave --past out."
                )
        position, ids = pd.factorize(rows["customer"], sort=True)
        customers = table("customers").set_index("customer").reindex(ids)
        # Controls have no weight, and were drawn like the others of their stratum.
        alike = customers.groupby("stratum", dropna=False)["weight"].transform("mean")
        customers["weight"] = customers["weight"].fillna(alike).fillna(1)
        cell = customers.groupby(["stratum", "weight"], dropna=False).ngroup()
        when = events.set_index("event").reindex(columns=["season", "day_type"])
        period = when.groupby(list(when), dropna=False).ngroup()
        rows = rows[["called", "kw", "load_kw", "observed_kw"]].assign(
            customer=position,
            event=pd.factorize(rows["event"], sort=True)[0],
            period=rows["event"].map(period),
            weight=customers["weight"].to_numpy()[position],
            cell=cell.to_numpy()[position],
        )
        se_kw = events.set_index("event")["se_kw"]
        figures = float(average["impact_kw"]), float(average["se_kw"])
        return cls(source, is_randomized, ids, rows.reset_index(drop=True), se_kw, *figures)

    @property
    def event_se_kw(self) -> float:
        """Root mean square over the events."""
        return float(np.sqrt((self.se_kw**2).mean()))

    @property
    def events_a_customer(self) -> float:
        return len(self.rows) / len(self.ids)


def event_names(labels: pd.Series) -> pd.Series:
    """Without what tells the events of one name apart."""
    return labels.str.replace(r"( \(\d{4}-\d\d-\d\d\))?( \(up\))?$", "", regex=True)


def _usable_events(
    source: str, events: pd.DataFrame, average_events: Sequence[str] | None
) -> tuple[pd.DataFrame, pd.Series]:
    """The events that make up one average event, and its row."""
    has_figures = events["status"].isin(["ok", "sample_share"]) & events["se_kw"].notna()
    events = events[events["total"] & has_figures]
    if "asks_for" in events and (events["asks_for"] == "less").any():
        events = events[events["asks_for"] == "less"]
    average, events = events[events["average"]], events[~events["average"]]
    if average_events:
        labels = events["event"]
        is_named = labels.isin(average_events)
        if "asks_for" in events:  # Older runs took only the first event of a name.
            names = event_names(labels)
            dated = names + " (" + events["date"].astype("str") + ")"
            is_named |= names.isin(average_events) | dated.isin(average_events)
        events = events[is_named]
    if average.empty or events.empty:
        raise InputError(
            f"{source} has no average event with an impact and a standard error. See the status "
            "column of its events.csv, and give a run that has one."
        )
    return events, average.iloc[0]


@dataclass(frozen=True)
class Spread:
    """Variance between the customers of an event, in kW²."""

    total: float
    passing: float  # The part that does not recur at a customer's other events. 0 if it has none.

    @classmethod
    def of(cls, rows: pd.DataFrame, column: str = "kw") -> "Spread":
        """Pooled over the events that have two customers or more."""
        rows = rows[rows.groupby("event")["kw"].transform("size") > 1]
        event, customer = (pd.factorize(rows[name])[0] for name in ("event", "customer"))
        weight, kw = rows["weight"].to_numpy(), rows[column].to_numpy()
        share = weight / np.bincount(event, weight)[event]
        gap = kw - np.bincount(event, share * kw)[event]
        gap /= np.sqrt(1 - np.bincount(event, share**2))[event]  # Weighted n / (n - 1).
        total = float(np.average(gap**2, weights=weight))
        others = np.bincount(customer)[customer] - 1
        if not others.any():
            return cls(total, 0)
        own_mean = (np.bincount(customer, gap) / np.bincount(customer))[customer]
        passing = weight @ (gap - own_mean) ** 2 / (weight @ (others / (others + 1)))
        return cls(total, min(float(passing), total))

    def of_mean(self, events: float) -> float:
        """Between customers' means over so many events."""
        return self.total - self.passing * (1 - 1 / events)


def sampling_variance(rows: pd.DataFrame) -> float:
    """Of an event's weighted mean, as a mean over events. A census has none."""
    cells = rows.groupby(["event", "cell"]).agg(
        population=("weight", "sum"), weight=("weight", "first"), variance=("kw", "var")
    )
    parts = cells["population"] * (cells["weight"] - 1).clip(lower=0) * cells["variance"]
    population = cells["population"].groupby("event").sum()
    return float((parts.groupby("event").sum() / population**2).mean())
