"""From the ex post impact to the ex ante one, a change at a time."""

import numpy as np
import pandas as pd

from negawatt.core.calendar import season_of_month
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
    season, sample = season_of_month(day.month + 1), past.customers[groups]
    before = (
        mean_in(kw, past.window),
        forecast.scaling.share(season, mean_f, past.window),
        mean_in(mean_f, past.window),
    )
    after = (
        mean_in(kw, window),
        forecast.scaling.share(season, mean_f, window),
        mean_in(mean_f, window),
    )
    observed = tuple(
        np.broadcast_to(x, kw.shape[:2])
        for x in (past.reference_kw, past.response.mean, past.response.temperature_f)
    )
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
            reference_kw, share, temperature_f = (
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
                    "impact_kw": customers @ (reference_kw * share) / total,
                    "impact_mw": customers @ (reference_kw * share) / 1000,
                }
            )
    table = pd.DataFrame(rows)
    return table.assign(change_mw=table.groupby("scenario")["impact_mw"].diff())
