"""A group's weighted mean load and weather as one series, which is what the SCE report fits.

Each event day has the series of those who were called for it and have data on it. So a series is
of the same customers on every day, whoever else joins, leaves or is called.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from negawatt.core.arrays import Floats
from negawatt.core.calendar import Calendar
from negawatt.impacts.ex_post.calls import Calls, Waves, with_total
from negawatt.impacts.ex_post.cells import EVENT_DAY, WEATHER, Cell, Day
from negawatt.impacts.ex_post.estimation import Estimates, error_sums
from negawatt.impacts.ex_post.model import Fitting, Panel
from negawatt.impacts.ex_post.schedule import Schedule
from negawatt.impacts.ex_post.weighting import Weighting
from negawatt.impacts.sums import Sums
from negawatt.meters import status
from negawatt.meters.days import Place
from negawatt.meters.weather import LocalWeather
from negawatt.weather.indices import temperature_humidity_index

# A day is fitted if this share of the load is metered on it, or if fewer days than this are better.
_NEARLY_ALL, _ENOUGH_DAYS = 0.9, 30


def add_weather(sums: Sums, place: int, weather: LocalWeather) -> None:
    sums.add(
        (WEATHER, place),
        times=1,
        values=np.array([weather.temperature_f, weather.relative_humidity]),
    )


def add_group_loads(sums: Sums, fitting: Fitting, place: int) -> Estimates:
    """Each customer's usual load, and its departures from that.

    Returns rough estimates with the usual load as reference. They tell how customers differ.
    """
    period, calls, usable = fitting.period, fitting.calls, fitting.usable
    state = fitting.event_status(fitting.has_days_for(np.zeros(1, np.int64)))
    loads_kw = np.array([fitting.observed_kw, fitting.response_kw], np.float64)
    usual_kw = np.where(usable[:, None], loads_kw, 0).sum(axis=1) / np.maximum(
        usable.sum(axis=0), 1
    )
    departure_kw = np.where(usable[:, None], loads_kw - usual_kw[:, None], 0)
    size_kw = np.abs(usual_kw[0]).mean(axis=0) + np.abs(departure_kw[0]).mean(axis=(0, 1)) + 1e-9
    common = {
        "usual": usual_kw,
        "departure": departure_kw,
        "size": size_kw,
        "present_size": usable * size_kw,
        "holiday_size": fitting.panel.place.calendar.is_holiday[period.days, None] * size_kw,
        "alerts": fitting.panel.alerts[period.days],
    }
    on_the_day_kw = np.nan_to_num(loads_kw[:, period.event_rows].swapaxes(0, 1))
    counted = (state == 0) & (calls.wave > 0)
    rough = Estimates(
        status=state,
        hours=calls.share.sum(axis=1) * counted,
        reference=with_total(usual_kw[0], calls.share, counted),
        impact=with_total(usual_kw[1] - on_the_day_kw[:, 1], calls.credit, counted),
    )
    squares = np.einsum("rhc,rhc->hc", departure_kw[1], departure_kw[1])
    for waves in Waves.each(fitting.panel.subgroup, calls, state == 0):
        own = {name: waves.common(values) for name, values in common.items()}
        error_kwh, window_squares = error_sums(waves, calls, departure_kw[1])
        own |= {
            "load": waves.total(rough.load),
            "impact": waves.total(rough.impact),
            "impact_squared": waves.total(rough.impact**2),
            "present": waves.common(usable),
            "error": error_kwh,
            "error_squared": np.column_stack([waves.common(squares), window_squares]),
            "on_the_day": waves.total(on_the_day_kw),
            "credit": waves.total(calls.credit),
            "touched": waves.total(calls.credit > 0),
        }
        waves.add(sums, EVENT_DAY, period.event_days, calls, place, own)
    return rough


@dataclass(frozen=True)
class GroupSeries:
    panels: list[Panel]  # Of one series each.
    weighting: Weighting  # In which a series stands for its group.
    members: dict[tuple[int, int, int], Day]  # By event day, group and wave.

    @classmethod
    def of(
        cls,
        cells: Sequence[Sequence[Cell]],
        sums: Sums,
        schedule: Schedule,
        weighting: Weighting,
        calendar: Calendar,
    ) -> "GroupSeries":
        by_series, alike = defaultdict(list), defaultdict(list)
        for number, own in enumerate(cells):
            for cell in (cell for cell in own if cell.weight):
                by_series[number, cell.group, cell.wave].append(cell)
        members = {key: Day(key[0], own) for key, own in by_series.items()}
        for (number, group, _), day in members.items():
            # The event days of the same customers share a fit.
            who = (day.total("usual") / day.total("count")).astype(np.float32).tobytes()
            alike[schedule.days["period"][number], group, day.sample, who].append(day)
        panels = [_panel(days, sums, schedule, calendar) for days in alike.values()]
        groups = len(weighting.sample)
        customers = np.zeros(groups)
        for (_, group, _), day in members.items():
            customers[group] = max(customers[group], day.total("count"))
        alone = replace(
            weighting,
            strata=weighting.strata[:1].assign(stratum="all"),
            domain_of_group=np.arange(groups),
            population=np.maximum(customers, 1)[:, None],
            sample=np.ones((groups, 1), np.int64),
        )
        return cls(panels, alone, members)

    def cells(self, fitted: Sums, members: Sequence[Sequence[Cell]]) -> list[list[Cell]]:
        """Of the fitted series, each standing for its customers, and of the unmeasured."""
        cells = [[cell for cell in own if not cell.weight] for own in members]
        for (number, group, wave), day in self.members.items():
            held = fitted.get(EVENT_DAY, number, group, wave, 0)
            assert held is not None
            own = {"sample": np.array(day.sample)} | day.minutes
            weight = float(day.total("count") * held["count"])
            cells[number].append(Cell(group, 0, weight, held | own, wave))
        return cells


def _panel(days: Sequence[Day], sums: Sums, schedule: Schedule, calendar: Calendar) -> Panel:
    first, count = days[0], days[0].total("count")
    period = schedule.periods[schedule.days["period"][first.number]]
    present = first.total("present_size") / first.total("size")
    enough = min(_NEARLY_ALL, np.sort(present)[::-1][:_ENOUGH_DAYS][-1])
    is_fitted = present >= max(enough, 0.5) - 1e-9
    # Those who are absent are taken to depart from their usual load as the others do.
    departure_kw = first.total("departure") / np.where(is_fitted, present, np.nan)[:, None]
    loads_kw = np.full((2, calendar.days, 24, 1), np.nan)
    loads_kw[..., 0][:, period.days] = (first.total("usual")[:, None] + departure_kw) / count
    flaws = np.where(np.isnan(loads_kw[0, :, 0]), status.GAP, 0).astype(np.int8)
    alerts = np.zeros((calendar.days, first.total("alerts").shape[1], 1), bool)
    alerts[period.days, :, 0] = first.total("alerts") > 0

    shape = len(schedule.days), 24, 1
    wave, share, credit = np.zeros(shape[::2], np.int64), np.zeros(shape), np.zeros(shape)
    for day in days:
        date, count = schedule.days["day"][day.number], day.total("count")
        loads_kw[:, date, :, 0], flaws[date] = day.total("on_the_day") / count, status.EVENT
        wave[day.number], hours = day.cells[0].wave, day.total("hours")[:24]
        share[day.number, :, 0] = hours / count
        # Where some are called and others not, the hour's whole impact is the event's.
        credit[day.number, :, 0] = day.total("credit") / np.maximum(day.total("touched"), 1e-12)
    no_day = np.zeros(wave.shape, bool)
    calls = Calls(wave, np.zeros(shape, np.uint64), share, credit, no_day, no_day, 0 * wave)
    never = np.zeros(calendar.days, bool)
    is_holiday = first.total("holiday_size") > first.total("size") / 2
    calendar = calendar.with_holidays_on(period.days[is_holiday])
    place = Place(calendar, _weather(first.cells, sums), never, never, never.repeat(24))
    return Panel(
        place, loads_kw[0], loads_kw[1], flaws, alerts, calls, np.array([first.cells[0].group])
    )


def _weather(cells: Sequence[Cell], sums: Sums) -> LocalWeather:
    """The mean of the customers' stations, as far as they report."""
    total: Floats = np.zeros(1)
    weight: Floats = np.zeros(1)
    for cell in cells:
        held = sums.get(WEATHER, cell.place)
        assert held is not None
        values, customers = held["values"] / held["times"], cell.weight * cell.sums["count"]
        total = total + customers * np.nan_to_num(values)
        weight = weight + customers * ~np.isnan(values)
    temperature_f, humidity = total / np.where(weight > 0, weight, np.nan)
    has_humidity = bool(2 * (~np.isnan(humidity)).sum() >= (~np.isnan(temperature_f)).sum())
    thi = temperature_humidity_index(temperature_f, humidity) if has_humidity else temperature_f
    return LocalWeather(temperature_f, humidity, thi, has_humidity)
