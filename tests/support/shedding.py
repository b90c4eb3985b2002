"""Zonal load in memory, with known MW taken out of it, and what top-down estimates find."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from negawatt.cube.memory import MemoryCube
from negawatt.cube.schema import EVENT_COLUMNS
from negawatt.cube.store import Cube
from negawatt.meters.footprint import Footprint
from negawatt.system.event_estimates import TopDownRules, all_tables, area_years, estimate_year
from negawatt.system.grid import Grid
from negawatt.system.topdown import AreaDays, HourlyModels, anchors
from negawatt.weather.hourly import HourlyWeather


def event(start, hours, mw=400, **columns):
    """A row of the event table. `shed_mw`, if given, is what it really takes off each zone."""
    start = pd.Timestamp(start)
    row = {"event": f"{start:%Y-%m-%d %H:%M}", "start": start, "expected_mw": mw, "shed_mw": mw}
    return row | {"end": start + pd.Timedelta(hours=hours), "utc": False} | columns


@dataclass(frozen=True)
class Zones:
    customers: pd.DataFrame
    load_mw: pd.DataFrame  # By UTC hour and zone.
    weather: HourlyWeather

    @classmethod
    def read(cls, path):
        cube = Cube.open(path)
        customers, hours = cube.customers(), cube.first_hour + np.arange(cube.hours)
        load_mw = cube.load_kw(customers).T.astype(float) / 1000
        times = pd.DatetimeIndex(hours.astype("M8[h]").astype("M8[s]"), tz="UTC")
        return cls(customers, pd.DataFrame(load_mw, times, customers["customer"]), cube.weather())

    @classmethod
    def made_up(cls, timezone, is_southern=False):
        """Zones J and K of about 5,000 MW, which heat and cool, from mid-2021 to mid-2023."""
        random = np.random.default_rng(0)
        times = pd.date_range("2021-04-01", "2023-10-01", freq="h", tz="UTC")
        local = times.tz_convert(timezone)
        hour, year = local.hour.to_numpy(), (local.day_of_year.to_numpy() + 182 * is_southern) / 365
        spells = random.normal(0, 7, len(times) // 48 + 2)
        temperature_f = (
            56
            - 24 * np.cos(2 * np.pi * (year - 0.05))
            + 6 * np.cos(2 * np.pi * (hour - 15) / 24)
            + np.interp(np.arange(len(times)) / 48, np.arange(len(spells)), spells)
        )
        holidays = local.strftime("%m-%d").isin(["07-04", "01-01", "12-25"])
        is_working = (local.day_of_week < 5) & ~holidays
        usual_mw = (
            4000
            + 600 * np.cos(2 * np.pi * (hour - 16) / 24)
            + 700 * is_working * ((hour >= 8) & (hour < 19))
            + 50 * np.maximum(temperature_f - 60, 0)
            + 30 * np.maximum(60 - temperature_f, 0)
        )
        load_mw = {x: usual_mw + random.normal(0, 5, len(times)) for x in "JK"}
        hourly_f = temperature_f[None].astype(np.float32)
        first_hour = int(times[0].timestamp()) // 3600
        weather = HourlyWeather(["S"], first_hour, hourly_f, 0 * hourly_f + 50, hourly_f > -99)
        customers = {"customer": ["J", "K"], "edc": "E", "station": "S", "timezone": timezone}
        return cls(pd.DataFrame(customers), pd.DataFrame(load_mw, times), weather)

    def until(self, date):
        return replace(self, load_mw=self.load_mw[:date])

    def after(self, events):
        """The load, less each event's `shed_mw` for the minutes that it lasts."""
        load_mw, minute = self.load_mw.copy(), np.timedelta64(1, "m")
        local = load_mw.index.tz_convert(self.customers["timezone"].iloc[0]).tz_localize(None)
        for row in events:
            start, end = ((row[x] - local).to_numpy() / minute for x in ("start", "end"))
            share = (end.clip(0, 60) - start.clip(0, 60)) / 60
            for zone in [row["customer"]] if "customer" in row else load_mw:
                load_mw[zone] -= row["shed_mw"] * share
        return load_mw

    def grid(self, events, rules):
        load_mw = self.after(events)
        table = pd.DataFrame(events).reindex(columns=list(EVENT_COLUMNS)).astype(EVENT_COLUMNS)
        hours = load_mw.index.as_unit("s").asi8 // 3600
        load_kw = {60: (load_mw.to_numpy(np.float32).T * 1000, hours)}
        cube = MemoryCube.of(self.customers, table, self.weather, load_kw, np.ones((0, 0), bool))
        return Grid.of(Footprint.of(cube, rules.holidays), rules)

    def estimate(self, events, **settings):
        """The tables and warnings of `topdown`."""
        grid = self.grid(events, rules := TopDownRules(**settings))
        rules = rules.in_season(grid.kind)
        return all_tables([estimate_year(grid, rules, pair) for pair in area_years(grid)])


def held_out(grid, area, years, hours, on_weekdays=True):
    """Each day of the seasons as an event that takes nothing off, out of its own fit."""
    rules, members = TopDownRules().in_season(grid.kind), grid.areas[area]
    span, calibration, rows = anchors(hours, grid.kind.is_winter), (hours[0] - 1, hours[-1] + 1), []
    for year in years:
        season = grid.season(year, range(1, 13))
        known = AreaDays.of(season, members, season.weather(area, members, rules.cthi), [])
        days = season.days_in(rules.months) & (season.calendar.is_weekday == on_weekdays)
        days &= known.usable(span)
        for day in np.flatnonzero(days):
            fit = HourlyModels.fit(span, known, days & (np.arange(len(days)) != day))
            low, high = fit.interval_mw(day, hours, calibration)
            rows.append(
                {
                    "cthi": known.weather.cthi[day],
                    "holds_zero": low <= 0 <= high,
                    "width_mw": high - low,
                }
            )
    return pd.DataFrame(rows)
