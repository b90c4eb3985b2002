"""Reference load for a forecast (SCE report, section 5.2).

The model is linear, so customers' coefficients add up to their group's at each station. After that
a scenario costs no fitting.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.impacts.sums import Sums, by_subgroup
from negawatt.meters.days import Meters
from negawatt.regression.batched import least_squares, well_supported
from negawatt.weather.indices import degrees_above, degrees_below

COOLING_BASE_F, HEATING_BASE_F = 60, 50
IS_SUMMER = np.isin(np.arange(1, 13), (6, 7, 8, 9))
# The first 12 terms are each month's load on a mild Tuesday, Wednesday or Thursday.
COOLING, HEATING = 12, 13


def add_reference_fits(
    sums: Sums, meters: Meters, station: int, subgroup: Ints, weight: Floats, least_days: int
) -> None:
    """Add weighted coefficients under (is summer, station, subgroup)."""
    calendar, temperature_f = meters.place.calendar, meters.place.weather.temperature_f
    for is_summer in (False, True):
        like = (IS_SUMMER[calendar.month - 1] == is_summer) & calendar.is_weekday
        days = np.flatnonzero(like & ~np.isnan(temperature_f.sum(axis=1)))
        usable, spans = meters.qualifying[days], np.array([[0, len(days)]])
        fitted = (usable.sum(axis=0) >= least_days) & (weight > 0)
        if not fitted.any():
            continue
        months, weekday = calendar.month[days, None] == np.arange(1, 13), calendar.weekday[days]
        terms = np.empty((14, 24, len(meters)))
        for hour in range(24):
            at_f = temperature_f[days, hour]
            degrees = [
                degrees_above(at_f, COOLING_BASE_F),
                degrees_below(at_f, HEATING_BASE_F) * (not is_summer),
            ]
            design = np.column_stack([months, *degrees, weekday == 0, weekday == 4])
            allowed = np.ones((1, design.shape[1], len(meters)), bool)
            allowed[:, COOLING : HEATING + 1] = well_supported(
                np.column_stack(degrees), usable, spans
            )
            fits = least_squares(design, meters.load_kw[days, hour, None], usable, spans, allowed)
            terms[:, hour] = fits.coefficients[0, :14, 0]
        # A month that a customer lacks takes the mean of its season's other months.
        has_month = (months.T.astype(np.float64) @ usable > 0)[:, None]
        usual_kw = (terms[:12] * has_month).sum(axis=0) / np.maximum(has_month.sum(axis=0), 1)
        terms[:12] = np.where(has_month, terms[:12], usual_kw)
        for one, positions in by_subgroup(np.where(fitted, subgroup, -1)):
            sums.add(
                (is_summer, station, one),
                weight=weight[positions].sum(),
                terms=terms[:, :, positions] @ weight[positions],
                months=has_month[:, 0, positions] @ weight[positions],
                seen=np.isin(np.arange(calendar.days), days[usable[:, positions].any(axis=1)]),
            )


@dataclass(frozen=True)
class ReferenceModel:
    """Arrays on `(is summer, group, station, ...)`. A station's terms carry its share."""

    share: Floats
    terms: Floats  # (..., term, hour)
    fitted_range_f: Floats  # (..., 2)
    has_month: Bools  # (group, month)

    @classmethod
    def of(cls, subgroup_weight: Floats, daily_range_f: Floats, sums: Sums) -> "ReferenceModel":
        """`subgroup_weight(group, stratum)` is for all customers, fitted or not.

        `daily_range_f` is `(station, day, 2)`.
        """
        shape = 2, len(subgroup_weight), len(daily_range_f)
        share, terms = np.zeros(shape), np.zeros((*shape, 14, 24))
        seen, months = np.zeros((*shape, daily_range_f.shape[1]), bool), np.zeros((shape[1], 12))
        fitted = np.zeros((2, subgroup_weight.size))
        for (season, _, subgroup), held in sums.items():
            fitted[int(season), subgroup] += held["weight"]
        for (season, station, subgroup), held in sums.items():
            # Customers who could be fitted stand in for the rest of their stratum.
            scale = subgroup_weight.flat[subgroup] / fitted[int(season), subgroup]
            at = (int(season), subgroup // subgroup_weight.shape[1], station)
            share[at] += scale * held["weight"]
            terms[at] += scale * held["terms"]
            seen[at] |= held["seen"] > 0
            months[at[1]] += held["months"]
        whole = share.sum(axis=2, keepdims=True)
        whole[whole == 0] = np.nan
        ranges = np.where(seen[..., None], daily_range_f, np.nan)
        range_f = np.stack(
            [np.fmin.reduce(ranges[..., 0], axis=-1), np.fmax.reduce(ranges[..., 1], axis=-1)],
            axis=-1,
        )
        return cls(share / whole, terms / whole[..., None, None], range_f, months > 0)

    def lacks(self, is_summer: bool) -> Bools:
        return np.asarray(np.isnan(self.share[int(is_summer)].sum(axis=1)))

    def borrow_non_summer(self, group: int, lenders: Mapping[int, float]) -> None:
        blend, rows = np.array(list(lenders.values())), list(lenders)
        for values in (self.share, self.terms):
            values[0, group] = np.tensordot(blend, values[0, rows], axes=1)
        self.fitted_range_f[0, group, :, 0] = np.fmin.reduce(self.fitted_range_f[0, rows, :, 0])
        self.fitted_range_f[0, group, :, 1] = np.fmax.reduce(self.fitted_range_f[0, rows, :, 1])
        self.has_month[group, ~IS_SUMMER] = self.has_month[rows][:, ~IS_SUMMER].any(axis=0)

    def simulate(self, month: int, temperature_f: Floats) -> tuple[Floats, Floats, Bools]:
        """From `(scenario, station, hour)`: kW a customer, mean temperature, and whether a station
        is beyond the fitted range, each on `(scenario, group, hour)`.
        """
        season = int(IS_SUMMER[month - 1])
        terms = self.terms[season]
        (lowest_f, highest_f) = np.moveaxis(self.fitted_range_f[season], -1, 0)
        kw = terms[:, :, month - 1].sum(axis=1) + sum(
            np.einsum("gth,sth->sgh", terms[:, :, term], degrees)
            for term, degrees in (
                (COOLING, degrees_above(temperature_f, COOLING_BASE_F)),
                (HEATING, degrees_below(temperature_f, HEATING_BASE_F)),
            )
        )
        # Scenario files are rounded to a tenth of a degree.
        at_f = temperature_f[:, None]
        beyond = (at_f < lowest_f[..., None] - 0.1) | (at_f > highest_f[..., None] + 0.1)
        return kw, np.einsum("gt,sth->sgh", self.share[season], temperature_f), beyond.any(axis=2)
