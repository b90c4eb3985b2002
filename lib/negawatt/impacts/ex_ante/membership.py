"""Who is in the program now: called in the events that give the percentage, and not since gone."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.calendar import SEASONS
from negawatt.core.errors import counted, some_of
from negawatt.core.tables import among
from negawatt.cube.events import is_enrolled
from negawatt.cube.memory import AnyCube
from negawatt.impacts.ex_ante.past import Past, group_numbers
from negawatt.impacts.ex_post.calls import called_pairs
from negawatt.impacts.ex_post.schedule import EVENT
from negawatt.meters.footprint import Block

# A customer's membership has a bit for each season in which it was called, and this one.
GONE = 1 << len(SEASONS)
_MISSED_EVENTS = 3
# Of an event's load, where those who left cannot be taken out of it.
_NOTABLE_SHARE, _MOST_SHARE = 0.1, 0.5


@dataclass(frozen=True)
class Calls:
    """Of a block's customers, in the events that give the percentage."""

    called: Bools  # (event, customer)
    seasons: Ints  # (customer): bits.
    has_left: Bools  # (customer): by its enrollment dates, or by the events' lists.

    @classmethod
    def of(cls, events: pd.DataFrame, block: Block) -> "Calls":
        """`events` has `season` and `date` for each `EVENT` in its index."""
        rows = block.events[block.events[EVENT].isin(events.index)]
        row, customer = called_pairs(rows, block.customers)
        called = np.zeros((len(events), len(block.customers)), bool)
        called[events.index.get_indexer(rows[EVENT])[row], customer] = True
        by_scope = np.isin(block.customers.index, customer[rows["customer"].isna().array[row]])

        season, dates = events["season"].to_numpy(), pd.to_datetime(events["date"])
        year = (dates.dt.year + (dates.dt.month == 12)).to_numpy()
        seasons, is_recent = np.zeros(len(by_scope), np.int64), by_scope | ~called.any(axis=0)
        for one in np.unique(season):
            own = season == one
            latest = own & (year == year[own].max())
            seasons |= called[own].any(axis=0) << one
            is_recent |= called[latest if latest.sum() >= _MISSED_EVENTS else own].any(axis=0)
        return cls(called, seasons, ~is_recent | has_left(block.customers, block.cube))


def last_date(cube: AnyCube) -> int:
    """In days from 1970. The cube ends in UTC, so its last local day may be all but empty."""
    return (cube.first_hour + cube.hours - 13) // 24


def has_left(customers: pd.DataFrame, cube: AnyCube) -> Bools:
    """By `enrolled_until`, before the cube's end."""
    dated = customers.drop(columns="enrolled_from", errors="ignore")
    return ~is_enrolled(dated, np.array([last_date(cube)], "M8[D]"))


def rank(membership: Ints, season: Ints) -> Ints:
    """Of a group's customers, those of the lowest rank stand for it where this season's events
    serve. 0 is those in the program; the others are for want of any.
    """
    is_called = (season >= 0) & (membership >> season.clip(min=0) & 1 > 0)
    return np.asarray(2 * ~is_called + (membership & GONE > 0))


def stayers_from_impacts(
    past: Past,
    customers: pd.DataFrame,
    now: pd.DataFrame,
    weights: pd.DataFrame,
    impacts: Iterable[pd.DataFrame],
) -> Past:
    """The events as they were for those whose status `now` is not gone.

    The other tables are the ex post run's. A stratum's waves share one weight here, so the result
    is applied as a change to the run's own figures.
    """
    customers = (
        customers[["customer", "stratum"]]
        .assign(
            group=group_numbers(past.groups, customers),
            is_gone=among(customers["customer"], now["customer"][now["status"] == "gone"]),
        )
        .set_index("customer")
    )
    keys, totals = ["group", "event"], []
    weights = weights.assign(
        group=group_numbers(past.groups, weights), weight=weights["weight"] * weights["sample"]
    )
    weights = weights.groupby([*keys, "stratum"])[["weight", "sample"]].sum()
    weight = (weights["weight"] / weights["sample"]).rename("weight")
    for part in impacts:
        part = part[part["status"] == "ok"].join(customers, "customer", "inner")
        part = part.join(weight, [*keys, "stratum"], "inner")
        hours = part["weight"] * part.get("called_hours", 1)
        sums = part[["reference_kw", "impact_kw"]].mul(hours, axis=0).assign(hours=hours)
        totals.append(sums.groupby([part[name] for name in (*keys, "is_gone")]).sum())
    sums, events = pd.concat(totals), past.events.copy()
    everyone, stayers = (
        own.groupby(keys)
        .sum()
        .reindex(pd.MultiIndex.from_frame(events[keys]))
        .set_axis(events.index)
        for own in (sums, sums.query("not is_gone"))
    )
    staying = (stayers["hours"].fillna(0) / everyone["hours"]).fillna(1)
    for name in ("reference_kw", "impact_kw"):
        change_kw = stayers[name] / stayers["hours"] - everyone[name] / everyone["hours"]
        events[name] += change_kw.where(staying < 1).fillna(0)
    for name in ("customers", "at_once"):
        events[name] *= staying.where(staying > 0, 1)
    return replace(past, events=_keeping(events, staying > 0, ["group"]))


def stayers_from_events(
    past: Past, gone_share: Mapping[tuple[int, int], float]
) -> tuple[Past, list[str]]:
    """For a run without impacts by customer: the events in which those who left had little part.

    `gone_share` is theirs of the called load, by group and event number. Also returns warnings.
    """
    keys = zip(past.events["group"], past.events["number"], strict=True)
    share = pd.Series([gone_share.get(key, 0.0) for key in keys], past.events.index)
    events = _keeping(past.events, share < 1, ["group"])
    events = _keeping(events, share[events.index] <= _MOST_SHARE, ["group", "season"])
    mixed = events["event"][share[events.index].between(_NOTABLE_SHARE, 1, "neither")]
    dropped, warnings = past.events["event"].drop(events.index), []
    for named, effect in ((dropped, "leaves those events out"), (mixed, "has their response too")):
        warnings += [
            f"Customers who have left had over a tenth of the load in {some_of(named.unique())}, "
            f'so the percentage {effect}. An ex post regression with fit = "customers" can take '
            "them out."
        ] * bool(len(named))
    return replace(past, events=events), warnings


def _keeping(events: pd.DataFrame, wanted: pd.Series, keys: list[str]) -> pd.DataFrame:
    """The wanted rows, and all of those keys that have none."""
    return events[wanted | ~wanted.groupby([events[key] for key in keys]).transform("any")]


def warnings_of(past: Past, statuses: Mapping[str, int], best_rank: Floats) -> list[str]:
    """`best_rank(season, group)` is that of those who stand for the group."""
    reasons = {
        "gone": "have left (by enrolled_until, by the end of their load, or as no event of the "
        "latest year names them)",
        "not_called": "were in none of the events that give the percentage",
        "no_fit": "lack weather, or enough weekdays without events in their latest months",
    }
    unused = [f"{statuses[name]:,} {text}" for name, text in reasons.items() if name in statuses]
    warnings = [
        f"Of {counted(sum(statuses.values()), 'metered customer')}, {'; '.join(unused)}. The "
        "forecast is for customers like the others. If that is wrong, see their status in "
        "customers.parquet, and mend their dates or load."
    ] * bool(unused)
    if (all_gone := (best_rank == 1).any(axis=0)).any():
        warnings.append(
            f"Everybody who was called in {past.named(all_gone)} has left, so the forecast there "
            "is for customers like them after all. Check that today's are alike."
        )
    return warnings
