"""Choosing each group's weather specification (SCE report, Appendix A)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.core.arrays import Floats, Ints
from negawatt.impacts.ex_post import selection_kernels as kernels
from negawatt.impacts.ex_post.model import Fitting
from negawatt.impacts.ex_post.schedule import Schedule
from negawatt.impacts.ex_post.specifications import weather_terms
from negawatt.impacts.ex_post.weighting import Weighting
from negawatt.impacts.sums import Sums, by_subgroup


@dataclass(frozen=True)
class Choice:
    specification: int
    test_rows: Ints  # The event-like days, as positions in the period.


def add_trials(sums: Sums, fitting: Fitting, number: int, schedule: Schedule) -> None:
    """Add a panel's held-out errors in event hours under each candidate, by (period, subgroup)."""
    period, panel, hours = fitting.period, fitting.panel, fitting.period.event_hours
    used = fitting.usable.astype(np.float64)
    names = [fitting.weather_names(one) for one in fitting.candidates]
    variables = list(dict.fromkeys(name for own in names for name in own))
    listed = np.full((len(names), max(map(len, names))), -1)
    for row, terms in zip(listed, names, strict=True):
        row[: len(terms)] = [variables.index(name) for name in terms]
    shared = fitting.shared_terms()
    kernels.orthonormalize(shared, used)
    fitted = fitting.has_days_for(shared.any(axis=1).sum(axis=0) + listed.shape[1])
    slack = 1 - np.einsum("krc,krc->rc", shared, shared)
    counted = fitting.usable & fitted & (slack > kernels.LEAST_SLACK)

    rows = fitting.event_rows(schedule.events["day"].to_numpy())
    called = panel.called[period.events] & (fitting.event_status(rows, fitted) == 0)[:, None]
    called_on = np.zeros((len(used), 24, len(panel.subgroup)))
    for row, hours_called in zip(rows, called, strict=True):
        called_on[row] += hours_called
    subgroups, cell = np.unique(panel.subgroup, return_inverse=True)
    error_kw = np.zeros((len(hours), len(names), len(used), len(subgroups)))
    impact_kw = np.zeros((len(names), len(panel.subgroup)))
    weather_terms_f = np.nan_to_num([fitting.weather(name) for name in variables])
    for hour, errors in zip(hours, error_kw, strict=True):
        kernels.try_specifications(
            shared,
            slack * counted,
            np.ascontiguousarray(weather_terms_f[:, :, hour]),
            listed,
            np.nan_to_num(fitting.response_kw[:, hour]).copy(),
            used,
            np.ascontiguousarray(called_on[:, hour]),
            cell,
            errors,
            impact_kw,
        )
    observed_kw = np.where(counted, fitting.observed_kw[:, hours].transpose(1, 0, 2), 0)

    weather = panel.place.weather
    daily = np.array(
        [
            values[period.days].mean(axis=1)
            for values in (weather.temperature_f, weather.relative_humidity)
        ]
    )
    size_kw = np.abs(observed_kw).sum(axis=(0, 1)) / np.maximum(counted.sum(axis=0), 1)
    for subgroup, _ in by_subgroup(panel.subgroup):
        own = (panel.subgroup == subgroup).astype(np.float64)
        sums.add(
            (number, subgroup),
            fitted=counted.any(axis=0) @ own,
            present=counted @ own,
            error=error_kw[..., np.searchsorted(subgroups, subgroup)].swapaxes(0, 1),
            observed=observed_kw @ own,
            weather=np.nan_to_num(daily) * (size_kw @ own),
            weather_weight=~np.isnan(daily) * (size_kw @ own),
            impact=impact_kw @ own,
            called_hours=called.sum(axis=(0, 1)) @ own,
            was_called=panel.called[period.events].any(axis=1) @ own,
        )


def event_like_rows(weather: Floats, event_rows: Ints, open_rows: Ints, each: int) -> Ints:
    """The days nearest each event in `weather(variable, day)`, counted in standard deviations."""
    distance = np.zeros((len(event_rows), len(open_rows)))
    for values in weather:
        known = values[~np.isnan(values)]
        if len(known) > len(values) / 2 and known.std() > 0:
            distance += np.abs(values[open_rows] - values[event_rows, None]) / known.std()
    nearest = np.argsort(distance, axis=1, kind="stable")[:, :each]
    return np.unique(open_rows[nearest[~np.isnan(np.take_along_axis(distance, nearest, axis=1))]])


def choose(
    sums: Sums,
    weighting: Weighting,
    schedule: Schedule,
    candidates: tuple[int, ...],
    days_an_event: int,
) -> tuple[dict[tuple[int, int], Choice], pd.DataFrame]:
    """By (period, group), the candidate with the least MAPE. Also a table of all the trials."""
    choices, table = {}, []
    groups, strata = weighting.sample.shape
    for number, period in enumerate(schedule.periods):
        held = [[sums.get(number, g * strata + s) for s in range(strata)] for g in range(groups)]
        fitted = np.array(
            [[one["fitted"] if one else 0 for one in row] for row in held], np.float64
        )
        weights, _ = weighting.weights(weighting.sample.astype(np.float64), fitted)
        for group, row in enumerate(held):
            subgroups = [
                (weights[group, s], one) for s, one in enumerate(row) if one and one["fitted"]
            ]
            if not subgroups:
                continue

            def total(
                name: str, subgroups: list[tuple[float, dict[str, Floats]]] = subgroups
            ) -> Floats:
                return np.asarray(sum(weight * one[name] for weight, one in subgroups))

            event_rows = np.searchsorted(
                period.days, schedule.events["day"].to_numpy()[period.events]
            )
            event_rows = event_rows[total("was_called") > 0]
            present, weight = total("present"), total("weather_weight")
            open_rows = np.flatnonzero(present >= present.max() / 2)
            weather = total("weather") / np.where(weight > 0, weight, np.nan)
            tests = event_like_rows(weather, event_rows, open_rows, days_an_event)
            judged = tests if len(tests) else open_rows
            error, observed = total("error")[:, :, judged], np.abs(total("observed")[:, judged])
            # Net-metered load can pass through zero, where a percentage means nothing.
            scale = np.maximum(observed, 0.1 * observed.mean()) if observed.any() else np.ones(1)
            mape, mpe = (np.abs(error) / scale).mean(axis=(1, 2)), (error / scale).mean(axis=(1, 2))
            best = int(mape.round(12).argmin())
            choices[number, group] = Choice(candidates[best], tests)
            impact_kw = total("impact") / (total("called_hours") or np.nan)
            for n, one in enumerate(candidates):
                terms = ", ".join(weather_terms(one, period.season != "summer"))
                figures = mape[n], mpe[n], impact_kw[n], len(tests), n == best
                table.append([group, period.name, one, terms, *figures])
    columns = "group period specification weather_terms mape mpe impact_kw test_days chosen"
    return choices, pd.DataFrame(table, columns=columns.split())
