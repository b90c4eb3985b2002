"""From the ex post impact to the ex ante one, a change at a time."""

import numpy as np
import pandas as pd

from negawatt.impacts.ex_ante.forecast import Forecast
from negawatt.impacts.ex_ante.past import Past
from negawatt.impacts.ex_ante.response import mean_in
from negawatt.impacts.ex_ante.scenarios import Scenarios
from negawatt.impacts.ex_ante.writing import Headline

_STEPS = ("ex post", "weather", "window", "enrollment", "portfolio")


def walk(past: Past, forecast: Forecast, scenarios: Scenarios, day: Headline) -> pd.DataFrame:
    """For the total on the headline day, in the first enrollment scenario."""
    groups, window = forecast.enrollment.members[-1], forecast.windows[day.year, day.month]
    program, portfolio = forecast.enrollment.customers[-1][0, day.year, day.month]
    kw, mean_f, _ = forecast.model.simulate(
        day.month + 1, scenarios.temperature_f[:, day.month, day.kind]
    )
    number = forecast.model.season_of_month[day.month]
    season, profile = forecast.seasons[number], forecast.profiles[day.month, window.tobytes()]
    before, after = (
        (
            mean_in(kw, one.window),
            season.impact_kw(one, kw, mean_f)[..., 24],
            mean_in(mean_f, one.window),
        )
        for one in (season.flat(past.event_day(number)[1]), profile)
    )
    events = season.events.assign(
        reference=season.events["at_once"] * season.events["reference_kw"]
    )
    means = events.groupby("group").mean(numeric_only=True).reindex(past.groups.index)
    observed = tuple(
        np.broadcast_to(x, kw.shape[:2])
        for x in (
            means["reference"] / means["at_once"],
            means["impact"] / means["at_once"],
            means["temperature_f"],
        )
    )
    sample = means["at_once"].to_numpy()[groups]
    states = (
        (sample, observed),
        (sample, before),
        (sample, after),
        (program, after),
        (portfolio, after),
    )

    rows = []
    for scenario in np.flatnonzero(scenarios.is_given[:, day.month, day.kind]):
        for step, (customers, figures) in zip(_STEPS, states, strict=True):
            reference_kw, impact_kw, temperature_f = (
                np.where(customers == 0, 0, x[scenario, groups]) for x in figures
            )
            total = customers.sum() or np.nan
            rows.append(
                {
                    "scenario": scenarios.names[scenario],
                    "step": step,
                    "customers": customers.sum(),
                    "temperature_f": customers @ temperature_f / total,
                    "reference_kw": customers @ reference_kw / total,
                    "impact_kw": customers @ impact_kw / total,
                    "impact_mw": customers @ impact_kw / 1000,
                }
            )
    table = pd.DataFrame(rows)
    return table.assign(change_mw=table.groupby("scenario")["impact_mw"].diff())
