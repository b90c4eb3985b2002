"""Makes common.json: python -m negawatt.baselines.methods.adaptive.fitting CUBE > common.json"""

import json
import sys
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from negawatt.baselines.methods.adaptive.common import Common
from negawatt.baselines.methods.adaptive.kernels import HUBER_GAPS
from negawatt.baselines.methods.adaptive.method import Adaptive, AdaptiveDayAhead, Fit
from negawatt.baselines.methods.adaptive.terms import TERMS, History
from negawatt.core.arrays import Floats
from negawatt.core.calendar import Calendar
from negawatt.cube.store import Cube
from negawatt.meters.batches import batches
from negawatt.meters.cleaning import CleaningRules
from negawatt.meters.days import Events, Meters, Window

WINDOWS = (Window(1, 5), Window(6, 10), Window(9, 15), Window(13, 19), Window(17, 22))
_RIDGE, _ROUNDS = 10, 15
_NOISE_VARIANCE = 0.35  # Of a day's gap, in usual gaps, after its robust weight.


def meters_in(cube: Cube, customers: pd.DataFrame) -> list[Meters]:
    calendar = Calendar.covering(cube.first_hour, cube.hours)
    found = batches(cube, customers, cube.events(), cube.weather(), calendar, CleaningRules())
    return [batch.meters for batch in found]


def fit_common(method: Adaptive, crowd: Sequence[Meters], window: Window) -> Common:
    """From every weekday of every customer, each in units of its own usual gap."""
    histories = [
        history
        for meters in crowd
        for _, history in method.histories(
            meters, Events.alone(np.flatnonzero(meters.place.calendar.is_weekday), window)
        )
    ]
    samples = [sample for history in histories for sample in _by_customer(history)]
    x, y = (np.concatenate(pieces) for pieces in zip(*samples, strict=True))
    weights = np.array([_robust_fit(x[:, hour], y[:, hour]) for hour in range(y.shape[1])])
    common = Common(window.start, weights, _precision(samples, weights), np.nan)
    errors = []
    for history in histories:
        fit = Fit.of(history, window, common)
        error_kw = np.abs((history.gap_kw - fit.gap_kw).mean(axis=1))
        errors.append((error_kw / fit.usual_error_kw)[history.is_learnt_from])
    return replace(common, interval_errors=float(np.quantile(np.concatenate(errors), 0.8)))


def _by_customer(history: History) -> list[tuple[Floats, Floats]]:
    """Terms on `(day, hour, term)` and gaps on `(day, hour)`."""
    x = (history.terms() / history.usual_kw).transpose(3, 1, 2, 0)
    y = (history.gap_kw / history.usual_kw).transpose(2, 0, 1)
    return [
        (x[c, own].astype(np.float64), y[c, own].astype(np.float64))
        for c, own in enumerate(history.is_learnt_from.T)
        if own.any()
    ]


def _robust_fit(x: Floats, y: Floats) -> Floats:
    """Huber's loss, with less say for days whose terms are far out."""
    say = weight = 1 / np.maximum(1, (x**2).mean(axis=1) / 9)
    for _ in range(4):
        weighted = x.T * weight
        found = np.linalg.solve(weighted @ x + _RIDGE * np.eye(len(TERMS)), weighted @ y)
        weight = say / np.maximum(1, np.abs(y - x @ found))
    return np.asarray(found)


def _precision(samples: Sequence[tuple[Floats, Floats]], weights: Floats) -> Floats:
    """How customers' own weights vary around the common ones, by expectation and maximization."""
    products, sums = [], []
    for x, y in samples:
        error = y - np.einsum("dht,ht->dh", x, weights)
        size = np.sqrt((error**2).mean(axis=1))
        root = np.sqrt(HUBER_GAPS / np.maximum(size, HUBER_GAPS) / y.shape[1] / _NOISE_VARIANCE)
        for half in np.array_split(np.arange(len(y)), 2):  # About what forgetting leaves.
            rows = (x[half] * root[half, None, None]).reshape(-1, len(TERMS))
            products.append(rows.T @ rows)
            sums.append(rows.T @ (error[half] * root[half, None]).reshape(-1, 1))
    spread = np.eye(len(TERMS)) / 30
    for _ in range(_ROUNDS):
        doubt = np.linalg.inv(np.array(products) + np.linalg.inv(spread))
        own = doubt @ np.array(sums)
        spread = (doubt + own @ own.swapaxes(1, 2)).mean(axis=0)
    return np.asarray(_NOISE_VARIANCE * np.linalg.inv(spread))


if __name__ == "__main__":
    cube = Cube.open(sys.argv[1])
    crowd = meters_in(cube, cube.customers())
    fitted = {
        name: [fit_common(method, crowd, window).as_json() for window in WINDOWS]
        for name, method in (("same_day", Adaptive()), ("day_ahead", AdaptiveDayAhead()))
    }
    print(json.dumps(fitted).replace('{"start"', '\n{"start"').replace("], ", "],\n "))
