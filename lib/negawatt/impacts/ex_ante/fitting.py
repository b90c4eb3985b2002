"""Whose load a forecast rests on, and the fit of their reference model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from negawatt.core.arrays import Floats
from negawatt.core.errors import InputError, quoted, some_of
from negawatt.impacts.ex_ante.forecast import Enrollment
from negawatt.impacts.ex_ante.past import Past, group_numbers
from negawatt.impacts.ex_ante.reference import IS_SUMMER, ReferenceModel, add_reference_fits
from negawatt.impacts.ex_ante.scenarios import Scenarios
from negawatt.impacts.ex_ante.settings import ForecastRules
from negawatt.impacts.ex_post.study import SUBGROUP, WEIGHT
from negawatt.impacts.sums import Contribution, Sums
from negawatt.meters.cleaning import CleaningRules
from negawatt.meters.footprint import Block, Footprint
from negawatt.meters.weather import station_temperatures_f


def forecast_sample(
    footprint: Footprint, customers: pd.DataFrame, past: Past, needed: Sequence[int]
) -> tuple[Footprint, Floats]:
    """Those of the ex post `customers` who have weather and are in the `needed` groups.

    Also returns the weight of all of them, on `(group, stratum)`.
    """
    sample = customers.query("weight > 0")
    group, (stratum, strata) = group_numbers(past.groups, sample), pd.factorize(sample["stratum"])
    sample = sample.assign(**{SUBGROUP: group * len(strata) + stratum, WEIGHT: sample["weight"]})
    weight = np.bincount(sample[SUBGROUP], sample[WEIGHT], len(past.labels) * len(strata))
    own = footprint.customers.merge(sample[["customer", SUBGROUP, WEIGHT]][np.isin(group, needed)])
    own = own[own["station"].isin(footprint.weather.stations)]
    if own.empty:
        raise InputError(
            f"{footprint.cube} has none of the enrolled groups' customers with weather. "
            "Name the ex post run's cube with --cube."
        )
    return footprint.only(own), weight.astype(np.float64).reshape(len(past.labels), -1)


def fit_references(
    settings: ForecastRules, cleaning: CleaningRules, stations: list[str], block: Block
) -> Contribution:
    sums = Sums()
    for batch in block.batches(cleaning):
        subgroup, weight = (block.customers[x].to_numpy()[batch.rows] for x in (SUBGROUP, WEIGHT))
        station = stations.index(batch.station or "")
        add_reference_fits(sums, batch.meters, station, subgroup, weight, settings.least_days)
    return Contribution(sums)


def daily_ranges_f(footprint: Footprint, stations: Sequence[str]) -> Floats:
    """`(station, day, 2)`: the lowest and highest temperature."""
    zones = footprint.customers.groupby("station")["timezone"].first()[stations]
    days = station_temperatures_f(footprint.weather, zones, footprint.calendar)
    return np.stack([days.min(axis=2), days.max(axis=2)], axis=2)


def borrow(model: ReferenceModel, lenders: dict[int, dict[int, float]], past: Past) -> list[str]:
    lacking = model.lacks(is_summer=False)
    for group, blend in lenders.items():
        if empty := [past.labels[lender] for lender in blend if lacking[lender]]:
            raise InputError(
                f"borrow: {some_of(empty)} has no non-summer load to lend. Choose another group."
            )
        if lacking[group]:
            model.borrow_non_summer(group, blend)
    return [
        f"{quoted(past.labels[g])} has non-summer load of its own, and so borrows none."
        for g in lenders
        if not lacking[g]
    ]


def gap_warnings(
    model: ReferenceModel, past: Past, enrolled: Enrollment, weather: Scenarios
) -> list[str]:
    months, warnings, groups = weather.is_given.any(axis=(0, 2)), [], enrolled.members[-1]
    for is_summer, season, remedy in (
        (True, "summer", ""),
        (False, "non-summer", " They can borrow it from others."),
    ):
        own, lacking = months & (is_summer == IS_SUMMER), model.lacks(is_summer)
        if own.any() and (named := [past.labels[g] for g in groups if lacking[g]]):
            warnings.append(
                f"There is no {season} load for {some_of(named)}, so they and the total have no "
                f"forecast then.{remedy}"
            )
        unseen = own & ~model.has_month[groups[~lacking[groups]]].all(axis=0)
        if unseen.any():
            listed = ", ".join(map(str, np.flatnonzero(unseen) + 1))
            warnings.append(
                f"Some groups have no load in month {listed}, which takes the mean of the "
                f"{season} months."
            )
    return warnings
