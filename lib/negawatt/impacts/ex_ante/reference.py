"""Reference load for a forecast (SCE report, section 5.2).

The model is linear, so customers' coefficients add up to their group's at each station. After that
a scenario costs no fitting.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.calendar import SEASONS, seasons_of_months
from negawatt.impacts.ex_ante.membership import rank
from negawatt.impacts.sums import Sums, by_subgroup
from negawatt.meters.days import Meters
from negawatt.regression.batched import least_squares, well_supported
from negawatt.weather.indices import degrees_above, degrees_below

EXTREME_DAYS = 8  # The hottest of summer and the coldest of the other months, to check the fit on.
_SUMMER = SEASONS.index("summer")
# The first 12 terms are each month's load on a mild Tuesday, Wednesday or Thursday.
COOLING, HEATING = 12, 13
# The first number of a key of the sums. The others are given beside each.
MEMBERS = 0  # group, stratum, membership
_FITS = 1  # is summer, station, and then the same
_SIZES = 3  # group, stratum, membership. Arrays are by whether it is summer.


def summer_months(is_southern: bool) -> Bools:
    return np.asarray(seasons_of_months(is_southern) == _SUMMER)


def add_reference_fits(
    sums: Sums,
    meters: Meters,
    latest: Bools,
    keys: Sequence[tuple[int, ...]],
    key_of_customer: Ints,
    weight: Floats,
    least_days: int,
    bases_f: tuple[float, float],
) -> Floats:
    """Add weighted coefficients, from the `latest(day, customer)`. The cooling base is first.

    Returns the mean size of the load that was fitted, on `(is summer, customer)`, or else NaN.
    """
    calendar, temperature_f = meters.place.calendar, meters.place.weather.temperature_f
    has_fit, size_kw = np.zeros((2, len(meters)), bool), np.zeros((2, len(meters)))
    for is_summer in (False, True):
        like = (calendar.in_season("summer") == is_summer) & calendar.is_weekday
        days = np.flatnonzero(like & ~np.isnan(temperature_f.sum(axis=1)) & latest.any(axis=1))
        usable, spans = latest[days], np.array([[0, len(days)]])
        has_fit[int(is_summer)] = fitted = usable.sum(axis=0) >= least_days
        if not fitted.any():
            continue
        months, weekday = calendar.month[days, None] == np.arange(1, 13), calendar.weekday[days]
        terms = np.empty((14, 24, len(meters)))
        severity = temperature_f[days].mean(axis=1) * (1 if is_summer else -1)
        extreme = np.argsort(-severity, kind="stable")[:EXTREME_DAYS]
        extreme_kw = np.empty((2, EXTREME_DAYS, 24, len(meters)))
        extreme_kw[1] = meters.load_kw[days[extreme]]
        for hour in range(24):
            at_f = temperature_f[days, hour]
            degrees = [
                degrees_above(at_f, bases_f[0]),
                degrees_below(at_f, bases_f[1]) * (not is_summer),
            ]
            design = np.column_stack([months, *degrees, weekday == 0, weekday == 4])
            allowed = np.ones((1, design.shape[1], len(meters)), bool)
            allowed[:, COOLING : HEATING + 1] = well_supported(
                np.column_stack(degrees), usable, spans
            )
            fits = least_squares(design, meters.load_kw[days, hour, None], usable, spans, allowed)
            terms[:, hour] = fits.coefficients[0, :14, 0]
            extreme_kw[0, :, hour] = design[extreme] @ fits.coefficients[0, :, 0]
        extreme_kw = np.where(usable[extreme, None], extreme_kw, 0)
        # A month that a customer lacks takes the mean of its season's other months.
        has_month = (months.T.astype(np.float64) @ usable > 0)[:, None]
        usual_kw = (terms[:12] * has_month).sum(axis=0) / np.maximum(has_month.sum(axis=0), 1)
        terms[:12] = np.where(has_month, terms[:12], usual_kw)
        load_kw = np.where(usable[:, None], meters.load_kw[days], 0)
        all_kwh = np.abs(load_kw).sum(axis=(0, 1), dtype=np.float64)
        size_kw[int(is_summer)] = fitted * all_kwh / (24 * usable.sum(axis=0).clip(min=1))
        for one, positions in by_subgroup(np.where(fitted, key_of_customer, -1)):
            own = weight[positions]
            sums.add(
                (_FITS, is_summer, *keys[one]),
                weight=own.sum(),
                terms=terms[:, :, positions] @ own,
                extreme=extreme_kw[..., positions] @ own,
                days=months.T @ (usable[:, positions] @ own),
                load=months.T @ (load_kw[:, :, positions] @ own),
                seen=np.isin(np.arange(calendar.days), days[usable[:, positions].any(axis=1)]),
            )
    lacks = ~has_fit & has_fit[::-1]
    sizes = {
        "fitted": has_fit,
        "fitted_kw": size_kw,
        "lacking": lacks,
        "lacking_kw": lacks * size_kw[::-1],
        "both_kw": has_fit.all(axis=0) * size_kw,
    }
    for one, positions in by_subgroup(key_of_customer):
        totals = {name: values[:, positions] @ weight[positions] for name, values in sizes.items()}
        sums.add((_SIZES, *keys[one][1:]), **totals)
    return np.where(has_fit, size_kw, np.nan)


def _mix(strata: Sequence[tuple[float, Mapping[str, Floats]]], half: int) -> tuple[float, float]:
    """What a group's fitted load in summer (1) or the rest of the year (0) is multiplied by, so
    that customers with load in the other half alone keep their place; and their share of it.

    From each stratum's weight and sizes. Such customers change between the halves as the others do.
    """
    both_kw = sum((held["both_kw"] for _, held in strata), np.zeros(2))
    change = both_kw[half] / both_kw[1 - half] if both_kw.all() else 1
    fitted, everyone, lacking_kw = np.zeros(2), np.zeros(2), 0.0  # kW, and customers.
    for whole, held in strata:
        count, own_kw = held["fitted"][half], held["fitted_kw"][half]
        if count:
            fitted += whole * own_kw / count, whole
        if count := count + held["lacking"][half]:
            lacking_kw += (added_kw := whole * change * held["lacking_kw"][half] / count)
            everyone += whole * own_kw / count + added_kw, whole
    if not (lacking_kw and fitted[0]):
        return 1, 0
    return (everyone[0] / everyone[1]) / (fitted[0] / fitted[1]), lacking_kw / everyone[0]


@dataclass(frozen=True)
class ReferenceModel:
    """Arrays on `(season, group, station, ...)`. A station's terms carry its share."""

    share: Floats
    terms: Floats  # (..., term, hour)
    fitted_range_f: Floats  # (..., 2)
    has_month: Bools  # (group, month)
    mean_kw: Floats  # (group, month, hour): of the days that were fitted.
    generating: Floats  # (group): the share of its customers who are net-metered, or export.
    rank: Floats  # (season, group): of those who stand for it.
    season_of_month: Ints
    unmetered: Floats  # (season, group): the share of load of those who have none in the season.
    extreme_kw: Floats  # (season, group, 2, extreme day, hour): weighted load, fitted and metered.
    bases_f: tuple[float, float]

    @classmethod
    def of(
        cls,
        sums: Sums,
        basis: Ints,
        daily_range_f: Floats,
        is_southern: bool,
        bases_f: tuple[float, float],
    ) -> "ReferenceModel":
        """From `Past.basis`, and `daily_range_f(station, day, 2)`."""
        shape, groups = (*basis.shape, len(daily_range_f)), basis.shape[1]
        share, terms = np.zeros(shape), np.zeros((*shape, 14, 24))
        seen = np.zeros((*shape, daily_range_f.shape[1]), bool)
        days, load_kw = np.zeros((groups, 12)), np.zeros((groups, 12, 24))
        extreme_kw = np.zeros((*basis.shape, 2, EXTREME_DAYS, 24))
        best, (people, generating) = np.full(basis.shape, np.inf), np.zeros((2, groups))
        season_of_month = seasons_of_months(is_southern)
        members, fits = sums.of_kind(MEMBERS), sums.of_kind(_FITS)
        for (group, _, membership), _ in members:
            best[:, group] = np.minimum(best[:, group], rank(np.array(membership), basis[:, group]))

        def stands(group: int, membership: int) -> Bools:
            return np.asarray(rank(np.array(membership), basis[:, group]) == best[:, group])

        # Customers who could be fitted stand in for the rest of their stratum.
        whole, fitted = (
            defaultdict[tuple[int, int], Floats](lambda: np.zeros(len(basis))) for _ in "12"
        )
        for (group, stratum, membership), held in members:
            whole[group, stratum] += (own := stands(group, membership)) * held["weight"]
            people[group] += own.any() * held["weight"]
            generating[group] += own.any() * held["generating"]
        serves = [
            stands(group, membership) & ((np.arange(len(basis)) == _SUMMER) == is_summer)
            for (is_summer, _, group, _, membership), _ in fits
        ]
        for ((_, _, group, stratum, _), held), own in zip(fits, serves, strict=True):
            fitted[group, stratum] += own * held["weight"]
        for ((_, station, group, stratum, _), held), own in zip(fits, serves, strict=True):
            for season in np.flatnonzero(own).tolist():
                scale = whole[group, stratum][season] / fitted[group, stratum][season]
                at, months = (season, group, station), season == season_of_month
                share[at] += scale * held["weight"]
                terms[at] += scale * held["terms"]
                extreme_kw[season, group] += scale * held["extreme"]
                seen[at] |= held["seen"] > 0
                days[group, months] += scale * held["days"][months]
                load_kw[group, months] += scale * held["load"][months]
        sizes = defaultdict[tuple[int, int], Sums](Sums)
        for (group, stratum, membership), held in sums.of_kind(_SIZES):
            for season in np.flatnonzero(stands(group, membership)).tolist():
                sizes[season, group].add((stratum,), **held)
        unmetered = np.zeros(basis.shape)
        for (season, group), of_strata in sizes.items():
            strata = [(whole[group, one][season], held) for (one,), held in of_strata.items()]
            times, unmetered[season, group] = _mix(strata, int(season == _SUMMER))
            terms[season, group] *= times
        total = share.sum(axis=2, keepdims=True)
        total[total == 0] = np.nan
        ranges = np.where(seen[..., None], daily_range_f, np.nan)
        range_f = np.stack(
            [np.fmin.reduce(ranges[..., 0], axis=-1), np.fmax.reduce(ranges[..., 1], axis=-1)],
            axis=-1,
        )
        return cls(
            share=share / total,
            terms=terms / total[..., None, None],
            fitted_range_f=range_f,
            has_month=days > 0,
            mean_kw=load_kw / np.where(days > 0, days, np.nan)[..., None],
            generating=generating / np.where(people > 0, people, np.inf),
            rank=best,
            season_of_month=season_of_month,
            unmetered=unmetered,
            extreme_kw=extreme_kw,
            bases_f=bases_f,
        )

    @property
    def is_summer(self) -> Bools:
        """By month."""
        return np.asarray(self.season_of_month == _SUMMER)

    def lacks(self, is_summer: bool) -> Bools:
        """By group: whether some month of the summer, or of the rest of the year, has no model."""
        seasons = np.unique(self.season_of_month[is_summer == self.is_summer])
        return np.asarray(np.isnan(self.share[seasons].sum(axis=(0, 2))))

    def borrow_non_summer(self, group: int, lenders: Mapping[int, float]) -> None:
        blend, rows = np.array(list(lenders.values())), list(lenders)
        lent = ~self.is_summer
        for season in np.unique(self.season_of_month[lent]):
            for values in (self.share[season], self.terms[season]):
                values[group] = np.tensordot(blend, values[rows], axes=1)
            range_f = self.fitted_range_f[season]
            range_f[group, :, 0] = np.fmin.reduce(range_f[rows, :, 0])
            range_f[group, :, 1] = np.fmax.reduce(range_f[rows, :, 1])
        self.has_month[group, lent] = self.has_month[rows][:, lent].any(axis=0)

    def simulate(self, month: int, temperature_f: Floats) -> tuple[Floats, Floats, Bools]:
        """From `(scenario, station, hour)`: kW a customer, mean temperature, and whether a station
        is beyond the fitted range, each on `(scenario, group, hour)`.
        """
        season = self.season_of_month[month - 1]
        terms = self.terms[season]
        (lowest_f, highest_f) = np.moveaxis(self.fitted_range_f[season], -1, 0)
        kw = terms[:, :, month - 1].sum(axis=1) + sum(
            np.einsum("gth,sth->sgh", terms[:, :, term], degrees)
            for term, degrees in (
                (COOLING, degrees_above(temperature_f, self.bases_f[0])),
                (HEATING, degrees_below(temperature_f, self.bases_f[1])),
            )
        )
        # Scenario files are rounded to a tenth of a degree.
        at_f = temperature_f[:, None]
        beyond = (at_f < lowest_f[..., None] - 0.1) | (at_f > highest_f[..., None] + 0.1)
        return kw, np.einsum("gt,sth->sgh", self.share[season], temperature_f), beyond.any(axis=2)
