"""The chosen model for each customer, and its share of every sum that the results need."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.impacts.ex_post.model import Fitting
from negawatt.impacts.ex_post.schedule import Schedule
from negawatt.impacts.ex_post.selection_kernels import LEAST_SLACK
from negawatt.impacts.sums import Sums, by_subgroup
from negawatt.regression.held_out import HeldOutFits
from negawatt.regression.kernels import standardize

# The first number of a key. The others are given beside each.
EVENT = 0  # event, subgroup
PERIOD = 1  # period, subgroup
AVERAGE = 2  # subgroup


@dataclass(frozen=True)
class Estimates:
    """For one panel in one period."""

    fits: HeldOutFits
    fitted: Bools  # (customer)
    status: Ints  # (event in the period, customer)
    called: Bools  # (event in the period, hour, customer)
    observed_kw: Floats  # Likewise.
    impact_kw: Floats

    @cached_property
    def counted(self) -> Bools:
        return np.asarray((self.status == 0) & self.called.any(axis=1))

    @cached_property
    def window_share(self) -> Floats:
        """`(event, hour, customer)`: each hour's weight in the mean over the customer's event."""
        return np.asarray(self.called / np.maximum(self.called.sum(axis=1, keepdims=True), 1))

    @cached_property
    def counted_observed_kw(self) -> Floats:
        return self._with_window(self.observed_kw)

    @cached_property
    def counted_impact_kw(self) -> Floats:
        return self._with_window(self.impact_kw)

    def _with_window(self, values: Floats) -> Floats:
        """24 hours and then their mean in the window, with 0 for those who do not count."""
        joined = np.zeros((len(values), 25, values.shape[2]))
        np.copyto(joined[:, :24], values, where=self.counted[:, None])
        joined[:, 24] = np.einsum("ehc,ehc->ec", joined[:, :24], self.window_share)
        return joined


def estimate(
    sums: Sums,
    fitting: Fitting,
    number: int,
    schedule: Schedule,
    specification: int,
    is_test_day: Bools,
    is_averaged: Bools,
) -> Estimates:
    """Fit all 24 hours. `is_test_day` is `(row, customer)`, and `is_averaged` is by event."""
    period, panel = fitting.period, fitting.panel
    rows = fitting.event_rows(schedule.events["day"].to_numpy())
    called = panel.called[period.events]
    in_average = np.zeros(fitting.usable.shape)
    np.add.at(
        in_average,
        rows,
        called.any(axis=1) & is_averaged[period.events, None] & fitting.has_weather[rows, None],
    )
    in_average[rows] *= ~np.isnan(fitting.response_kw[rows].sum(axis=1))
    in_average /= np.maximum(in_average.sum(axis=0), 1)
    tests = is_test_day & fitting.usable
    fits = fitting.fit(specification, np.array([in_average, tests]))

    error_kw = np.subtract(fits.predicted.transpose(1, 0, 2), fitting.response_kw, order="C")
    fitted = fitting.is_fitted(fits)
    found = Estimates(
        fits,
        fitted,
        fitting.event_status(rows, fitted),
        called,
        fitting.observed_kw[rows],
        error_kw[rows],
    )
    present = fitting.usable & fitted & (fits.leverage.max(axis=0) < 1 - LEAST_SLACK)
    standard_kw = np.empty(error_kw.shape)
    standardize(error_kw, fits.leverage, present, standard_kw)
    _add_events(sums, fitting, rows, found, standard_kw, present)

    # By Frisch, Waugh and Lovell, this is the coefficient of a term for all the test days.
    precision = tests.sum(axis=0) - fits.contrast_leverage[:, 1]
    tested = fitted & (precision > 1e-6).all(axis=0)
    precision, test_rows = np.where(tested, precision, np.inf), tests.any(axis=1)
    synthetic_kw = np.where(tests[test_rows, None], error_kw[test_rows], 0).sum(axis=0) / precision
    averaged = fitted & in_average.any(axis=0)
    for subgroup, positions in by_subgroup(panel.subgroup):
        sums.add(
            (PERIOD, number, subgroup),
            tested=tested[positions].sum(),
            synthetic=synthetic_kw[:, positions].sum(axis=1),
            synthetic_leverage=(1 / precision[:, positions]).sum(axis=1),
            present=(present & tested)[:, positions].sum(axis=1),
            error=standard_kw @ (tested & (panel.subgroup == subgroup)).astype(np.float64),
            averaged=averaged[positions].sum(),
            average_leverage=fits.contrast_leverage[:, 0, positions] @ averaged[positions],
        )
    return found


def _add_events(
    sums: Sums, fitting: Fitting, rows: Ints, found: Estimates, standard_kw: Floats, present: Bools
) -> None:
    period, counted = fitting.period, found.counted
    temperature_f = np.nan_to_num(fitting.panel.place.weather.temperature_f[period.days[rows]])
    impact_kw, observed_kw = found.counted_impact_kw, found.counted_observed_kw
    leverage = found.fits.leverage[:, rows]
    for subgroup, positions in by_subgroup(fitting.panel.subgroup):
        counts, errors = counted[:, positions].astype(np.float64), standard_kw[:, :, positions]
        shares = found.window_share[:, :, positions] * counts[:, None]
        hours = np.flatnonzero(shares.any(axis=(0, 2)))
        window_errors = np.einsum("dhc,ehc->dec", errors[:, hours], shares[:, hours])
        flat = errors.reshape(-1, len(positions))
        hourly = [(counts @ values.T).reshape(len(rows), -1, 24) for values in (flat, flat**2)]
        called, own_kw = found.called[:, :, positions], impact_kw[:, :, positions]
        by_event = {
            "called": called.any(axis=1).sum(axis=1),
            "hours": called.sum(axis=2),
            "count": counts.sum(axis=1),
            "observed": observed_kw[:, :24, positions].sum(axis=2),
            "impact": own_kw.sum(axis=2),
            "impact_squared": (own_kw**2).sum(axis=2),
            "temperature": temperature_f * counts.sum(axis=1, keepdims=True),
            "leverage": np.einsum("hec,ec->eh", leverage[:, :, positions], counts),
            "present": counts @ present[:, positions].T,
            "error": np.dstack([hourly[0], window_errors.sum(axis=2).T]),
            "error_squared": np.dstack([hourly[1], (window_errors**2).sum(axis=2).T]),
        }
        for e in np.flatnonzero(by_event["called"]):
            key = EVENT, int(period.events[e]), subgroup
            sums.add(key, **{name: values[e] for name, values in by_event.items()})


def add_average(sums: Sums, subgroup: Ints, total_kw: Floats, events: Ints) -> None:
    """Each customer's mean impact over the averaged events, from `total_kw(25, customer)`."""
    mean_kw = total_kw / np.maximum(events, 1)
    for one, positions in by_subgroup(np.where(events > 0, subgroup, -1)):
        own = mean_kw[:, positions]
        sums.add(
            (AVERAGE, one),
            count=len(positions),
            impact=own.sum(axis=1),
            impact_squared=(own**2).sum(axis=1),
        )
