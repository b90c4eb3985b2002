"""Top-down estimates of each event in an area, as result tables."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from negawatt.core.clocks import utc_offsets_s
from negawatt.core.errors import InputError, quoted
from negawatt.core.settings import CommaList
from negawatt.cube.events import local_seconds
from negawatt.system import models
from negawatt.system.calls import Call, joined
from negawatt.system.grid import Grid, Months, SystemRules, prorating_warning
from negawatt.system.season import Season
from negawatt.system.topdown import AreaDays, HourlyModels, anchors, load_at, summarize

Tables = dict[str, list[pd.DataFrame]]
_EVENT_COLUMNS = (
    *("area", "event", "start", "factor", "max_hour_mw", "best_4h_mw", "mean_mw", "p10_mw"),
    *("p90_mw", "expected_mw", "max_hour_share", "best_4h_share", "date", "hours", "calibration"),
    "status",
)
_LEAST_DAYS_OFF = 16  # A summer has 28 at most.
_TABLES = ("hourly", "events", "calibrations", "errors", "models", "model_statistics", "days")
_WHY_NOT = {
    "outside_season": "it lies outside the season. See --season and the setting months",
    "year_end": "the models leave out 24 December to 2 January",
    "longer_than_a_day": "it lasts over a day, with any that follow closely",
    "anchor_in_event": "another event lies in the hours that it is predicted from",
    "missing_load": "a zone lacks load that day",
    "no_weather": "the weather lacks that day or one of the two before",
    "too_few_days": "too few days off have load and weather. Widen the setting months",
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
    warnings = [warning for _, own in found for warning in own]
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
    calendar, load_mw = season.calendar, season.total_mw(members)
    weather, kind = season.weather(area, members, settings.cthi), grid.kind
    added_mwh, in_event = np.zeros(calendar.days), np.zeros(load_mw.shape)
    for call in (daily := grid.calls(season, members)):
        in_event[call.day], added_mwh[call.day] = call.hours, np.nansum(call.hourly_expected_mw)
    known = AreaDays(load_mw, weather, added_mwh, calendar, kind.is_winter)
    calls = [x for x in joined(daily) if kind.year_of(calendar.month_number[x.day]) == year]
    # An event in the month before or after the season brings its month in.
    numbers = kind.month_numbers(year, settings.months)
    beside = {numbers.min() - 1, numbers.max() + 1} & {calendar.month_number[x.day] for x in calls}
    months = [*settings.months, *(number % 12 + 1 for number in beside)]

    tables: Tables = defaultdict(list)
    warnings: list[str] = []
    fits: dict[tuple[tuple[int, int], bool], HourlyModels] = {}
    for call in calls:
        hours, on_weekday = np.flatnonzero(call.hours), bool(calendar.is_weekday[call.day])
        span = anchors(hours, kind.is_winter)
        usable = known.usable(span)
        around = np.arange(span[0] - 1, span[1] + 2)
        touched = np.array([load_at(in_event, hour) for hour in around.tolist()]) > 0
        open_days = season.days_in(months) & (calendar.is_weekday == on_weekday)
        open_days &= ~in_event.any(axis=1) & ~touched.any(axis=0)
        days = open_days & usable
        keys = {"area": area, "event": call.name, "start": season.instant(call.day, int(hours[0]))}
        keys |= {
            "expected_mw": call.expected_mw,
            "date": str(calendar.dates[call.day]),
            "hours": len(hours),
        }
        problems = (
            calendar.month[call.day] not in months,
            kind.in_break(calendar)[call.day],
            hours[-1] - hours[0] >= 24,
            np.isin(around[touched[:, call.day]], [*span, hours[0] - 1, hours[-1] + 1]).any(),
            not usable[call.day] and np.isnan(load_mw[max(call.day - 1, 0) : call.day + 2]).any(),
            not usable[call.day],
            not on_weekday and days.sum() < min(settings.least_days, _LEAST_DAYS_OFF),
        )
        if status := next(
            (name for name, applies in zip(_WHY_NOT, problems, strict=True) if applies), None
        ):
            warnings.append(
                f"Event {quoted(call.name)} has no estimate in {quoted(area)}: {_WHY_NOT[status]}."
            )
            tables["events"].append(pd.DataFrame([keys | {"status": status}]))
            continue
        calibration = _calibration(settings, area, call, span)
        named = f"{span[0] % 24} and {span[1] % 24}" + ", days off" * (not on_weekday)
        model = {"area": area, "year": year, "anchors": named}
        if (span, on_weekday) not in fits:
            if on_weekday and days.sum() < settings.least_days:
                raise season.too_few_days(
                    area, members, open_days, weather.cthi, days.sum(), settings.least_days
                )
            fits[span, on_weekday] = HourlyModels.fit(span, known, days)
            _add_models(tables, fits[span, on_weekday], model)
        fit = fits[span, on_weekday]
        tables["days"].append(kind.named(_held_out_days(fit, known, calibration, model)))
        if np.isnan(call.expected_mw) and not kind.is_winter:
            warnings.append(
                f"Event {quoted(call.name)} has no expected_mw in {quoted(area)}, so nothing is "
                "added back to that day's energy."
            )
        warnings += prorating_warning(area, call)
        _add_estimate(tables, fit, season, call, calibration, keys)
    return dict(tables), warnings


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
    before, after = int(hours[0]) - 1, int(hours[-1]) + 1
    for choice in dict.fromkeys([calibration, (before, after), (before,), (after,), ()]):
        adjusted_mw, factor = fit.adjusted_mw(choice)
        error_mw = adjusted_mw - fit.actual_mw
        row = {
            "calibration": _named(choice),
            "factor": factor[day],
        }
        row |= summarize(error_mw[day], in_event, call.expected_mw)
        row["p10_mw"], row["p90_mw"] = fit.interval_mw(day, hours, choice)
        held_out_mw = np.abs(error_mw[fit.fitted_days])
        trial = row | {
            "held_out_error_mw": held_out_mw[:, in_event].mean(),
            "chosen": choice == calibration,
        }
        tables["calibrations"].append(pd.DataFrame([named | trial]))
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
            pd.DataFrame(named | hourly | {"hour": fit.hours, "in_event": in_event})
        )
        before_mw = np.abs(fit.predicted_mw - fit.actual_mw)[fit.fitted_days].mean(axis=0)
        errors = {"predicted_error_mw": before_mw, "adjusted_error_mw": held_out_mw.mean(axis=0)}
        tables["errors"].append(pd.DataFrame(named | {"hour": fit.hours} | errors))


def beside_bottom_up(events: pd.DataFrame, grid: Grid, settled: pd.DataFrame) -> pd.DataFrame:
    """The settled kWh of that date, over the event's hours.

    An area takes the EDCs named for it or for its zones. The system, or a lone area, takes all.
    """
    rows = settled.query("not total")
    start_s = pd.to_datetime(rows["start"], utc=True).to_numpy("M8[s]").astype(np.int64)
    rows["date"] = (
        (start_s + utc_offsets_s(grid.timezone, start_s))
        .astype("M8[s]")
        .astype("M8[D]")
        .astype(str)
    )
    bottom_up_mw = []
    for event in events.itertuples():
        members = grid.areas[event.area]
        own = rows["edc"].isin([event.area, *members])
        takes_all = len(members) == len(grid.zones) or (len(grid.areas) == 1 and not own.any())
        kwh = rows["reduction_kwh"][(own | takes_all) & (rows["date"] == event.date)].sum(
            min_count=1
        )
        bottom_up_mw.append(kwh / 1000 / event.hours)
    return events.assign(bottom_up_mw=bottom_up_mw)
