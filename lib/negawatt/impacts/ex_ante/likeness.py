"""Warnings where the past events are unlike the one forecast: in who was called, or in when."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from scipy import special

from negawatt.core.errors import quoted
from negawatt.impacts.ex_ante.forecast import Forecast
from negawatt.impacts.ex_ante.past import Past
from negawatt.impacts.ex_ante.response import mean_in
from negawatt.impacts.ex_ante.scenarios import Scenarios
from negawatt.impacts.ex_ante.seasons import Season

_NOTABLE_SHARE = 0.1  # Of a rate.
_FALSE_ALARMS = 0.01
_WHOLE_CALL = 0.9  # Of a group's customers.
_LONGER_TIMES = 2
_BEYOND_F, _FAR_SHARE, _MOST_TIMES = 5, 0.25, 3


def call_warnings(
    past: Past, seasons: Sequence[Season], people: pd.DataFrame, impacts: Iterable[pd.DataFrame]
) -> list[str]:
    """Where those who were called most often respond unlike the rest of their group.

    `people` has each customer's `group`. The ex post run's `impacts` are read only if needed.
    """
    people = people[people["status"] == "ok"].set_index("customer")[["group", "weight"]]
    whole = past.events["group"].map(people.groupby("group")["weight"].sum())
    if not (past.events["customers"] < _WHOLE_CALL * whole).any():
        return []
    events, keys = past.events[["group", "event", "season"]], ["season", "group", "customer"]
    each = pd.concat(
        part.loc[part["status"] == "ok", ["customer", "event", "impact_kw", "reference_kw"]]
        .join(people, "customer", "inner")
        .merge(events)
        .assign(calls=1)
        .groupby(keys)[["impact_kw", "reference_kw", "weight", "calls"]]
        .sum()
        for part in impacts
    )
    each, found = each.groupby(keys).sum().reset_index(), []
    for _, own in each.groupby(keys[:2]):
        season, group = seasons[own["season"].iloc[0]], own["group"].iloc[0]
        impact = own["impact_kw"] / own["calls"]
        base = (own["calls"] if season.in_kw[group] else own["reference_kw"]) / own["calls"]
        # Summed over its calls, a customer's weight is its part in the rate that is forecast.
        used, even = (x / (x @ base) for x in (own["weight"], own["weight"] / own["calls"]))
        gap = (used - even) @ impact
        error = np.linalg.norm((used - even) * (impact - base * (even @ impact)))
        chance = -special.ndtri(_FALSE_ALARMS / 2) * error
        if abs(gap) > max(_NOTABLE_SHARE * abs(even @ impact), chance):
            form = "{:,.3g} kW a customer" if season.in_kw[group] else "{:.1%}"
            rates = [form.format(weights @ impact) for weights in (used, even)]
            found.append(
                f"{rates[0]} for {quoted(past.labels[group])} in {season.name}, but {rates[1]}"
            )
    return [
        "Some customers were called more often than others and respond differently, so the "
        f"events give {one} if each customer counts once. The forecast takes the first. Run expost "
        "--by the column that tells them apart, or name events that called all in impact_events."
        for one in found[:1]
    ]


def day_warnings(past: Past, forecast: Forecast, weather: Scenarios) -> list[str]:
    """Of events that are unlike the one forecast, and pull the mean from the others'."""
    warnings, enrolled = {}, forecast.enrollment.by_group
    for number, season in enumerate(forecast.seasons):
        rows = season.events[season.events["season"] == number].query("weight > 0 and base > 0")
        scale = rows["group"].map(enrolled / rows.groupby("group")["at_once"].mean()).fillna(0)
        mean = np.abs(season.response.mean[rows["group"]])
        sign = np.sign(season.response.mean[rows["group"]])
        # In kW, so that groups of either form add up.
        kw = pd.DataFrame({"given": sign * rows["impact"], "mean": mean * rows["base"]})
        kw = kw.mul(scale, axis=0).groupby(rows["event"]).sum().query("mean > 0")
        when = rows.groupby("event")[["day_type", "date", "is_test"]].first().loc[kw.index]
        dates = pd.to_datetime(when["date"])
        year = dates.dt.year + (dates.dt.month == 12)
        hours, window = past.called_hours(rows), forecast.hours_in(number, weather)
        inside = hours["event"][window[hours["hour_ending"] - 1]]
        for others, own, is_own in (
            ("weekends or holidays", "weekdays", when["day_type"] != "weekend"),
            ("earlier years", "the latest year", year == year.max()),
            ("other hours", "the window's hours", when.index.to_series().isin(inside)),
            ("tests or audits", "real calls", ~when["is_test"]),
        ):
            if times := _pull(kw, is_own):
                warnings[others] = (
                    f"The {season.name} events of {others} differ from those of {own}, and make "
                    f"the forecast {times:.2g} times what these alone give. If it should be like "
                    "these, name them in impact_events."
                )
    return list(warnings.values())


def window_warnings(past: Past, forecast: Forecast, weather: Scenarios) -> list[str]:
    """Where a season's events were at another time of day, as winter's often are, or brief."""
    groups, found, brief = forecast.enrollment.members[-1], [], np.zeros(len(past.groups), bool)
    season_of = forecast.model.season_of_month
    for number, season in enumerate(forecast.seasons):
        if not (window := forecast.hours_in(number, weather)).any():
            continue
        if season.positions is None:  # An hourly shape marks its rows instead.
            windows = [
                x for (month, _), x in forecast.profiles.items() if season_of[month] == number
            ]
            touched = past.called_hours(season.events).groupby(["group", "event"]).size()
            longest = touched.groupby("group").max().reindex(past.groups.index).to_numpy()
            is_brief = _LONGER_TIMES * longest <= max(one.window.sum() for one in windows)
            brief |= is_brief & ~season.is_zero & past.groups.index.isin(groups)
        is_apart = ~(past.event_day(number)[1] & window).any(axis=1) & (
            past.basis[number] == number
        )
        if (is_apart := is_apart & past.groups.index.isin(groups)).any():
            found.append(f"{past.named(is_apart)} in {season.name}")
    return [
        f"The window has none of the usual hours of the events of {'; '.join(found)}. Their "
        "response is applied to the load of another time of day, and may not hold then. Set "
        "windows to the hours in which the program is called."
    ] * bool(found) + [
        f"The window is at least twice as long as any past event of {past.named(brief)}, and "
        "their response is taken to last through it. If it fades, as a battery's or a thermostat's "
        "does, the forecast is too high. Set windows to the length of an event."
    ] * bool(brief.any())


def _pull(kw: pd.DataFrame, is_own: pd.Series) -> float | None:
    """The mean of all events over that of their own, if that is notable and beyond chance."""
    counts, rate = np.array([is_own.sum(), (~is_own).sum()]), kw["given"] / kw["mean"]
    if not counts.all() or len(kw) < 3:
        return None
    spread = np.linalg.norm(rate - rate.groupby(is_own).transform("mean")) / np.sqrt(len(kw) - 2)
    chance = -special.stdtrit(len(kw) - 2, _FALSE_ALARMS / 2) * spread * np.sqrt((1 / counts).sum())
    every, own = (x["given"].sum() / x["mean"].sum() for x in (kw, kw[is_own]))
    is_real = abs(rate[is_own].mean() - rate[~is_own].mean()) > chance
    return every / own if is_real and own and abs(every / own - 1) > _NOTABLE_SHARE else None


def scaling_warnings(past: Past, forecast: Forecast, weather: Scenarios) -> list[str]:
    """Of the day on which scaling carries a rate furthest beyond what the events show."""
    groups, worst = forecast.enrollment.members[-1], list[tuple[float, str]]()
    for month, kind in np.argwhere(weather.is_given.any(axis=0)).tolist():
        season = forecast.seasons[forecast.model.season_of_month[month]]
        if season.scaling.kind == "none":
            continue
        _, day_f, _ = forecast.model.simulate(month + 1, weather.temperature_f[:, month, kind])
        seen_f = season.events.groupby("group")["temperature_f"].agg(["min", "max"])
        lowest_f, highest_f = seen_f.reindex(past.groups.index).to_numpy().T
        mean = np.where(season.is_zero | (season.response.mean == 0), np.nan, season.response.mean)
        for window in np.unique(forecast.windows[:, month], axis=0):
            times, plus = season.scaling.on_day(season.name, day_f, window)
            times, at_f = times + plus / mean, mean_in(day_f, window)
            is_far = np.maximum(lowest_f - at_f, at_f - highest_f) > _BEYOND_F
            is_far &= (np.abs(times - 1) > _FAR_SHARE) & (season.scaling.kind == "regression")
            is_far |= (times < 0) | (times > _MOST_TIMES)
            if (off := np.where(is_far, np.abs(times - 1), 0)[:, groups]).any():
                scenario, place = np.unravel_index(off.argmax(), off.shape)
                group = groups[place]
                text = (
                    f"Scaling by {season.scaling.kind} makes the response of "
                    f"{quoted(past.labels[group])} {times[scenario, group]:.2g} times that of its "
                    f"events in month {month + 1} of scenario {quoted(weather.names[scenario])}, "
                    f"at {at_f[scenario, group]:.0f} °F. The events, at {lowest_f[group]:.0f} to "
                    f"{highest_f[group]:.0f} °F, cannot show that, so such days may be far off. "
                    'Compare scaling = "none".'
                )
                worst.append((off.max(), text))
    return [max(worst)[1]] if worst else []
