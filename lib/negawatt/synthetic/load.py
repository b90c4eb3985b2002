"""The sample's meter readings, and what its events truly saved."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from negawatt.core.arrays import Floats, Ints
from negawatt.synthetic.footprint import EDC_NAMES, STATIONS, Footprint, wandering
from negawatt.synthetic.segments import SEGMENTS
from negawatt.weather.indices import degrees_above, degrees_below


@dataclass(frozen=True)
class _Surroundings:
    """Series on `(time)` that the customers of one station share."""

    day: Ints
    hour: Ints
    outside_span: Ints  # Positions in time.
    cooling_f: Floats
    heating_f: Floats
    sunshine: Floats
    in_event: Ints  # Positions in time.
    event: Ints  # For each of those, a row of the events.


def _surroundings(footprint: Footprint, station: str, timezone: str) -> _Surroundings:
    slots, origin = footprint.slots(timezone), footprint.calendar.first_day * 24
    temperature_f = footprint.temperature_f[list(STATIONS).index(station)]
    # Buildings lag behind the air.
    felt_f = np.convolve(np.pad(temperature_f, (3, 0), "edge"), [0.4, 0.3, 0.2, 0.1], "valid")
    start, end = (
        footprint.events[edge].to_numpy("M8[h]").astype(np.int64) - origin
        for edge in ("start", "end")
    )
    event = np.searchsorted(start, slots, side="right") - 1
    in_event = np.flatnonzero((event >= 0) & (slots < end[event]))
    first, stop = footprint.local_span
    clear = footprint.random(6).beta(4, 1.5, footprint.calendar.days)[slots // 24]
    return _Surroundings(
        day=slots // 24,
        hour=slots % 24,
        outside_span=np.flatnonzero((slots + origin < first) | (slots + origin >= stop)),
        cooling_f=degrees_above(felt_f, 62).astype(np.float32),
        heating_f=degrees_below(felt_f, 52).astype(np.float32),
        sunshine=clear * np.maximum(np.cos(np.pi * (slots % 24 - 12.5) / 13), 0),
        in_event=in_event,
        event=event[in_event],
    )


def simulate(footprint: Footprint, customers: pd.DataFrame) -> tuple[Floats, pd.DataFrame]:
    """`load_kw(customer, time)` as metered, and the true impact in each event hour.

    Each customer has a random stream of its own, so the block that it falls in does not matter.
    """
    load_kw = np.empty((len(customers), footprint.hours), np.float32)
    places: dict[tuple[str, str], _Surroundings] = {}
    turnout = footprint.random(7).uniform(0.8, 1.2, len(footprint.events))
    truths = []
    for row, customer in enumerate(customers.itertuples()):
        key = customer.station, customer.timezone
        around = places[key] = places.get(key) or _surroundings(footprint, *key)
        number = int(customer.customer.removeprefix("SYN-"))
        random = footprint.random(8, number)
        kw = _usual_kw(footprint, customer, around, random)
        response = SEGMENTS[customer.segment].response * random.uniform(0.4, 1.6)
        impact_kw = kw[around.in_event] * response * turnout[around.event] * (not customer.control)
        if customer.net_metered:
            kw -= customer.plc_kw * random.uniform(0.6, 1.2) * around.sunshine
        reference_kw = kw[around.in_event].astype(np.float64).round(3)
        kw[around.in_event] = reference_kw - impact_kw.round(3)
        _add_faults(kw, number, customer.plc_kw, random)
        kw[around.outside_span] = np.nan
        load_kw[row] = kw.round(3)
        truths.append((around.event, around.in_event, reference_kw, impact_kw.round(3)))

    event, time, reference, impact = (np.concatenate(part) for part in zip(*truths, strict=True))
    truth = pd.DataFrame(
        {
            "customer": customers["customer"].repeat([len(one[0]) for one in truths]).array,
            "event": footprint.events["event"].array.take(event),
            "timestamp": pd.to_datetime((footprint.first_hour + time) * 3600, unit="s", utc=True),
            "reference_kw": reference,
            "impact_kw": impact,
        }
    )
    return load_kw, truth


def _usual_kw(
    footprint: Footprint, customer: Any, around: _Surroundings, random: np.random.Generator
) -> Floats:
    segment, calendar = SEGMENTS[customer.segment], footprint.calendar
    working = np.where(calendar.is_weekday, 1, segment.days_off)[:, None]
    in_use = working * segment.occupancy(random.normal(0, 0.7))
    if segment.runs_in_batches:
        in_use = in_use * np.repeat(random.random((calendar.days, 6)) < 0.6, 4, axis=1)
    own = 0.7 * wandering(random, (calendar.days,), 0.3) + 0.7 * wandering(
        random, (calendar.days,), 0.95
    )
    shock = footprint.shocks[EDC_NAMES.index(customer.edc)]
    roughness = random.lognormal(0, 0.25)
    level = np.exp(shock + roughness * segment.daily_noise * own)[around.day]
    busy = in_use.ravel()[around.day * 24 + around.hour]
    cooling, heating = random.gamma(4, 0.25, 2) * (segment.cooling, segment.heating)
    weather = (cooling * around.cooling_f + heating * around.heating_f) * (0.6 + 0.4 * busy)
    noise = random.standard_normal(footprint.hours + 1, np.float32)
    noise = np.exp(roughness * segment.hourly_noise * (0.85 * noise[1:] + 0.5 * noise[:-1]))
    share = segment.base + segment.busy * busy + weather
    return np.asarray(customer.plc_kw * share * level * noise)


def _add_faults(kw: Floats, number: int, size_kw: float, random: np.random.Generator) -> None:
    """What real meter data has wrong with it."""
    hours = len(kw)
    # By turn and not by chance, so that a small sample has every fault too.
    spikes, runs_backwards, starts_with_zeros, starts_late, has_outage = (
        number % every == turn for every, turn in ((50, 9), (100, 11), (25, 5), (20, 7), (20, 3))
    )
    if spikes:
        kw[random.integers(hours)] = size_kw * random.uniform(30, 100)
    if runs_backwards:
        kw[random.integers(hours, size=3)] *= -1
    if starts_with_zeros:
        kw[: random.integers(24, hours // 8)] = 0
    if starts_late:
        kw[: random.integers(24, hours // 3)] = np.nan
    for start in random.integers(hours, size=random.poisson(hours / 4000)):
        kw[start : start + random.geometric(0.2)] = np.nan
    if has_outage:
        start = random.integers(hours)
        kw[start : start + random.integers(48, 400)] = np.nan
