"""The summed load of some sites, as a meter of its own."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from negawatt.core.arrays import Ints
from negawatt.core.clocks import INTERVALS
from negawatt.core.errors import InputError, counted, quoted, some_of
from negawatt.core.ids import case_twins
from negawatt.cube import schema
from negawatt.cube.events import by_id_alone, pair_up
from negawatt.cube.memory import MemoryCube
from negawatt.meters.batches import Batch
from negawatt.meters.calendars import HOLIDAYS
from negawatt.meters.cleaning import CleaningRules
from negawatt.meters.footprint import Footprint

# Portfolios are dealt out to about so many tasks.
_TASKS = 8


def portfolio_column(
    footprint: Footprint, name: str, taken: Sequence[str]
) -> tuple[str, list[str]]:
    """Its name in the customer table, and warnings. `taken` are the results' own columns."""
    [column] = footprint.columns([name], "--portfolio")
    if column in taken:
        raise InputError(f"--portfolio: the results have a column {quoted(column)}. Rename yours.")
    sites = footprint.customers[~footprint.customers["control"]]
    alone = sites["customer"][sites[column].isna()]
    if len(alone) == len(sites):
        raise InputError(f"--portfolio: no participant has a {column}. Fill that column in.")
    twins = case_twins(sites[column].dropna().astype("str").unique(), f"The column {column}")
    return column, twins + [
        f"The {column} is empty for {counted(len(alone), 'site')} ({some_of(alone)}), which the "
        "portfolios' figures leave out. Fill it in, if they belong to one."
    ] * bool(len(alone))


def portfolio_sites(customers: pd.DataFrame, column: str) -> dict[str, Ints]:
    """Positions in the table, by portfolio."""
    names = customers[column].astype("str").mask(customers["control"])
    return dict(names.groupby(names).indices)


def require_alike(customers: pd.DataFrame, column: str, values: pd.Series, problem: str) -> None:
    """`values` are those of the customers. `problem` follows the portfolio's name."""
    for name, rows in portfolio_sites(customers, column).items():
        if values.iloc[rows].nunique(dropna=False) > 1:
            raise InputError(f"The sites of {quoted(name)} {problem}")


def mixed_holiday_warnings(customers: pd.DataFrame, column: str) -> list[str]:
    """For the baseline of the sum, which has one calendar."""
    sites = portfolio_sites(customers, column)
    mixed = [name for name, rows in sites.items() if customers[HOLIDAYS].iloc[rows].nunique() > 1]
    return [
        f"The sites of {some_of(mixed)} keep different holidays. The baseline of the sum takes "
        "those of most sites, so a few days are of the wrong type for the others. To avoid that, "
        "split the portfolio by region."
    ] * bool(mixed)


def whole_portfolios(customers: pd.DataFrame, column: str) -> list[Ints]:
    """Positions in the table, for tasks that each need all the sites of their portfolios."""
    sites = list(portfolio_sites(customers, column).values())
    sizes = np.array([len(rows) for rows in sites])
    task = (sizes.cumsum() - sizes) * _TASKS // sizes.sum()
    return [
        np.sort(np.concatenate([sites[n] for n in np.flatnonzero(task == one)]))
        for one in np.unique(task)
    ]


def hours_in_service(batch: Batch, first_hour: int) -> tuple[Ints, Ints]:
    """Each customer's first hour with a reading, and the one after its last. (0, 0) with none."""
    is_read = ~np.isnan(batch.utc_kw)
    first, stop = is_read.argmax(axis=1), is_read.shape[1] - is_read[:, ::-1].argmax(axis=1)
    return (first_hour + first) * is_read.any(axis=1), (first_hour + stop) * is_read.any(axis=1)


def summed(
    footprint: Footprint, members: Sequence[Ints], rules: CleaningRules, interval: int = 60
) -> Iterator[Footprint]:
    """A customer for each set of positions in the customer table, named by its number.

    A gap or an event at any of its sites is the sum's. A few come at a time, to fit in memory.
    """
    size = max(footprint.customers_that_fit * interval // 120, 1)
    for first in range(0, len(members), size):
        own = dict(enumerate(members[first : first + size], first))
        customers = pd.DataFrame([_as_one(footprint.customers.iloc[x]) for x in own.values()])
        customers["customer"] = list(map(str, own))
        customers = customers.reindex(columns=[*schema.CUSTOMER_COLUMNS, HOLIDAYS])
        customers = customers.astype(schema.CUSTOMER_COLUMNS)
        events = pd.concat([_events_of(footprint, rows, str(n)) for n, rows in own.items()])
        cube = _cube(footprint, customers, list(own.values()), rules, interval)
        yield Footprint(cube, cube.customers(), events.reset_index(drop=True), footprint.calendar)


def _as_one(sites: pd.DataFrame) -> dict[str, object]:
    usual = sites[["edc", "segment", "station", "timezone", "price_per_kwh", HOLIDAYS]].mode()
    return dict(usual.iloc[0]) | {"net_metered": True, "control": False}


def _events_of(footprint: Footprint, rows: Ints, name: str) -> pd.DataFrame:
    event, _ = pair_up(footprint.events, footprint.customers.iloc[rows])
    own = footprint.events.iloc[np.unique(event)].assign(customer=name)
    return by_id_alone(own).drop_duplicates()


def _cube(
    footprint: Footprint,
    customers: pd.DataFrame,
    members: list[Ints],
    rules: CleaningRules,
    interval: int,
) -> MemoryCube:
    """Each sum has its hours, and the shortest steps that all of its sites have."""
    cube, used = footprint.cube, np.unique(np.concatenate(members))
    sites = footprint.only(footprint.customers.iloc[used])
    holds = np.array([np.isin(used, rows) for rows in members])
    kept = cube.intervals(sites.customers)
    finest = np.where(kept, np.lcm(INTERVALS, interval), 60).min(axis=1)
    minutes = np.array([math.lcm(*finest[own].tolist()) for own in holds])
    total_kw = {x: np.zeros((len(members), cube.hours * 60 // x)) for x in {60, *minutes.tolist()}}
    for block in sites.blocks():
        for hourly in block.batches(rules):
            inside = holds[:, block.rows[hourly.rows]]
            for length, sums_kw in total_kw.items():
                if len(wanted := np.flatnonzero(inside.any(axis=1) & (minutes <= length))):
                    load_kw = block.refined(hourly, length, rules).utc_kw
                    for n in wanted:
                        sums_kw[n] += load_kw[inside[n]].sum(axis=0, dtype=np.float64)
    load_kw_by_length = {}
    for length, sums_kw in total_kw.items():
        sums_kw[(minutes != length) & (length < 60)] = np.nan
        steps = cube.first_hour * 60 // length + np.arange(sums_kw.shape[1])
        load_kw_by_length[length] = sums_kw, steps
    intervals = minutes[:, None] == np.array(INTERVALS)
    intervals[:, -1] |= holds @ (kept.sum(axis=1) > 1)  # Before a meter was swapped.
    return MemoryCube.of(customers, schema.no_events(), sites.weather, load_kw_by_length, intervals)
