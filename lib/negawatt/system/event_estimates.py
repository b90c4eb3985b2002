"""Top-down estimates of each event in an area, as result tables."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from negawatt.core.errors import InputError, quoted
from negawatt.core.settings import CommaList
from negawatt.cube.events import local_seconds
from negawatt.system import models
from negawatt.system.calls import Call, joined
from negawatt.system.event_checks import (
    calibration_warnings,
    call_warnings,
    cut_warnings,
    size_warnings,
    timing_warnings,
)
from negawatt.system.grid import Grid, Months, SystemRules
from negawatt.system.season import Season
from negawatt.system.topdown import AreaDays, HourlyModels, anchors, summarize

Tables = dict[str, list[pd.DataFrame]]
_EVENT_COLUMNS = (
    *("area", "event", "start", "factor", "max_hour_mw", "best_4h_mw", "mean_mw", "p10_mw"),
    *("p90_mw", "expected_mw", "max_hour_share", "best_4h_share", "date", "hours", "calibration"),
    *("status", "end"),
)
_LEAST_DAYS_OFF = 16  # A summer has 28 at most.
_TABLES = ("hourly", "events", "calibrations", "errors", "models", "model_statistics", "days")
_WHY_NOT = {
    "outside_season": "it lies outside the season. See --season and the setting months",
    "year_end": "the models leave out 24 December to 2 January",
    "longer_than_a_day": "it lasts over a day, with any that follow closely",
    "anchor_in_event": "another event lies in the hours that it is predicted from",
    "clock_change": "the clock changes in the hours that it is predicted from",
    "missing_load": "a zone lacks load that day",
    "no_weather": "the weather lacks that day or one of the two before",
    "too_few_days": "too few days like it have load and weather, and no event",
}


class TopDownRules(SystemRules):
    calibrate: Annotated[tuple[Annotated[int, Field(ge=0, le=23)], ...], CommaList] | None = None
    months: Months = (6, 7, 8)
    least_days: int = Field(20, ge=10)


def area_years(grid: Grid) -> list[tuple[str, int]]:
    """Each area with each year in which it had an event."""
    starts = local_seconds(grid.events, "start", grid.timezone).astype("M8[s]")
    years = grid.kind.year_of(starts.astype("M8[M]").astype(np.int64))
    calls = list(zip(years, grid.events["scope"], strict=True))
    pairs = [
        (name, year)
        for name, members in grid.areas.items()
        for year in sorted({int(year) for year, scope in calls if scope & set(members)})
    ]
    if not pairs:
        raise InputError(f"{grid.cube} has no event in these areas. Give --events.")
    return pairs


def all_tables(
    found: Sequence[tuple[Tables, list[str]]],
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """The tables and warnings of all areas and years."""
    warnings = list(dict.fromkeys(warning for _, own in found for warning in own))
    if not any("hourly" in tables for tables, _ in found):
        raise InputError(" ".join(["No event could be estimated.", *warnings[:5]]))
    whole = {
        name: pd.concat([one for own, _ in found for one in own.get(name, [])], ignore_index=True)
        for name in _TABLES
    }
    whole["days"] = whole["days"].drop_duplicates(
        ["area", "anchors", "calibration", "date", "hour"]
    )
    return whole | {"events": whole["events"].reindex(columns=_EVENT_COLUMNS)}, warnings


def estimate_year(
    grid: Grid, settings: TopDownRules, pair: tuple[str, int]
) -> tuple[Tables, list[str]]:
    (area, year), members = pair, grid.areas[pair[0]]
    season = grid.season(year, range(1, 13))
    calendar, kind, daily = season.calendar, grid.kind, grid.calls(season, members)
    known = AreaDays.of(season, members, season.weather(area, members, settings.cthi), daily)
    calls = [x for x in joined(daily) if kind.year_of(calendar.month_number[x.day]) == year]
    # An event in the month before or after the season brings its month in.
    numbers = kind.month_numbers(year, settings.months)
    beside = {numbers.min() - 1, numbers.max() + 1} & {calendar.month_number[x.day] for x in calls}
    months = [*settings.months, *(number % 12 + 1 for number in beside)]

    tables: Tables = defaultdict(list)
    warnings = season.screen_warnings(months, members)
    fits: dict[tuple[tuple[int, int], bool], HourlyModels] = {}
    for call in calls:
        hours, on_weekday = np.flatnonzero(call.hours), bool(calendar.is_weekday[call.day])
        span, keys = anchors(hours, kind.is_winter), _keys(area, call, season)
        open_days = season.days_in(months) & (calendar.is_weekday == on_weekday)
        open_days &= known.free_of_events(span)
        days = open_days & known.usable(span)
        least = settings.least_days if on_weekday else min(settings.least_days, _LEAST_DAYS_OFF)
        status = _status(known, call, span, calendar.month[call.day] in months, season)
        if status := status or "too_few_days" * bool(days.sum() < least):
            text = (
                f"Event {quoted(call.name)} has no estimate in {quoted(area)}: {_WHY_NOT[status]}."
            )
            if status == "too_few_days":
                cthi = known.weather.cthi
                text += f" {season.too_few_days(area, members, open_days, cthi, days.sum(), least)}"
            warnings.append(text)
            tables["events"].append(pd.DataFrame([keys | {"status": status}]))
            continue
        calibration = _calibration(settings, area, call, span)
        named = f"{span[0] % 24} and {span[1] % 24}" + ", days off" * (not on_weekday)
        model = {"area": area, "year": year, "anchors": named}
        if (span, on_weekday) not in fits:
            fits[span, on_weekday] = HourlyModels.fit(span, known, days)
            _add_models(tables, fits[span, on_weekday], model)
        fit = fits[span, on_weekday]
        tables["days"].append(kind.named(_held_out_days(fit, known, calibration, model)))
        warnings += call_warnings(area, call, [*span, *calibration], kind.is_winter)
        warnings += season.outlier_warnings(area, known.weather, call.day)
        warnings += size_warnings(area, call, fit, calibration)
        odd = calibration_warnings(area, call, fit, calibration)
        warnings += odd or timing_warnings(area, call, fit)
        _add_estimate(tables, fit, season, call, calibration, keys)
    if fits and kind.is_winter:
        warnings += cut_warnings(season, settings.months)
    return dict(tables), warnings


def _keys(area: str, call: Call, season: Season) -> dict[str, Any]:
    hours, called_hours = np.flatnonzero(call.hours), round(float(call.called_share.sum()), 9)
    return {
        "area": area,
        "event": call.name,
        "start": season.instant(call.day, int(hours[0])),
        "end": season.instant(call.day, int(hours[-1]) + 1),
        "expected_mw": call.expected_mw,
        "date": str(season.calendar.dates[call.day]),
        "hours": int(called_hours) if called_hours.is_integer() else called_hours,
    }


def _status(
    known: AreaDays, call: Call, span: tuple[int, int], in_months: bool, season: Season
) -> str:
    """What keeps this event from an estimate, whatever the other days hold. Empty if nothing."""
    hours, day = np.flatnonzero(call.hours), call.day
    problems = {
        "outside_season": not in_months,
        "year_end": season.kind.in_break(season.calendar)[day],
        "longer_than_a_day": hours[-1] - hours[0] >= 24,
        "anchor_in_event": np.nansum(known.around(known.in_event, span)[day]) > len(hours),
        "clock_change": known.clock_changes(span)[day],
        "missing_load": not known.has_load(span)[day],
        "no_weather": not known.has_weather(span)[day],
    }
    return next((name for name, applies in problems.items() if applies), "")


def _calibration(
    settings: TopDownRules, area: str, call: Call, span: tuple[int, int]
) -> tuple[int, ...]:
    """An hour of the clock stands for the one of the day before or after, if only that is near."""
    hours, (first, last) = np.flatnonzero(call.hours), span
    if settings.calibrate is None:
        return int(hours[0]) - 1, int(hours[-1]) + 1
    chosen = []
    for given in settings.calibrate:
        hour = next((x for x in (given, given + 24, given - 24) if first <= x <= last), None)
        if hour is None or hour in hours:
            outside = f"outside the modelled hours, {first % 24} to {last % 24}, of"
            raise InputError(
                f"--calibrate: hour {given} lies {outside if hour is None else 'inside'} event "
                f"{quoted(call.name)} in {quoted(area)}. Choose an hour beside the event, such as "
                f"{(hours[0] - 1) % 24} or {(hours[-1] + 1) % 24}."
            )
        chosen.append(hour)
    return tuple(chosen)


def _named(calibration: tuple[int, ...]) -> str:
    return " and ".join(str(hour % 24) for hour in calibration) or "none"


def _held_out_days(
    fit: HourlyModels, known: AreaDays, calibration: tuple[int, ...], keys: dict[str, Any]
) -> pd.DataFrame:
    """The same estimate on each day of the fit."""
    days, hours = fit.fitted_days, len(fit.hours)
    columns = {
        "calibration": _named(calibration),
        "date": known.calendar.dates[days].astype(str).repeat(hours),
        "hour": np.tile(fit.hours, days.sum()),
        "cthi": known.weather.cthi[days].repeat(hours),
        "predicted_mw": fit.predicted_mw[days].ravel(),
        "adjusted_mw": fit.adjusted_mw(calibration)[0][days].ravel(),
        "actual_mw": fit.actual_mw[days].ravel(),
    }
    return pd.DataFrame(keys | columns)


def _add_models(tables: Tables, fit: HourlyModels, keys: dict[str, Any]) -> None:
    for hour, result in zip(fit.hours % 24, fit.results, strict=True):
        own = pd.DataFrame([keys | {"hour": hour}])
        tables["models"].append(own.merge(models.coefficient_rows(result), how="cross"))
        tables["model_statistics"].append(own.assign(**models.statistics(result)))


def _add_estimate(
    tables: Tables,
    fit: HourlyModels,
    season: Season,
    call: Call,
    calibration: tuple[int, ...],
    keys: dict[str, Any],
) -> None:
    hours, day = np.flatnonzero(call.hours), call.day
    in_event, named = np.isin(fit.hours, hours), {"area": keys["area"], "event": keys["event"]}
    before, after, date = int(hours[0]) - 1, int(hours[-1]) + 1, {"date": keys["date"]}
    share = np.zeros(len(fit.hours))
    share[in_event] = call.called_share[hours]
    for choice in dict.fromkeys([calibration, (before, after), (before,), (after,), ()]):
        adjusted_mw, factor = fit.adjusted_mw(choice)
        error_mw = adjusted_mw - fit.actual_mw
        row = {
            "calibration": _named(choice),
            "factor": factor[day],
        }
        row |= summarize(error_mw[day], share, call.expected_mw)
        row["p10_mw"], row["p90_mw"] = (
            np.array(fit.interval_mw(day, hours, choice)) / share[in_event].mean()
        )
        held_out_mw = np.abs(error_mw[fit.fitted_days])
        trial = row | {
            "held_out_error_mw": held_out_mw[:, in_event].mean(),
            "chosen": choice == calibration,
        }
        tables["calibrations"].append(pd.DataFrame([named | trial | date]))
        if choice != calibration:
            continue
        tables["events"].append(pd.DataFrame([keys | row | {"status": "ok"}]))
        hourly = {
            "timestamp": [season.instant(day, hour) for hour in fit.hours.tolist()],
            "predicted_mw": fit.predicted_mw[day],
            "adjusted_mw": adjusted_mw[day],
            "actual_mw": fit.actual_mw[day],
            "reduction_mw": error_mw[day],
        }
        tables["hourly"].append(
            pd.DataFrame(named | hourly | {"hour": fit.hours, "in_event": in_event} | date)
        )
        before_mw = np.abs(fit.predicted_mw - fit.actual_mw)[fit.fitted_days].mean(axis=0)
        errors = {"predicted_error_mw": before_mw, "adjusted_error_mw": held_out_mw.mean(axis=0)}
        tables["errors"].append(pd.DataFrame(named | {"hour": fit.hours} | errors | date))
