"""Choosing each group's weather specification (SCE report, Appendix A)."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from negawatt.core.arrays import Floats, Ints
from negawatt.core.calendar import Calendar
from negawatt.impacts.ex_post import selection_kernels as kernels
from negawatt.impacts.ex_post.cells import PERIOD, steady_cells, weighted
from negawatt.impacts.ex_post.model import Fitting
from negawatt.impacts.ex_post.schedule import Schedule
from negawatt.impacts.ex_post.specifications import weather_terms
from negawatt.impacts.ex_post.uncertainty import group_errors, mean_square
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

    # The impact shown is that of events which ask for less load, if the period has any.
    asks_for = panel.place.once(
        "asks for", lambda: schedule.events["asks_for"].to_numpy()[schedule.days["event"]]
    )[period.event_days]
    calls = fitting.calls
    shown = (fitting.event_status(fitted) == 0) & (asks_for == min(asks_for))[:, None]
    credit = np.zeros((len(used), len(hours), len(panel.subgroup)))
    for row, own_credit in zip(
        period.event_rows, calls.credit[:, hours] * shown[:, None], strict=True
    ):
        credit[row] += own_credit
    called_hours = np.einsum("ehc,ec->hc", calls.share[:, hours], shown)
    subgroups, cell = np.unique(panel.subgroup, return_inverse=True)
    error_kw = np.zeros((len(subgroups), len(names), len(hours), len(used)))
    impact_kw = np.zeros((len(hours), len(names), len(panel.subgroup)))
    weather_terms_f = np.nan_to_num([fitting.weather(name)[:, hours] for name in variables])
    at_hours = period.days[:, None], hours
    kernels.try_specifications(
        shared,
        slack * counted,
        np.ascontiguousarray(weather_terms_f.transpose(2, 0, 1)),
        listed,
        np.ascontiguousarray(panel.response_kw[at_hours]),
        used,
        credit,
        cell,
        error_kw,
        impact_kw,
    )
    observed_kw = np.where(counted, panel.observed_kw[at_hours].swapaxes(0, 1), np.float64(0))

    weather = panel.place.weather
    daily = np.array(
        [
            values[period.days].mean(axis=1)
            for values in (weather.temperature_f, weather.relative_humidity)
        ]
    )
    daily[:, ~fitting.is_like] = np.nan
    size_kw = np.abs(observed_kw).sum(axis=(0, 1)) / np.maximum(counted.sum(axis=0), 1)
    for subgroup, _ in by_subgroup(panel.subgroup):
        own = (panel.subgroup == subgroup).astype(np.float64)
        sums.add(
            (number, subgroup),
            fitted=counted.any(axis=0) @ own,
            present=counted @ own,
            error=error_kw[np.searchsorted(subgroups, subgroup)],
            observed=observed_kw @ own,
            weather=np.nan_to_num(daily) * (size_kw @ own),
            weather_weight=~np.isnan(daily) * (size_kw @ own),
            impact=impact_kw @ own,
            called_hours=called_hours @ own,
            was_called=(calls.wave > 0) @ own,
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
    calendar: Calendar,
    candidates: tuple[int, ...],
    days_an_event: int,
) -> tuple[dict[tuple[int, int], Choice], dict[str, pd.DataFrame]]:
    """By (period, group), the candidate with the least MAPE. Also the tables of the trials."""
    choices, trials, hourly, like_days = {}, [], [], []
    for number, period in enumerate(schedule.periods):
        cells = steady_cells(sums, weighting, "fitted", number)
        for group in sorted({cell.group for cell in cells}):
            total = partial(weighted, [cell for cell in cells if cell.group == group])
            present, weight = total("present"), total("weather_weight")
            open_rows = np.flatnonzero(present >= present.max() / 2)
            weather = total("weather") / np.where(weight > 0, weight, np.nan)
            event_rows = period.event_rows[total("was_called") > 0]
            tests = event_like_rows(weather, event_rows, open_rows, days_an_event)
            judged = tests if len(tests) else open_rows
            error, observed = total("error")[:, :, judged], np.abs(total("observed")[:, judged])
            # Net-metered load can pass through zero, where a percentage means nothing.
            scale = np.maximum(observed, 0.1 * observed.mean()) if observed.any() else np.ones(1)
            mape, mpe = (np.abs(error) / scale).mean(axis=(1, 2)), (error / scale).mean(axis=(1, 2))
            best = int(mape.round(12).argmin())
            choices[number, group] = Choice(candidates[best], tests)
            spreads = [pd.Series(errors).std() for errors in (mape, mpe)]
            impact_kwh, hours, keys = total("impact"), total("called_hours"), (group, period.name)
            for n, one in enumerate(candidates):
                terms = ", ".join(weather_terms(one, period.season != "summer"))
                impact_kw = impact_kwh[:, n].sum() / (hours.sum() or np.nan)
                trials.append(
                    [*keys, one, terms, mape[n], mpe[n], impact_kw, len(tests), n == best, *spreads]
                )
                hourly += [
                    [*keys, one, period.event_hours[h] + 1, impact_kwh[h, n] / hours[h], n == best]
                    for h in np.flatnonzero(hours)
                ]
            for row in tests:
                date = calendar.dates[period.days[row]].item()
                like_days.append([*keys, str(date), f"{date:%A}", weather[0, row]])
    tables = {
        "selection": (
            trials,
            "specification weather_terms mape mpe impact_kw test_days chosen "
            "mape_spread mpe_spread",
        ),
        "specification_hours": (hourly, "specification hour_ending impact_kw chosen"),
        "event_like_days": (like_days, "date day_of_week temperature_f"),
    }
    return choices, {
        name: pd.DataFrame(rows, columns=["group", "period", *columns.split()])
        for name, (rows, columns) in tables.items()
    }


def synthetic_test(sums: Sums, weighting: Weighting, schedule: Schedule) -> pd.DataFrame:
    """The impact that each group's model finds on its event-like days, where there was none."""
    rows = []
    for number, period in enumerate(schedule.periods):
        tested = steady_cells(sums, weighting, "tested", PERIOD, number)
        for group in sorted({cell.group for cell in tested}):
            cells = [cell for cell in tested if cell.group == group]
            population = weighted(cells, "tested")
            impact_kw = weighted(cells, "synthetic") / population
            leverage = weighted(cells, "synthetic_leverage") / population
            se_kw = np.sqrt(mean_square(group_errors(cells) / population) * leverage)
            p_value = 2 * special.ndtr(-np.abs(impact_kw) / np.where(se_kw > 1e-9, se_kw, np.inf))
            figures = np.transpose([impact_kw, se_kw, p_value])
            rows += [[group, period.name, h + 1, *figures[h]] for h in period.event_hours]
    columns = ["group", "period", "hour_ending", "impact_kw", "se_kw", "p_value"]
    return pd.DataFrame(rows, columns=columns)
