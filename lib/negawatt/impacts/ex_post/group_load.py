"""A group's weighted mean load and weather as one series, which is what the SCE report fits."""

from dataclasses import replace

import numpy as np

from negawatt.core.arrays import Floats
from negawatt.core.calendar import Calendar
from negawatt.impacts.ex_post.model import Panel
from negawatt.impacts.ex_post.weighting import Weighting
from negawatt.impacts.sums import Sums, by_subgroup
from negawatt.meters import status
from negawatt.meters.days import Place
from negawatt.meters.weather import LocalWeather
from negawatt.weather.indices import temperature_humidity_index


def add_group_loads(sums: Sums, panel: Panel) -> None:
    """By subgroup. A customer counts on the days when its load and its temperature are whole."""
    weather = panel.place.weather
    whole = (panel.flaws & ~status.EVENT == 0) & ~np.isnan(
        weather.temperature_f.sum(axis=1, keepdims=True)
    )
    for subgroup, positions in by_subgroup(panel.subgroup):
        present = whole[:, positions].sum(axis=1)
        observed_kw, response_kw = (
            np.where(whole[:, None, positions], kw[:, :, positions], 0).sum(
                axis=2, dtype=np.float64
            )
            for kw in (panel.observed_kw, panel.response_kw)
        )
        sums.add(
            (subgroup,),
            count=whole[:, positions].any(axis=0).sum(),
            present=present,
            observed=observed_kw,
            response=response_kw,
            temperature=np.nan_to_num(weather.temperature_f) * present[:, None],
            humidity=np.nan_to_num(weather.relative_humidity) * present[:, None],
            with_humidity=~np.isnan(weather.relative_humidity) * present[:, None],
            disturbed=(panel.flaws[:, positions] & status.EVENT > 0).sum(axis=1),
            alerts=panel.alerts[:, :, positions].sum(axis=2),
            called=panel.called[:, :, positions].sum(axis=2),
        )


def group_panels(
    sums: Sums, weighting: Weighting, calendar: Calendar
) -> tuple[list[Panel], Weighting]:
    """A panel of one series for each group, and a weighting in which each stands for it."""
    groups, strata = weighting.sample.shape
    held = [[sums.get(g * strata + s) for s in range(strata)] for g in range(groups)]
    counts = np.array([[one["count"] if one else 0 for one in row] for row in held], np.float64)
    population = counts * weighting.weights(weighting.sample.astype(np.float64), counts)[0]
    panels = [
        _panel(
            group,
            [(population[group, s], one) for s, one in enumerate(row) if one and one["count"]],
            calendar,
        )
        for group, row in enumerate(held)
        if counts[group].any()
    ]
    return panels, replace(
        weighting,
        strata=weighting.strata[:1].assign(stratum="all"),
        domain_of_group=np.arange(groups),
        population=population.sum(axis=1, keepdims=True),
        sample=(counts.sum(axis=1, keepdims=True) > 0).astype(np.int64),
    )


def _panel(
    group: int, subgroups: list[tuple[float, dict[str, Floats]]], calendar: Calendar
) -> Panel:
    whole = sum(population for population, _ in subgroups)

    def mean(name: str) -> Floats:
        """NaN on a day when a stratum has nobody, as the mean would be of other customers."""
        parts = (
            p * one[name] / np.where(one["present"] > 0, one["present"], np.nan)[:, None]
            for p, one in subgroups
        )
        return np.asarray(sum(parts) / whole)

    def anybody(name: str) -> Floats:
        return np.asarray(sum(one[name] for _, one in subgroups) > 0)[..., None]

    temperature_f, share = mean("temperature"), mean("with_humidity")
    humidity = mean("humidity") / np.where(share > 0, share, np.nan)
    has_humidity = bool(2 * (~np.isnan(humidity)).sum() >= (~np.isnan(temperature_f)).sum())
    thi = temperature_humidity_index(temperature_f, humidity) if has_humidity else temperature_f
    never = np.zeros(calendar.days, bool)
    place = Place(
        calendar,
        LocalWeather(temperature_f, humidity, thi, has_humidity),
        never,
        never,
        never.repeat(24),
    )
    observed_kw = mean("observed")[:, :, None]
    flaws = status.GAP * np.isnan(observed_kw[:, 0]) + status.EVENT * anybody("disturbed")
    return Panel(
        place,
        observed_kw,
        mean("response")[:, :, None],
        flaws.astype(np.int8),
        anybody("alerts").astype(bool),
        anybody("called").astype(bool),
        np.array([group]),
    )
