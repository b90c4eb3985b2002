"""From the settings and the past to each season's response, with what the user must be told."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Ints
from negawatt.core.calendar import SEASONS, seasons_of_months
from negawatt.core.errors import InputError, quoted
from negawatt.impacts.ex_ante.past import Past
from negawatt.impacts.ex_ante.reference import ReferenceModel
from negawatt.impacts.ex_ante.response import WeatherScaling
from negawatt.impacts.ex_ante.scenarios import Scenarios
from negawatt.impacts.ex_ante.seasons import Season
from negawatt.impacts.ex_ante.settings import ForecastRules
from negawatt.impacts.ex_ante.shape import by_position

_TRUSTED_EVENTS = 8
_MOST_SHARE = 1.25  # More than all of the load, beyond noise.
_GENERATING_SHARE = 0.25  # Of a group's customers.
_SUNK_SHARE = 2 / 3  # Of the day's mean absolute load.
_IS_DAYLIGHT = np.isin(np.arange(24), range(8, 18))


@dataclass(frozen=True)
class Choices:
    settings: ForecastRules
    past: Past
    scenarios: Scenarios
    enrolled: Ints  # Ex post groups.
    windows: Bools  # (year, month, hour)

    def check(self, source: str) -> None:
        """Refuse before any fitting what would be refused after it."""
        if self.settings.shape == "hourly" and self.past.waves is None:
            raise InputError(
                f'shape = "hourly" needs waves.csv, which {source} lacks. Run expost again.'
            )
        if self.settings.scaling == "elasticity" or self.settings.shape == "hourly":
            self._seasons(np.zeros(len(self.past.groups), bool))

    def seasons(self, model: ReferenceModel) -> tuple[list[Season], list[str]]:
        """In the order of `SEASONS`. Also returns warnings."""
        is_net = self._is_net_load(model)
        form = self.settings.impact_form
        seasons = self._seasons(is_net if form == "auto" else np.full(len(is_net), form == "kw"))
        return seasons, self._warnings(seasons, is_net)

    @property
    def _forecast_seasons(self) -> list[int]:
        seasons = seasons_of_months(self.past.is_southern)[self.scenarios.is_given.any(axis=(0, 2))]
        return sorted(set(seasons.tolist()))

    def _is_net_load(self, model: ReferenceModel) -> Bools:
        """By group: whether its load is so near zero, in events or windows, that shares mislead."""
        events = self.past.events
        sums = events[["impact_kw", "reference_kw"]].groupby(events["group"]).transform("sum")
        is_wild = sums["impact_kw"] > _MOST_SHARE * sums["reference_kw"]
        is_wild = np.isin(
            self.past.groups.index, events["group"][is_wild | (events["reference_kw"] <= 0)]
        )
        called = [self.past.event_day(season)[1] for season in range(len(SEASONS))]
        hours = self.windows.any(axis=0) | np.stack(called, axis=1)[:, model.season_of_month]
        is_low = model.mean_kw < _SUNK_SHARE * np.abs(model.mean_kw).mean(axis=2, keepdims=True)
        is_low &= (model.generating >= _GENERATING_SHARE)[:, None, None] & _IS_DAYLIGHT
        is_low |= model.mean_kw < 0
        return np.asarray(is_wild | (is_low & hours).any(axis=(1, 2)))

    def _seasons(self, in_kw: Bools) -> list[Season]:
        past, settings, positions = self.past, self.settings, None
        if settings.shape == "hourly" and past.waves is not None:
            positions = by_position(past.waves, past.events)
        borrows = settings.seasons_without_events == "borrow"
        seasons = [Season.of(past, n, in_kw, borrows, positions) for n in range(len(SEASONS))]
        for number in self._forecast_seasons:
            one = seasons[number]
            seasons[number] = replace(one, scaling=self._scaling(number, one))
            if one.positions is not None:
                lacking = np.isin(
                    past.groups.index, np.intersect1d(one.events["group"], self.enrolled)
                )
                if (lacking := lacking & ~past.groups.index.isin(one.positions["group"])).any():
                    raise InputError(
                        f'shape = "hourly": no event called {past.named(lacking)} for one unbroken '
                        'stretch, in at most 12 waves. Use shape = "flat".'
                    )
        return seasons

    def _scaling(self, number: int, season: Season) -> WeatherScaling:
        past, elasticity = self.past, self.settings.elasticity
        if self.settings.scaling != "elasticity" or elasticity is None:
            return WeatherScaling(season.response, self.settings.scaling)
        saturation, then = np.full((2, len(past.labels)), np.nan)
        if isinstance(elasticity.saturation, dict):
            for label, share in elasticity.saturation.items():
                saturation[past.number_of(label, "elasticity.saturation")] = share
        else:
            saturation[:] = elasticity.saturation
        basis, day = past.basis[number], past.event_day(number)
        for one in {number, *basis[basis >= 0].tolist()}:
            if elasticity.terms(SEASONS[one]) is None:
                raise InputError(
                    f"elasticity: there are no terms for {SEASONS[one]}. Add elasticity.winter."
                )
            then = np.where(basis == one, elasticity.of_day(SEASONS[one], saturation, *day), then)
        for group in self.enrolled:
            if np.isnan(saturation[group]) or then[group] == 0:
                raise InputError(
                    f"elasticity: {quoted(past.labels[group])} has no saturation, or an elasticity "
                    "of 0 on the ex post event day. Mend the terms."
                )
        return WeatherScaling(season.response, "elasticity", elasticity, saturation, then)

    def _warnings(self, seasons: list[Season], is_net: Bools) -> list[str]:
        settings, numbers = self.settings, self._forecast_seasons
        events = np.array([seasons[n].response.events for n in numbers])
        has_events = (self.past.basis >= 0).any(axis=0)
        lacks = has_events & (self.past.basis[numbers] != np.array(numbers)[:, None])
        lacking = ", ".join(
            SEASONS[n] for n in np.array(numbers)[lacks[:, self.enrolled].any(axis=1)]
        )
        borrowing = (
            "Those months take the response of another season, which may be far off, and have "
            'impact_basis "other season". Set seasons_without_events = "zero" if the program does '
            "not run then."
            if settings.seasons_without_events == "borrow"
            else 'Those months have an impact of zero, and impact_basis "no events".'
        )
        net_load = {
            "auto": "Its impact is forecast in kW a customer. Set impact_form to choose.",
            "share": 'A percentage of it means little, and may be far off. Set impact_form = "kw".',
        }
        found = (
            (
                ~has_events,
                "There is no ex post impact for {}, so there is no forecast, and no total while "
                "anyone there is enrolled. Enroll them under a like group, or run expost with "
                "fewer --by keys.",
            ),
            (
                lacks,
                f"There is no past event in {lacking} for {{}}, among those that average_events or "
                f"impact_events allow. {borrowing}",
            ),
            (
                is_net & (settings.impact_form != "kw"),
                f"The net load of {{}} comes near zero. {net_load.get(settings.impact_form)}",
            ),
            (
                (events > 0) & (events < 3),
                "The spread rests on fewer than 3 events for {}, so the percentiles are very wide "
                "or empty. Those rows are marked few_events.",
            ),
            (
                has_events & (events < _TRUSTED_EVENTS) & (settings.scaling == "regression"),
                f"Fewer than {_TRUSTED_EVENTS} events are too few to trust the regression on "
                'temperature, and fewer than 3 give no slope, for {}. Compare scaling = "none".',
            ),
        )
        is_enrolled = self.past.groups.index.isin(self.enrolled)
        named = ((np.atleast_2d(groups).any(axis=0) & is_enrolled, text) for groups, text in found)
        return [text.format(self.past.named(groups)) for groups, text in named if groups.any()]


def percentages(past: Past, seasons: list[Season]) -> pd.DataFrame:
    """A row for each group and season with events, and one for a group without any."""
    tables = []
    for number, season in enumerate(seasons):
        found, in_kw = season.response, season.in_kw
        table = past.groups.assign(
            events=found.events,
            impact_share=np.where(in_kw, np.nan, found.mean),
            spread=found.spread,
            temperature_f=found.temperature_f,
            slope=found.slope,
            season=np.where(found.events > 0, season.name, ""),
            impact_form=np.where(in_kw, "kw", "share"),
            impact_kw=np.where(in_kw, found.mean, np.nan),
        )
        tables.append(table[past.basis[number].clip(min=0) == number])
    return pd.concat(tables).sort_index(kind="stable")
