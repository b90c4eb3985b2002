"""The chosen model for each customer, and its share of every sum that the results need."""

from dataclasses import dataclass

import numpy as np

from negawatt.core.arrays import Bools, Floats, Ints, as_run
from negawatt.impacts.ex_post.calls import Calls, Waves, with_total
from negawatt.impacts.ex_post.cells import AVERAGE, EVENT_DAY, PERIOD
from negawatt.impacts.ex_post.model import OWN_TERMS, Fitting
from negawatt.impacts.ex_post.schedule import ASKS_FOR
from negawatt.impacts.ex_post.selection_kernels import LEAST_SLACK
from negawatt.impacts.sums import Sums, by_subgroup
from negawatt.regression.held_out import HeldOutFits
from negawatt.regression.held_out_kernels import standardize

_LEAST_SIZE_KW = 1e-9  # So that a customer whom the model fits exactly still counts.
FEW_MONTH_DAYS = 3


@dataclass(frozen=True)
class Estimates:
    """On `(event day, ..., customer)`. The 25 are the hours, and then the sum over called time."""

    status: Ints
    hours: Floats  # 0 for those who do not count, as are the next two.
    reference: Floats  # (..., 25, ...)
    impact: Floats

    @property
    def load(self) -> Floats:
        """The size of the reference load, over the whole day."""
        return np.asarray(np.abs(self.reference[:, :24]).mean(axis=1))

    @classmethod
    def none(cls, event_days: int, customers: int) -> "Estimates":
        loads = np.zeros((2, event_days, 25, customers))
        return cls(np.zeros((event_days, customers), np.int64), np.zeros(loads.shape[1::2]), *loads)

    def put(self, event_days: Ints, positions: Ints, part: "Estimates") -> None:
        own = as_run(positions)
        for name, values in vars(part).items():
            for day, one in zip(event_days, values, strict=True):
                getattr(self, name)[day][..., own] = one


@dataclass(frozen=True)
class _Errors:
    """On the period's days without events, with an ordinary day's spread."""

    standard_kw: Floats  # (row, hour, customer)
    present: Bools  # (row, customer)
    squares: Floats  # (hour, customer): summed over the days.
    size_kw: Floats  # (customer): their root mean square.


def estimate(
    sums: Sums,
    fitting: Fitting,
    number: int,
    specification: int,
    is_test_day: Bools,
    average_of_day: Ints,
) -> tuple[HeldOutFits, Estimates]:
    """Fit all 24 hours of period `number`. `is_test_day` is `(row, customer)`."""
    period, calls, rows = fitting.period, fitting.calls, fitting.period.event_rows
    has_data = (calls.wave > 0) & (fitting.event_status(np.ones(1, bool)) == 0)
    in_average = np.zeros((len(ASKS_FOR), *fitting.usable.shape))
    for average, shares in enumerate(in_average):
        for day in np.flatnonzero(average_of_day[period.event_days] == average):
            shares[rows[day]] += has_data[day]
        shares /= np.maximum(shares.sum(axis=0), 1)
    tests = is_test_day & fitting.usable
    fits = fitting.fit(specification, np.array([tests, *in_average]))

    error_kw, fitted = fits.error.swapaxes(0, 1), fitting.is_fitted(fits)
    counted = has_data & fitted
    found = Estimates(
        status=fitting.event_status(fitted),
        hours=calls.share.sum(axis=1) * counted,
        reference=with_total(fitting.observed_kw[rows] + error_kw[rows], calls.share, counted),
        impact=with_total(error_kw[rows], calls.credit, counted),
    )
    present = fitting.usable & fitted & (fits.leverage.max(axis=0) < 1 - LEAST_SLACK)
    standard_kw = np.empty(error_kw.shape)
    squares = standardize(fits.error, fits.leverage, present, standard_kw)
    size_kw = np.sqrt(squares.mean(axis=0) / np.maximum(present.sum(axis=0), 1)) + _LEAST_SIZE_KW
    _add_events(
        sums, fitting, fits, found, counted, _Errors(standard_kw, present, squares, size_kw)
    )

    # By Frisch, Waugh and Lovell, this is the coefficient of a term for all the test days.
    precision = tests.sum(axis=0) - fits.contrast_leverage[:, 0]
    tested = fitted & (precision > 1e-6).all(axis=0)
    precision, test_rows = np.where(tested, precision, np.inf), tests.any(axis=1)
    synthetic_kw = np.where(tests[test_rows, None], error_kw[test_rows], 0).sum(axis=0) / precision
    averaged = fitted & in_average.any(axis=1)
    average_leverage = fits.contrast_leverage[:, 1:].swapaxes(0, 1) * averaged[:, None]
    for subgroup, positions in by_subgroup(fitting.panel.subgroup):
        own = as_run(positions)
        own_size_kw = (size_kw * tested)[own]
        sums.add(
            (PERIOD, number, subgroup),
            fitted=fitted[positions].sum(),
            tested=tested[positions].sum(),
            synthetic=synthetic_kw[:, positions].sum(axis=1),
            synthetic_leverage=(1 / precision[:, positions]).sum(axis=1),
            size=own_size_kw.sum(),
            present_size=present[:, own] @ own_size_kw,
            error=standard_kw[:, :, own] @ (own_size_kw > 0).astype(np.float64),
            averaged=averaged[:, positions].sum(axis=1),
            average_leverage=average_leverage[:, :, positions].sum(axis=2),
        )
    return fits, found


def _add_events(
    sums: Sums,
    fitting: Fitting,
    fits: HeldOutFits,
    found: Estimates,
    counted: Bools,
    errors: _Errors,
) -> None:
    period, calls, rows, size_kw = (
        fitting.period,
        fitting.calls,
        fitting.period.event_rows,
        errors.size_kw,
    )
    temperature_f = fitting.panel.place.weather.temperature_f[period.days[rows], :, None]
    withheld, is_extreme = fitting.extremes
    morning_kw = found.impact[:, period.morning_hours].sum(axis=1) / max(
        len(period.morning_hours), 1
    )
    load_kw = found.load
    by_day = {
        "reference": found.reference,
        "load": load_kw,
        "impact": found.impact,
        "impact_squared": found.impact**2,
        "temperature": with_total(temperature_f, calls.share, counted),
        "leverage": fits.leverage[:, rows].swapaxes(0, 1) * size_kw,
        "extreme": is_extreme.any(axis=0) * size_kw,
        "beyond_fit": fitting.beyond_fit_f,
        "thin_month_load": load_kw * (fitting.month_days < FEW_MONTH_DAYS),
        # What the morning's own departure from its model adds to the impact, through that term.
        "morning_effect": -morning_kw
        * np.einsum("ehc,hc->ec", calls.credit, fits.coefficients[:, -len(OWN_TERMS)]),
    }
    spare_days = errors.present.sum(axis=0) - fits.most_terms
    common = {
        "size": size_kw,
        "spare_days": spare_days * size_kw,
        "present": errors.present,
        "present_size": errors.present * size_kw,
    }
    tails = []
    for held, extreme, error_kw in zip(withheld, is_extreme, fits.withheld_error, strict=True):
        some = np.flatnonzero((held := held & errors.present).any(axis=1))
        change_kw = (error_kw[some] - errors.standard_kw[some]) * held[some, None]
        tails.append((some, held * size_kw, extreme, change_kw))
    for waves in Waves.each(fitting.panel.subgroup, calls, counted):
        error_kwh, window_squares = error_sums(waves, calls, errors.standard_kw)
        own = {
            "error": error_kwh,
            "error_squared": np.column_stack([waves.common(errors.squares), window_squares]),
            "withheld": np.zeros(error_kwh.shape[:2]),
            "withheld_change": np.zeros(error_kwh.shape),
        }
        for some, held_size_kw, extreme, change_kw in tails:
            in_tail = waves.narrowed(extreme)
            own["withheld"] += in_tail.common(held_size_kw)
            own["withheld_change"][:, some] += error_sums(in_tail, calls, change_kw)[0]
        own |= {name: waves.total(values) for name, values in by_day.items()}
        own |= {name: waves.common(values) for name, values in common.items()}
        waves.add(sums, EVENT_DAY, period.event_days, calls, 0, own)


def error_sums(waves: Waves, calls: Calls, error_kw: Floats) -> tuple[Floats, Floats]:
    """`(row of waves, day, 25)`, and the sum of the squared errors over called time."""
    credit = waves.own(calls.credit) * waves.counted[:, None]
    hours = np.flatnonzero(credit.any(axis=(0, 2)))
    own_kw = error_kw[:, :, waves.positions][:, hours]
    window_kwh = np.einsum("dhc,rhc->rdc", own_kw, credit[:, hours])
    totals = np.dstack([waves.common(error_kw), window_kwh.sum(axis=2)])
    return totals, np.einsum("rdc,rdc->r", window_kwh, window_kwh)


def add_averages(sums: Sums, subgroup: Ints, found: Estimates, average_of_day: Ints) -> None:
    """Each customer's mean impact over the events of each average."""
    for average in np.unique(average_of_day[average_of_day >= 0]).tolist():
        hours = found.hours[average_of_day == average]
        days, total = (hours > 0).sum(axis=0), found.impact[average_of_day == average].sum(axis=0)
        divisor = np.vstack([np.tile(days, (24, 1)), hours.sum(axis=0)])
        load_kw = found.load[average_of_day == average].sum(axis=0) / np.maximum(days, 1)
        mean_kw = total / np.where(days > 0, divisor, 1)
        for one, positions in by_subgroup(np.where(days > 0, subgroup, -1)):
            own = mean_kw[:, positions]
            sums.add(
                (AVERAGE, average, one),
                count=len(positions),
                load=load_kw[positions].sum(),
                impact=own.sum(axis=1),
                impact_squared=(own**2).sum(axis=1),
            )
