"""What a forecast takes from an ex post run."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.calendar import season_of_month
from negawatt.core.errors import InputError, quoted, some_of, unknown_name
from negawatt.impacts.ex_ante.response import Response, WeatherScaling
from negawatt.impacts.ex_ante.scenarios import Scenarios
from negawatt.impacts.ex_ante.settings import ForecastRules
from negawatt.impacts.ex_post.results import WITH_FIGURES

_TRUSTED_EVENTS = 8


@dataclass(frozen=True)
class Past:
    """Arrays are by ex post group."""

    groups: pd.DataFrame
    labels: list[str]
    response: Response
    customers: Floats
    reference_kw: Floats
    temperature_f: Floats  # (group, hour), on the average event's day.
    window: Bools  # (group, hour)
    season: str  # That of most events.
    mixes_seasons: bool

    @classmethod
    def of(
        cls,
        source: str,
        by: list[str],
        events: pd.DataFrame,
        hourly: pd.DataFrame,
        wanted: Sequence[str] | None,
    ) -> "Past":
        """From the tables of the run at `source`, and of its events the `wanted` or else all."""
        groups = events[events["total"] != bool(by)][by].drop_duplicates().reset_index(drop=True)
        groups = groups if by else pd.DataFrame(index=[0])
        names = events["event"][~events["average"]].unique().tolist()
        wanted = wanted or names
        for name in wanted:
            if name not in names:
                raise InputError(f"impact_events: {unknown_name('event', name, names)}")

        def chosen(table: pd.DataFrame) -> pd.DataFrame:
            keep = (
                (table["total"] != bool(by))
                & table["status"].isin(WITH_FIGURES)
                & table["event"].isin(wanted)
            )
            return table[keep & ~table["average"]].assign(
                group=lambda own: group_numbers(groups, own)
            )

        events, hourly, every = chosen(events), chosen(hourly), range(len(groups))
        if events.empty:
            raise InputError(f"{source} has no event with an impact. Mend that run first.")

        def by_event(name: str) -> pd.DataFrame:
            return events.pivot(index="event", columns="group", values=name).reindex(columns=every)

        def by_hour(name: str) -> Floats:
            means = hourly.groupby(["group", "hour_ending"])[name].mean().unstack()
            return np.asarray(means.reindex(every), np.float64)

        called = np.nan_to_num(by_hour("in_event"))
        return cls(
            groups=groups,
            labels=[", ".join(row) or "everyone" for row in groups.to_numpy().tolist()],
            response=Response.of(*map(by_event, ("impact_mw", "reference_mw", "temperature_f"))),
            customers=by_event("customers").mean().to_numpy(),
            reference_kw=(
                by_event("reference_mw").mean() / by_event("customers").mean() * 1000
            ).to_numpy(),
            temperature_f=by_hour("temperature_f"),
            window=called >= np.minimum(called.max(axis=1, keepdims=True), 0.5),
            season=events["season"].mode()[0],
            mixes_seasons=events["season"].nunique() > 1,
        )

    def number_of(self, label: str, setting: str) -> int:
        if label not in self.labels:
            raise InputError(f"{setting}: {unknown_name('ex post group', label, self.labels)}")
        return self.labels.index(label)

    def lenders(self, settings: ForecastRules) -> dict[int, dict[int, float]]:
        """For each group that borrows non-summer load, the share from each other."""
        return {
            self.number_of(group, "borrow"): {
                self.number_of(name, "borrow"): share for name, share in blend.items()
            }
            for group, blend in settings.borrow.items()
        }

    def percentages(self) -> pd.DataFrame:
        found = self.response
        figures = {"events": found.events, "impact_share": found.mean, "spread": found.spread}
        return self.groups.assign(**figures, temperature_f=found.temperature_f, slope=found.slope)

    def scaling(
        self, settings: ForecastRules, scenarios: Scenarios, used: Ints
    ) -> tuple[WeatherScaling, list[str]]:
        """Also returns warnings about the groups that are `used`."""
        events, warnings = self.response.events, []
        if self.mixes_seasons:
            warnings.append(
                "The percentage impact mixes events of several seasons, and serves them all. "
                "Name one season's with impact_events."
            )
        for few, problem in (
            (events == 0, "There is no ex post impact, and so no forecast and no total, for"),
            ((events > 0) & (events < 3), "The spread rests on fewer than 3 events for"),
            (
                (events < _TRUSTED_EVENTS) & (settings.scaling == "regression"),
                f"Fewer than {_TRUSTED_EVENTS} events are too few to trust the regression on "
                "temperature, and fewer than 3 give no slope, for",
            ),
        ):
            if named := [self.labels[group] for group in used if few[group]]:
                warnings.append(f"{problem} {some_of(named)}.")
        elasticity = settings.elasticity
        if settings.scaling != "elasticity" or elasticity is None:
            return WeatherScaling(self.response, settings.scaling), warnings

        months = np.flatnonzero(scenarios.is_given.any(axis=(0, 2))) + 1
        for season in {self.season, *map(season_of_month, months.tolist())}:
            if elasticity.terms(season) is None:
                raise InputError(
                    f"elasticity: there are no terms for {season}. Add elasticity.winter."
                )
        saturation = np.full(len(self.labels), np.nan)
        if isinstance(elasticity.saturation, dict):
            for label, share in elasticity.saturation.items():
                saturation[self.number_of(label, "elasticity.saturation")] = share
        else:
            saturation[:] = elasticity.saturation
        then = elasticity.of_day(self.season, saturation, self.temperature_f, self.window)
        for group in used:
            if np.isnan(saturation[group]) or then[group] == 0:
                raise InputError(
                    f"elasticity: {quoted(self.labels[group])} has no saturation, or an elasticity "
                    "of 0 on the ex post event day. Mend the terms."
                )
        return WeatherScaling(self.response, "elasticity", elasticity, saturation, then), warnings


def group_numbers(groups: pd.DataFrame, table: pd.DataFrame) -> Ints:
    if not len(groups.columns):
        return np.zeros(len(table), np.int64)
    own = pd.MultiIndex.from_frame(table[list(groups)])
    return np.asarray(pd.MultiIndex.from_frame(groups).get_indexer(own))
