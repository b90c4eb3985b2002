"""Each past event forecast from the others of its season, beside what it gave."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from negawatt.impacts.ex_ante.past import Past
from negawatt.impacts.ex_ante.response import PercentileForm, Response, blended_degrees, scores
from negawatt.impacts.ex_ante.seasons import Season

_FIGURES = ["impact_mw", "forecast_mw", "p10_mw", "p90_mw"]


def backtest(past: Past, seasons: Sequence[Season], form: PercentileForm) -> pd.DataFrame:
    """On the event's own reference load and customers, so it tests the response alone."""
    rows, groups = [], len(past.groups)
    for number, season in enumerate(seasons):
        events = season.events[season.events["season"] == number]
        for (event, date), own in events.groupby(["event", "date"], sort=False):
            others = Response.of_rows(events[events["event"] != event], groups)
            own = own[others.events[own["group"]] > 0]
            group, base_mw = own["group"].to_numpy(), own["base"].to_numpy() / 1000
            rate = others.mean[group]
            if season.scaling.kind == "regression":
                rate = rate + others.slope[group] * (
                    own["temperature_f"] - others.temperature_f[group]
                )
            forecast_mw, impact_mw = np.asarray(base_mw * rate), own["impact"].to_numpy() / 1000
            singles = [(one, [n]) for n, one in enumerate(group)] * bool(len(past.groups.columns))
            for key, at in [*singles, (-1, list(range(len(own))))] if len(own) else ():
                factors = others.for_next_event(form).factors(group[at])
                degrees = blended_degrees(
                    others.events[group[at]], base_mw[at] * others.spread[group[at]], form
                )
                half_mw = scores(degrees, 90) * np.linalg.norm(base_mw[at] @ factors)
                mean_mw = forecast_mw[at].sum()
                figures = impact_mw[at].sum(), mean_mw, mean_mw - half_mw, mean_mw + half_mw
                rows.append([key, key < 0, event, date, season.name, *figures])
    table = pd.DataFrame(rows, columns=["_group", "total", "event", "date", "season", *_FIGURES])
    table = table.astype(dict.fromkeys(_FIGURES, float) | {"total": bool, "_group": int})
    table = table.sort_values(["total", "_group", "date"], ignore_index=True)
    inside = table["impact_mw"].between(table["p10_mw"], table["p90_mw"])
    keys = past.groups.reindex(table.pop("_group")).reset_index(drop=True)
    return pd.concat([keys, table.assign(inside=inside.where(table["p10_mw"].notna()))], axis=1)
