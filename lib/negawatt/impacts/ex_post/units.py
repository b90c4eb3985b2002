"""Warnings of inputs that look to be in another unit: a meter, a size, a count or the weather.

`meters` has the measured customers by id, each with its mean `load_kw`.
"""

import numpy as np
import pandas as pd

from negawatt.core.errors import counted, quoted, some_of
from negawatt.impacts.ex_post.study import PULL, SIZE, SUBGROUP, Study
from negawatt.impacts.ex_post.weighting import Weighting
from negawatt.meters.footprint import Footprint
from negawatt.meters.screen import jumps
from negawatt.meters.weather import local_weather

_OTHER_UNIT = 100  # A figure that is so many times off is likely in another unit.
_LEAST_SHARE, _NEARLY_ALL = 0.01, 0.95  # Of the customers or their load.
_WEATHER_STEPS, _LEAST_STEP_F = 2, 25


def of_meters(meters: pd.DataFrame, size_column: str) -> list[str]:
    ratio = (meters["load_kw"] / meters[SIZE]).where(meters[SIZE] > 0).dropna()
    ratio /= ratio.median() if len(ratio) else 1
    # An idle site among thousands moves nothing.
    load_kw = meters[PULL] * np.fmax(meters["load_kw"], meters[SIZE])
    matters = np.fmax(load_kw / load_kw.sum(), meters[PULL] / meters[PULL].sum()) > _LEAST_SHARE
    odd = ratio.index[(np.abs(np.log(ratio)) > np.log(_OTHER_UNIT)) & matters[ratio.index]]
    if len(odd):
        return [
            f"The load of {some_of(odd)} is over {_OTHER_UNIT} times off its {size_column}, by the "
            "other customers' measure. If either is in another unit, its impact or its weight is "
            "wrong. Check both."
        ]
    least = meters["load_kw"].nsmallest(3)
    if len(least) < 3 or (one := least.index[0]) in ratio or not matters[one]:
        return []
    return [
        f"{quoted(one)} draws {least.iloc[0]:,.3g} kW, and no other customer under "
        f"{least.iloc[1]:,.0f} kW. If it is metered in another unit, the totals are too low. Check "
        "its readings."
    ] * bool(least.iloc[0] * _OTHER_UNIT < least.iloc[1])


def of_population(weighting: Weighting, meters: pd.DataFrame) -> list[str]:
    """Of a count below its sample, or one that gives nearly all load to the thinnest sample."""

    def named(subgroup: int) -> str:
        group, stratum = divmod(subgroup, len(weighting.strata))
        domain = weighting.domains[weighting.domain_of_group[group]]
        within = f" of {quoted(domain)}" * (len(weighting.domains) > 1)
        return f"Stratum {quoted(weighting.strata['stratum'][stratum])}{within}"

    weight, subgroup = meters[PULL], meters[SUBGROUP]
    if weight.min() < 1 - 1e-9:
        return [
            f"{named(subgroup[weight.idxmin()])} has more sampled customers than its population, "
            f"so each counts as {weight.min():.3g}, and the MW are too low. Check the population's "
            "counts."
        ]
    load_kw, heavy = meters["load_kw"] * weight, weight == weight.max()
    if heavy.all() or weight.max() < _OTHER_UNIT * weight[~heavy].max():
        return []
    share = load_kw[heavy].sum() / load_kw.sum()
    return [
        f"{named(subgroup[weight.idxmax()])} decides the total: its population of "
        f"{weight[heavy].sum():,.0f} has {share:.1%} of the load, and rests on "
        f"{counted(int(heavy.sum()), 'meter')}. Check the population's counts, or sample more "
        "there."
    ] * bool(share >= _NEARLY_ALL)


def of_weather(study: Study, footprint: Footprint) -> list[str]:
    """On the days that are fitted, at the stations that enough of the customers have."""
    customers, calendar = footprint.customers, footprint.calendar
    shares = customers.groupby(["station", "timezone"])[PULL].sum()
    places = shares.index[shares > _LEAST_SHARE * shares.sum()]
    if places.empty:
        return []
    temperature_f = np.dstack(
        [local_weather(footprint.weather, x, zone, calendar).temperature_f for x, zone in places]
    )
    never = np.zeros(temperature_f.shape, bool)
    found = jumps(temperature_f, never, _WEATHER_STEPS, _LEAST_STEP_F)
    days = np.unique(np.concatenate([period.days for period in study.schedule.periods]))
    row, hour, place = np.nonzero(found[days])
    if not len(row):
        return []
    first = np.isin(days[row], study.schedule.days["day"]).argmax()  # An event's day, if any is.
    day, hour, station = days[row[first]], hour[first], places[place[first]][0]
    others = sorted({places[n][0] for n in np.unique(place)} - {station})
    reading_f = temperature_f[day, hour, place[first]]
    return [
        f"The temperature at {quoted(station)} jumps to {reading_f:.0f} °F on "
        f"{calendar.dates[day]} at {hour:02}:00, and comes back."
        + f" So it does at {some_of(others)}."
        * bool(others)
        + " The reference load follows it. If the reports are wrong, or in another unit, ingest "
        "them again."
    ]
