"""Meters made from plain tables of days by hours, for tests of the methods."""

import numpy as np
import pandas as pd

from negawatt.baselines.catalog import ADJUSTMENTS, METHODS
from negawatt.baselines.scoring import Variant
from negawatt.core.calendar import Calendar
from negawatt.meters.days import Events, Meters, Place, Window
from negawatt.meters.status import STATUS_NAMES
from negawatt.meters.weather import LocalWeather


def days(first, last, value):
    """A table with a row a day and a column an hour."""
    return pd.DataFrame(float(value), pd.date_range(first, last), range(24))


def meters_of(loads, temperature=None, event_days=()):
    """One customer for each table in `loads`. THI is the temperature; events run 13:00 to 19:00."""
    dates = loads[0].index
    calendar = Calendar(int(dates[0].to_datetime64().astype("M8[D]").astype(int)), len(dates))
    temperature_f = np.full((len(dates), 24), np.nan) if temperature is None else temperature
    temperature_f = np.array(temperature_f, float, order="C")
    never = np.zeros(len(dates), bool)
    weather = LocalWeather(temperature_f, np.full_like(temperature_f, np.nan), temperature_f)
    place = Place(calendar, weather, never, never, np.zeros(len(dates) * 24, bool))
    load_kw = np.ascontiguousarray(np.stack(loads, axis=2), np.float32)
    in_event = np.zeros(load_kw.shape, bool)
    in_event[dates.isin(pd.to_datetime(list(event_days))), 13:19] = True
    return Meters.of(place, load_kw, in_event, np.arange(len(loads)).astype(object))


def variant_named(method, adjustment="none"):
    chosen = METHODS[method] if isinstance(method, str) else method
    return Variant(str(method), adjustment, chosen, ADJUSTMENTS[adjustment])


def baseline(method, load, day, adjustment="none", window=(13, 19), **surroundings):
    """One customer's baseline in the window's hours, or the status that says why there is none."""
    meters = meters_of([load], **surroundings)
    events = Events.alone(np.array([meters.place.calendar.day_of(day)]), Window(*window))
    adjusted = variant_named(method, adjustment).baselines(meters, events)
    state = STATUS_NAMES[adjusted.status[0, 0]]
    return adjusted.kw(events)[0, :, 0].tolist() if state == "ok" else state


def rough_site(seed, first="2020-09-01", last="2021-12-31"):
    """Load with gaps, shutdowns and ties; temperature with gaps; and some event days."""
    random = np.random.default_rng(seed)
    load, temperature = days(first, last, 0), days(first, last, 0)
    season = -np.cos(2 * np.pi * (load.index.day_of_year.to_numpy() - 15) / 365)[:, None]
    daily = np.sin(np.pi * (np.arange(24) - 8) / 12)
    temperature[:] = 60 + 20 * season + 9 * daily + random.normal(0, 6, (len(load), 1))
    temperature += random.normal(0, 1, load.shape)
    level = random.lognormal(0, 0.2, (len(load), 1)) * np.where(
        random.random((len(load), 1)) < 0.06, 0.08, 1
    )
    kw = (50 + 15 * daily + (temperature - 62).clip(lower=0)) * level
    load[:] = (kw + random.normal(0, 1, load.shape)).round().clip(lower=1)
    load = load.mask(random.random(load.shape) < 0.002)
    temperature = temperature.mask(random.random(load.shape) < 0.002)
    return load, temperature, load.index[random.random(len(load)) < 0.04]
