"""Which of an ex post filing's figures the public may not see, and why."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Ints
from negawatt.reports.filing.ex_post import PastEvents
from negawatt.reports.filing.figures import MEAN_BLANKED, WINDOW, Figures, Texts
from negawatt.reports.filing.protection import Makeup, safe_to_show
from negawatt.reports.filing.rule import FAILS, PROTECTS, UNPROVEN, Parts
from negawatt.reports.filing.settings import FilingRules


def why_blanked(
    past: PastEvents,
    figures: Figures,
    tables: Mapping[str, pd.DataFrame],
    is_home: Bools,
    averaged: Sequence[str] | None,
    rules: FilingRules,
) -> Texts:
    """For each row. `tables` has `customers`, `loads` or else `impacts`, and perhaps `weights`."""
    days, by = past.days, list(past.groups)
    cell, holds = _cells(past.groups, tables["customers"])
    metered = _metered(tables, by)
    metered = metered.assign(cell=cell[metered["row"]], is_home=is_home[metered["row"]])
    of_event = metered.groupby("event").indices
    # One order for all days, so that the same groups are blanked, and more averages survive.
    size_kw = pd.Series(np.abs(figures.reference_kw[:, WINDOW]) * figures.customers)
    size_kw = size_kw.groupby(past.group).transform("mean").fillna(0)
    order = np.lexsort([-size_kw, past.groups.notna().sum(axis=1).to_numpy()[past.group]])
    rows = days[["date", "event", "sample"]].assign(group=past.group).iloc[order]
    reasons = np.full(len(days), "", object)
    # Events of one day share their customers' 24 hours, and so are judged together.
    for _, own in rows[(figures.has_figures & ~days["average"].to_numpy())[order]].groupby("date"):
        found = [n for name in own["event"].unique() for n in of_event.get(name, ())]
        reasons[own.index] = _judge_day(own, metered.iloc[found], holds, rules)
    return _with_means(past, figures.has_figures, reasons, averaged)


def _cells(groups: pd.DataFrame, customers: pd.DataFrame) -> tuple[Ints, Bools]:
    """Each customer's cell, which is a value of every key, and `(group, cell)`: who holds it."""
    by = list(groups)
    if not by:
        return np.zeros(len(customers), np.int64), np.ones((1, 1), bool)
    cell = customers.groupby(by, dropna=False).ngroup().to_numpy()
    cells = customers[by].iloc[np.unique(cell, return_index=True)[1]].to_numpy(object)
    agrees = groups.to_numpy(object)[:, None] == cells
    return cell, (agrees | groups.isna().to_numpy()[:, None]).all(axis=2)


def _metered(tables: Mapping[str, pd.DataFrame], by: list[str]) -> pd.DataFrame:
    """For each event day and customer in it: its `row` of the customers, and its weighted load."""
    customers = tables["customers"]
    loads = tables["loads"] if "loads" in tables else tables["impacts"].query("status == 'ok'")
    row = pd.Index(customers["customer"]).get_indexer(loads["customer"])
    event, weight = loads["event"].to_numpy(), customers["weight"].to_numpy()[row]
    if "weights" in tables:  # They grow where others of the stratum lack data.
        keys = list(dict.fromkeys([*by, "stratum"]))
        own = customers[keys].iloc[row].astype("str").assign(event=event)
        daily = tables["weights"].astype(dict.fromkeys(keys, "str"))
        daily = daily.groupby(list(own), as_index=False)["weight"].max()
        found = own.merge(daily, how="left")["weight"].to_numpy()
        weight = np.where(np.isnan(found), weight, found)
    load_kw = np.abs(weight * loads["reference_kw"].to_numpy())
    return pd.DataFrame({"row": row, "event": event, "load_kw": load_kw}).dropna()


def _judge_day(
    rows: pd.DataFrame, metered: pd.DataFrame, holds: Bools, rules: FilingRules
) -> Texts:
    """`rows` are in the order in which they deserve to be shown."""
    if metered.empty:
        return np.full(len(rows), UNPROVEN, object)
    event, names = pd.factorize(rows["event"])
    customers = metered.groupby("row")[["cell", "is_home", "load_kw"]].max()
    is_in = np.zeros((len(customers), len(names)), bool)
    is_in[customers.index.get_indexer(metered["row"]), names.get_indexer(metered["event"])] = True
    kinds, part = np.unique(
        np.column_stack([customers["cell"], is_in]), axis=0, return_inverse=True
    )
    parts = Parts.of(part, customers["load_kw"].to_numpy(), customers["is_home"].to_numpy())
    members = holds[rows["group"]][:, kinds[:, 0]] & (kinds[:, 1:].T[event] > 0)
    is_known = np.isclose(members @ parts.customers, rows["sample"], rtol=0)
    passes = np.array([parts.passes(own, rules) for own in members])
    makeup = Makeup(parts, list(members[:, None] * 1.0))
    is_shown = safe_to_show([makeup], np.flatnonzero(is_known & passes).tolist(), rules)
    return np.select([~is_known, ~passes, ~is_shown], [UNPROVEN, FAILS, PROTECTS], "")


def _with_means(
    past: PastEvents, has_figures: Bools, reasons: Texts, averaged: Sequence[str] | None
) -> Texts:
    """A mean over several days, less the days that are shown, would give the rest."""
    days = past.days[["part_of", "average", "asks_for"]].assign(group=past.group)
    is_average = days["average"].to_numpy()
    is_hidden = pd.Series(reasons != "").groupby([days["group"], days["part_of"]]).transform("any")
    is_hidden &= has_figures & ~is_average
    reasons = np.where(is_hidden & (reasons == ""), MEAN_BLANKED, reasons)

    is_averaged = has_figures & ~is_average
    if averaged:
        # A name stands for all the events that bear it, and the later have a date added.
        names = tuple(f"{name} (" for name in averaged)
        # The first may be given with its date too.
        first_date = past.days["date"].fillna("").groupby(days["part_of"]).transform("min")
        is_averaged &= (
            (days["part_of"] + " (" + first_date + ") (").str.startswith(names).to_numpy()
        )
    for row in np.flatnonzero(is_average & has_figures):
        alike = (days[["group", "asks_for"]] == days.loc[row, ["group", "asks_for"]]).all(axis=1)
        found = set(reasons[is_averaged & alike.to_numpy()]) - {MEAN_BLANKED}
        reasons[row] = found.pop() if len(found) == 1 else PROTECTS
    return reasons
