"""The chosen model for each customer, and its share of every sum that the results need."""

from dataclasses import dataclass

import numpy as np

from negawatt.arrays import Bools, Floats, Ints
from negawatt.impacts.model import Fitting
from negawatt.impacts.schedule import Schedule
from negawatt.impacts.sums import Sums, by_atom
from negawatt.regression.held_out import HeldOutFits

# The first number of a key. The others are given beside each.
EVENT = 0  # event, atom
PERIOD = 1  # period, atom
AVERAGE = 2  # atom


@dataclass(frozen=True)
class Estimates:
    """For one panel in one period."""

    fits: HeldOutFits
    status: Ints  # (event in the period, customer)
    called: Bools  # (event in the period, hour, customer)
    observed_kw: Floats  # Likewise.
    impact_kw: Floats

    @property
    def counted(self) -> Bools:
        return np.asarray((self.status == 0) & self.called.any(axis=1))

    def in_window(self, values: Floats) -> Floats:
        """`(event, customer)`: the mean over the customer's own event hours."""
        total = np.where(self.called, values, 0).sum(axis=1) / np.maximum(
            self.called.sum(axis=1), 1
        )
        return np.where(self.counted, total, np.nan)

    def with_window(self, values: Floats) -> Floats:
        """24 hours and then their mean in the window, with 0 for those who do not count."""
        joined = np.concatenate([values, self.in_window(values)[:, None]], axis=1)
        return np.where(self.counted[:, None], joined, 0)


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
    rows, called = (
        fitting.event_rows(schedule.events["day"].to_numpy()),
        panel.called[period.events],
    )
    in_average = np.zeros(fitting.usable.shape)
    np.add.at(
        in_average,
        rows,
        called.any(axis=1) & is_averaged[period.events, None] & fitting.has_weather[rows, None],
    )
    in_average *= ~np.isnan(fitting.response_kw.sum(axis=1))
    in_average /= np.maximum(in_average.sum(axis=0), 1)
    tests = is_test_day & fitting.usable
    fits = fitting.fit(specification, np.array([in_average, tests]))

    error_kw = fits.predicted.transpose(1, 0, 2) - fitting.response_kw
    found = Estimates(
        fits,
        fitting.event_status(rows, fitting.is_fitted(fits)),
        called,
        fitting.observed_kw[rows],
        error_kw[rows],
    )
    present, fitted = fitting.can_hold_out(fits), fitting.is_fitted(fits)
    # A held-out error is the residual over 1 − h. Times √(1 − h), it has an ordinary day's spread.
    slack = np.where(present[:, None], 1 - fits.leverage.transpose(1, 0, 2), 1)
    standard_kw = np.where(present[:, None], error_kw, 0) / np.sqrt(slack)
    _add_events(sums, fitting, rows, found, standard_kw, present)

    # By Frisch, Waugh and Lovell, this is the coefficient of a term for all the test days.
    precision = tests.sum(axis=0) - fits.contrast_leverage[:, 1]
    tested = fitted & (precision > 1e-6).all(axis=0)
    precision = np.where(tested, precision, np.inf)
    synthetic_kw = np.where(tests[:, None], error_kw, 0).sum(axis=0) / precision
    averaged = fitted & in_average.any(axis=0)
    for atom, lanes in by_atom(panel.atom):
        sums.add(
            (PERIOD, number, atom),
            tested=tested[lanes].sum(),
            synthetic=synthetic_kw[:, lanes].sum(axis=1),
            synthetic_leverage=(1 / precision[:, lanes]).sum(axis=1),
            present=(present & tested)[:, lanes].sum(axis=1),
            error=standard_kw[:, :, lanes] @ tested[lanes],
            averaged=averaged[lanes].sum(),
            average_leverage=fits.contrast_leverage[:, 0, lanes] @ averaged[lanes],
        )
    return found


def _add_events(
    sums: Sums, fitting: Fitting, rows: Ints, found: Estimates, standard_kw: Floats, present: Bools
) -> None:
    period, counted = fitting.period, found.counted
    temperature_f = np.nan_to_num(fitting.panel.place.weather.temperature_f[period.days[rows]])
    impact_kw, observed_kw = (
        found.with_window(found.impact_kw),
        found.with_window(found.observed_kw),
    )
    in_window = found.called / np.maximum(found.called.sum(axis=1, keepdims=True), 1)
    for atom, lanes in by_atom(fitting.panel.atom):
        counts, errors = counted[:, lanes].astype(np.float64), standard_kw[:, :, lanes]
        window_errors = (
            np.einsum("dhc,ehc->dec", errors, in_window[:, :, lanes], optimize=True) * counts
        )
        flat = errors.reshape(-1, len(lanes))
        hourly = [(counts @ values.T).reshape(len(rows), -1, 24) for values in (flat, flat**2)]
        for e, event in enumerate(period.events.tolist()):
            called = found.called[e][:, lanes]
            if not called.any():
                continue
            sums.add(
                (EVENT, event, atom),
                called=called.any(axis=0).sum(),
                hours=called.sum(axis=1),
                count=counts[e].sum(),
                observed=observed_kw[e][:24, lanes].sum(axis=1),
                impact=impact_kw[e][:, lanes].sum(axis=1),
                impact_squared=(impact_kw[e][:, lanes] ** 2).sum(axis=1),
                temperature=temperature_f[e] * counts[e].sum(),
                leverage=found.fits.leverage[:, rows[e], lanes] @ counts[e],
                present=present[:, lanes] @ counts[e],
                error=np.column_stack([hourly[0][e], window_errors[:, e].sum(axis=1)]),
                error_squared=np.column_stack(
                    [hourly[1][e], (window_errors[:, e] ** 2).sum(axis=1)]
                ),
            )


def add_average(sums: Sums, atom: Ints, total_kw: Floats, events: Ints) -> None:
    """Each customer's mean impact over the averaged events, from `total_kw(25, customer)`."""
    mean_kw = total_kw / np.maximum(events, 1)
    for one, lanes in by_atom(np.where(events > 0, atom, -1)):
        own = mean_kw[:, lanes]
        sums.add(
            (AVERAGE, one),
            count=len(lanes),
            impact=own.sum(axis=1),
            impact_squared=(own**2).sum(axis=1),
        )
