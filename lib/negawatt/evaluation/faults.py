"""What the screen finds in the customers drawn for gaming, and whether it moves the headline.

Real load has outages and gaps that change no median, so a finding alone is no reason to warn.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from negawatt.baselines.scoring import daily_errors, scores_from
from negawatt.baselines.scoring_kernels import DAYS, SQUARED_ERROR
from negawatt.core.arrays import Floats
from negawatt.core.dominance import deciding
from negawatt.core.errors import counted, quoted, some_of
from negawatt.evaluation import segments
from negawatt.evaluation.headline import VARIANT, Headline, likely_headline
from negawatt.evaluation.settings import EvaluationRules, ScoringRules
from negawatt.meters import screen, status
from negawatt.meters.batches import Batch
from negawatt.meters.days import Events, Meters
from negawatt.meters.footprint import Footprint
from negawatt.sampling.statistics import group_statistics

_LEAST_MOVES = {"median": 0.02, "mean": 0.03, "90th percentile": 0.05}  # Of the figure itself.
_LACKING_SHARE, _LEAST_LACKING_DAYS = 0.1, 4
_LEAST_DAYS_TO_DECIDE = 20  # Among fewer, one often stands out by chance.
_DECIDING_SHARE, _MANY_SITES = 0.25, 0.25
_UNSEEN = 1e-4  # A hundredth of a point does not show on the page.
_LEAST_OWN_MOVE = 0.01
_NAMED, _LONGEST_SEASON_DAYS = 3, 122


def screen_sites(settings: ScoringRules, headline: Headline, batch: Batch) -> pd.DataFrame:
    """A row a customer: the leader's RRMSE with and without its odd days, and the days it lacks."""
    meters, events = batch.meters, headline.events(batch, settings)
    load_kw, place = meters.load_kw, meters.place
    daily, figures = _figures(settings, headline, meters, events)
    faults = screen.outages(load_kw, meters.in_event) | screen.jumps(load_kw, meters.in_event)
    faults |= screen.stuck(load_kw, meters.in_event)
    is_odd = faults.any(axis=1) | screen.wrong_units(load_kw)
    squared = np.where(daily[:, DAYS] > 0, daily[:, SQUARED_ERROR], np.nan)
    is_long = daily[:, DAYS].sum(axis=0) >= _LEAST_DAYS_TO_DECIDE
    may_decide = np.fmax.reduce(squared, axis=0) > _DECIDING_SHARE * np.nansum(squared, axis=0)
    for c in np.flatnonzero(is_long & may_decide & (figures["rrmse"] > _UNSEEN)):
        if found := deciding(pd.Series(squared[:, c], events.days), _DECIDING_SHARE):
            is_odd[int(found[0]), c] = True

    without = figures
    if is_odd.any():
        rest_kw = np.where(is_odd[:, None], np.float32(np.nan), load_kw)
        rest = Meters.of(place, rest_kw, meters.in_event, meters.ids)
        without = _figures(settings, headline, replace(rest, peers=meters.peers), events)[1]
        # An idle site scores worse without its few busy days, and those are no faults.
        without["rrmse"] = np.minimum(without["rrmse"], figures["rrmse"])
    harm = np.ones(is_odd.shape)
    harm[events.days] += np.nan_to_num(squared)
    worst = place.calendar.dates[(harm * is_odd).argmax(axis=0)]
    is_whole = (meters.flaws[events.days] & status.GAP) == 0
    # Sites may well be metered in different years.
    year = place.calendar.season_and_year[events.days]
    is_due = (year[:, None] == year) @ is_whole
    no_weather = np.isnan(place.weather.temperature_f[events.days]).any(axis=1)
    columns = figures | {f"screened_{name}": values for name, values in without.items()}
    return pd.DataFrame(columns, meters.ids).assign(
        odd_date=np.where(is_odd.any(axis=0), worst.astype(str), ""),
        days=is_whole.sum(axis=0),
        days_without_load=(is_due & ~is_whole).sum(axis=0),
        days_without_weather=is_whole[no_weather].sum(axis=0),
        station=None if np.isnan(place.weather.temperature_f).all() else batch.station,
    )


def _figures(
    settings: ScoringRules, headline: Headline, meters: Meters, events: Events
) -> tuple[Floats, dict[str, Floats]]:
    daily = daily_errors(headline.leaders[0].baselines(meters, events), meters, events)
    scores = scores_from(daily.sum(axis=0), len(events.window.hours), settings.least_days)
    no_sizes = np.empty((len(meters), 0))
    measures = segments.measure(meters, no_sizes, settings.afternoon, settings.segments)
    return daily, {"rrmse": scores.rrmse, "variability": measures[:, 2]}


def fault_warnings(settings: EvaluationRules, headline: Headline, sites: pd.DataFrame) -> list[str]:
    """From what `screen_sites` gave, with each customer's `weight`."""
    sites = sites.sort_index()
    leader = f"{headline.leaders[0].method_name}'s"
    return [
        *_odd_days(sites, settings.segments.variable_from, leader),
        *_lacking_load(sites, settings.segments.variable_from, leader, headline.season),
        *_lacking_weather(sites, headline.season),
    ]


def own_score_warnings(
    settings: ScoringRules, footprint: Footprint, scores: pd.DataFrame
) -> list[str]:
    """Where each site's own score is the figure: those that odd days make over twice as large."""
    season, window = likely_headline(settings, footprint.calendar)
    scores = scores[(scores["season"] == season) & (scores["window"] == window)]
    medians = scores[scores["condition"] == "all"].groupby(VARIANT)["rrmse"].median().dropna()
    if medians.empty:
        return []
    [leader] = (
        x for x in settings.variants() if (x.method_name, x.adjustment_name) == medians.idxmin()
    )
    sites = pd.concat(
        screen_sites(settings, Headline(season, window, [leader]), batch)
        for block in footprint.blocks(settings.block_size)
        for batch in block.batches(settings.cleaning)
    )
    sites["move"] = sites["rrmse"] - sites["screened_rrmse"]
    odd = sites[sites["move"] > sites["screened_rrmse"].clip(lower=_LEAST_OWN_MOVE)]
    if odd.empty:
        return []
    worst = odd.loc[odd["move"].idxmax()]
    return [
        f"Odd days more than double the RRMSE of {counted(len(odd), 'customer')} "
        f"({some_of(odd.index)}). {quoted(str(worst.name))} has a spike, a dropout, a stuck "
        f"meter or a deciding day on {worst['odd_date']}, and without such days "
        f"{leader.method_name} scores {worst['screened_rrmse']:.1%}, not {worst['rrmse']:.1%}. "
        "Correct or remove any faulty load, and list any event or holiday."
    ]


def early_end_warnings(
    settings: EvaluationRules, headline: Headline, footprint: Footprint
) -> list[str]:
    """Where all load stops within the headline's season, and the weather runs on."""
    weather, cube = footprint.weather, footprint.cube
    has_weather = np.flatnonzero(~np.isnan(weather.temperature_f).all(axis=0))
    own = next(iter(footprint.calendars()))
    longer = replace(own, days=own.days + _LONGEST_SEASON_DAYS)
    days = headline.days(longer, settings)
    if not len(has_weather) or not len(scored := days[days < own.days]):
        return []
    last_day = (weather.first_hour + has_weather[-1]) // 24 - own.first_day
    same_season = longer.season_and_year[days] == longer.season_and_year[scored[-1]]
    lacking = int((same_season & (days >= own.days) & (days < last_day)).sum())
    if not _is_much(lacking, lacking + len(scored)):
        return []
    end = np.datetime64((cube.first_hour + cube.hours - 12) // 24, "D")
    return [
        f"The load ends about {end}, {lacking} {headline.season} days before the weather does, so "
        "the figures are for part of that season. Ingest the rest, if there is any."
    ]


def _odd_days(sites: pd.DataFrame, variable_from: float, leader: str) -> list[str]:
    own, screened = (
        _statistics(sites[f"{x}rrmse"], sites[f"{x}variability"] < variable_from, sites["weight"])
        for x in ("", "screened_")
    )
    moved = next((x for x in own if _moves(x[0], own[x], screened[x])), None)
    if moved is None:
        return []
    odd = sites[sites["odd_date"] != ""]
    change = (odd["rrmse"].fillna(0) - odd["screened_rrmse"].fillna(0)).abs() * odd["weight"]
    odd = odd.loc[change.sort_values(ascending=False, kind="stable").index]
    named = ", ".join(f"{quoted(x)} on {date}" for x, date in odd["odd_date"][:_NAMED].items())
    return [
        f"Odd days move the figures: {counted(len(odd), 'customer')} of {len(sites):,} screened "
        "had a spike, a dropout, a stuck meter, a change of unit, or one day that decides the "
        f"score, such as {named}. Without those days, {leader} {moved[0]} RRMSE{moved[1]} is "
        f"{screened[moved]:.2%}, not {own[moved]:.2%}. Correct or remove any faulty load or "
        "weather, and list any event or holiday."
    ]


def _lacking_load(sites: pd.DataFrame, variable_from: float, leader: str, season: str) -> list[str]:
    days, rrmse = sites["days"], sites["rrmse"]
    lacking = sites["days_without_load"].clip(lower=int(days.median()) - days)
    is_part = _is_much(lacking, days + lacking)
    # About two standard errors of a score from part of its days. Without a score, anywhere.
    # A few sites' errors partly cancel, but a gap that many share moves them together.
    apart = max(is_part.sum(), 1) if is_part.mean() < _MANY_SITES else 1
    doubt = 1 + 2 * np.sqrt(lacking * is_part / (days * (days + lacking)).clip(lower=1) / apart)
    ends = (rrmse, np.nan), (rrmse / doubt, rrmse.min()), (rrmse * doubt, rrmse.max())
    is_steady = (sites["variability"] < variable_from) | (days == 0)
    own, *bounds = (
        _statistics(end.mask(is_part & rrmse.isna(), unknown), is_steady, sites["weight"])
        for end, unknown in ends
    )
    if not any(_moves(x[0], own[x], one[x]) for one in bounds for x in own if x[0] == "median"):
        return []
    worst = lacking[is_part].sort_values(ascending=False, kind="stable")
    return [
        f"Load is missing on up to {worst.max():,} {season} days for "
        f"{counted(len(worst), 'customer')} ({some_of(worst.index)}), enough to move {leader} "
        "median RRMSE. Ingest the rest, or drop such sites with cleaning.required_period and "
        "required_share."
    ]


def _lacking_weather(sites: pd.DataFrame, season: str) -> list[str]:
    stations = sites.groupby("station")[["days_without_weather", "days"]].max()
    stations = stations[_is_much(stations["days_without_weather"], stations["days"])]
    return [
        f"Weather is missing on up to {stations['days_without_weather'].max():,} {season} days "
        f"with load at {counted(len(stations), 'station')} ({some_of(stations.index)}). Segments, "
        "extreme days and the methods that need weather rest on the other days. Ingest the rest."
    ] * bool(len(stations))


def _is_much(lacking: pd.Series | int, days: pd.Series | int) -> Any:
    return (lacking > _LACKING_SHARE * days) & (lacking >= _LEAST_LACKING_DAYS)


def _statistics(
    rrmse: pd.Series, is_steady: pd.Series, weight: pd.Series
) -> dict[tuple[str, str], float]:
    """For everyone, and the median for those whom the recommendation is for."""
    groups = np.array([np.zeros(len(rrmse), int), np.where(is_steady, 1, -1)])
    found = group_statistics(rrmse.to_numpy()[None], weight.to_numpy(), groups, 2, [0.5, 0.9])
    (median, p90), (steady_median, _) = found.percentiles[0]
    return {
        ("median", ""): median,
        ("median", " for load that is not variable"): steady_median,
        ("90th percentile", ""): p90,
        ("mean", ""): found.mean[0, 0],
    }


def _moves(statistic: str, one: float, other: float) -> bool:
    return abs(one - other) > max(_LEAST_MOVES[statistic] * one, _UNSEEN)
