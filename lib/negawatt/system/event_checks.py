"""What may make a top-down estimate wrong, as warnings."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from negawatt.core.dominance import deciding
from negawatt.core.errors import quoted
from negawatt.system.added_back import expected_warnings
from negawatt.system.calls import Call
from negawatt.system.season import Season
from negawatt.system.topdown import HourlyModels

_LARGE_SHARE, _NOTABLE_SHARE = 0.25, 0.1  # Of the load, for a change in it.
# A calibration hour is odd beyond both: a share of its load, and its usual held-out errors.
_ODD_SHARE, _ODD_ERRORS = 0.01, 4
_MISTIMED_ERRORS, _LEAST_STEP_SHARE, _OWN_VARIANCE = 4, 0.001, 0.1


def call_warnings(area: str, call: Call, relied_on: list[int], is_winter: bool) -> list[str]:
    warnings, event = [], f"Event {quoted(call.name)}"
    if np.isnan(call.expected_mw) and not is_winter:
        warnings.append(
            f"{event} has no expected_mw in {quoted(area)}, so nothing is added back to that "
            "day's energy."
        )
    if np.isin(np.flatnonzero(call.waived), relied_on).any():
        warnings.append(
            f"{event} starts later in {quoted(area)} than in a wider area, and the hours between "
            "are taken as ordinary load. If it was curtailed then, the estimate is too low: start "
            "its own row earlier."
        )
    return warnings + expected_warnings(area, call)


def size_warnings(
    area: str, call: Call, fit: HourlyModels, calibration: tuple[int, ...]
) -> list[str]:
    """The screen lets any dip in an event pass, so it is judged here."""
    own = np.isin(fit.hours, np.flatnonzero(call.hours))
    usual_mw, event = fit.adjusted_mw(calibration)[0][call.day, own], f"Event {quoted(call.name)}"
    change_mw = np.abs(usual_mw - fit.actual_mw[call.day, own])
    is_large = change_mw > np.fmax(_LARGE_SHARE * usual_mw, 2 * call.expected_mw)
    lone = deciding(pd.Series(change_mw)) and change_mw.max() > _NOTABLE_SHARE * usual_mw.max()
    return [
        f"{event} changes the load of {quoted(area)} by {change_mw.max():,.0f} of "
        f"{usual_mw[change_mw.argmax()]:,.0f} MW in hour "
        f"{fit.hours[own][change_mw.argmax()] % 24}, "
        "which is counted in full. Check that this is no fault of the readings."
    ] * bool(is_large.any() or lone)


def cut_warnings(season: Season, months: Sequence[int]) -> list[str]:
    _, span = season.covered(season.in_months(months))
    return [
        f"The load covers the {season.kind.label(season.year)} only {span}, so its estimates rest "
        "on fewer days and are less certain. Ingest the rest, if there is any."
    ] * bool(span)


def timing_warnings(area: str, call: Call, fit: HourlyModels) -> list[str]:
    """If load steps down and back an hour from where the event says.

    A day's errors drift, so an hour's change in them shows far more than their level does.
    """
    listed = np.zeros(len(fit.hours))
    listed[np.isin(fit.hours, np.flatnonzero(call.hours))] = call.called_share[call.hours]
    early, late = np.roll(listed, -1), np.roll(listed, 1)
    shapes = {
        "": listed,
        "ran an hour earlier": early,
        "ran an hour later": late,
        "began an hour earlier": np.maximum(listed, early),
        "ended an hour later": np.maximum(listed, late),
    }
    steps = np.diff(fit.actual_mw / fit.predicted_mw)
    usual = steps[fit.fitted_days].T @ steps[fit.fitted_days] / fit.fitted_days.sum()
    # Few days tell how the hours' errors go together, so that is trusted only in part.
    usual += np.diag(_OWN_VARIANCE * np.diag(usual) + _LEAST_STEP_SHARE**2)
    edges = np.diff(list(shapes.values()))
    weights = np.linalg.solve(usual, edges.T).T
    explained = (weights @ steps[call.day]) ** 2 / (weights * edges).sum(axis=1)
    return [
        f"The load of {quoted(area)} moves as if event {quoted(call.name)} "
        f"{list(shapes)[explained.argmax()]} than its times say. If it did, the estimate may be "
        "far too small. Check the times, their clock, and whether hours are named by their end."
    ] * bool(explained.max() - explained[0] > _MISTIMED_ERRORS**2)


def calibration_warnings(
    area: str, call: Call, fit: HourlyModels, calibration: tuple[int, ...]
) -> list[str]:
    """The calibration hours scale the whole estimate, so one that is not ordinary load moves it."""
    own = np.isin(fit.hours, calibration)
    off = fit.actual_mw[:, own] / fit.predicted_mw[:, own] - 1
    usual = np.sqrt((off[fit.fitted_days] ** 2).mean(axis=0))
    times = np.abs(off[call.day]) / np.maximum(_ODD_ERRORS * usual, _ODD_SHARE)
    if not (times > 1).any():
        return []
    worst = times.argmax()
    share = off[call.day, worst]
    return [
        f"Event {quoted(call.name)} is calibrated on hour {fit.hours[own][worst] % 24}, when the "
        f"load of {quoted(area)} is {abs(share):.1%} {'above' if share > 0 else 'below'} its "
        f"prediction. Other days miss by {usual[worst]:.1%}, so the estimate may be too "
        f"{'high' if share > 0 else 'low'}. Check the event's times and expected_mw and the day's "
        "readings, or choose other hours with --calibrate."
    ]
