"""What a method is given: a place, the meters in it, and the events to make baselines for."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from negawatt.core.arrays import Bools, Floats, Ints, at_slots
from negawatt.core.calendar import Calendar
from negawatt.meters import cleaning_kernels, status
from negawatt.meters.peers import Peers
from negawatt.meters.weather import LocalWeather

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Remembering:
    _memory: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    def once(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """Work that several methods, adjustments or batches share."""
        if key not in self._memory:
            self._memory[key] = make()
        return cast(Value, self._memory[key])


@dataclass(frozen=True, eq=False)
class Place(Remembering):
    """What the customers of one station, time zone and holiday region have in common."""

    calendar: Calendar
    weather: LocalWeather
    clock_change: Bools  # (day)
    daylight_saving: Bools  # (day)
    skipped_step: Bools  # (slot): the hour that spring leaves out.
    # (slot): how far the clock is ahead, where `event_day_kw` and `in_event` run in elapsed time.
    clock_lead: Ints | None = None

    def on_clock(self, events: "Events", offsets: Ints) -> Ints:
        """What the clock shows at steps from the events' midnight. In elapsed time, of one day."""
        if self.clock_lead is None:
            return offsets
        [slots] = events.slots(offsets)
        return np.asarray(offsets + self.clock_lead.take(slots, mode="clip"))

    def in_steps(self, per_hour: int) -> "Place":
        """From hours. Each step has its hour's weather."""
        hourly = {
            x: getattr(self.weather, x) for x in ("temperature_f", "relative_humidity", "thi")
        }
        weather = replace(self.weather, **{x: hourly[x].repeat(per_hour, axis=1) for x in hourly})
        return replace(self, weather=weather, skipped_step=self.skipped_step.repeat(per_hour))


@dataclass(frozen=True, eq=False)
class Meters(Remembering):
    """A batch of customers in one place. An "hour" of their arrays may be a shorter step."""

    place: Place
    load_kw: Floats  # (day, hour, customer), float32
    # What a method sees of an event's own day. It is `load_kw` itself, unless gaming is simulated.
    event_day_kw: Floats
    in_event: Bools  # (day, hour, customer)
    flaws: Ints  # (day, customer): bits from `status`.
    has_reading: Bools  # (day, customer)
    ids: NDArray[np.object_]  # (customer)
    peers: Peers | None = None

    @classmethod
    def of(
        cls, place: Place, load_kw: Floats, in_event: Bools, ids: NDArray[np.object_]
    ) -> "Meters":
        load_kw = np.ascontiguousarray(load_kw)
        flaws = np.empty(load_kw.shape[::2], np.int8)
        has_reading = np.empty(load_kw.shape[::2], bool)
        cleaning_kernels.summarize_days(load_kw, in_event, place.clock_change, flaws, has_reading)
        return cls(place, load_kw, load_kw, in_event, flaws, has_reading, ids)

    def __len__(self) -> int:
        return int(self.load_kw.shape[2])

    @property
    def per_day(self) -> int:
        return int(self.load_kw.shape[1])

    @property
    def whole_day(self) -> "Window":
        return Window(0, self.per_day, self.per_day)

    @property
    def qualifying(self) -> Bools:
        """`(day, customer)`: every step, no clock change and no event."""
        return self.once("qualifying", lambda: np.asarray(self.flaws == 0))

    def undisturbed(self, load_kw: Floats) -> Floats:
        """One of the batch's loads on `(slot, customer)`, with NaN in events."""

        def blank_events() -> Floats:
            blanked_kw = load_kw.copy()
            blanked_kw[self.in_event] = np.nan
            return blanked_kw.reshape(-1, len(self))

        return self.once(("undisturbed", id(load_kw)), blank_events)

    def only(self, positions: Ints) -> "Meters":
        names = ("load_kw", "in_event", "flaws", "has_reading", "ids")
        own = {name: getattr(self, name).take(positions, axis=-1) for name in names}
        is_gamed = self.event_day_kw is not self.load_kw
        own["event_day_kw"] = self.event_day_kw.take(positions, -1) if is_gamed else own["load_kw"]
        if self.peers:
            own["peers"] = replace(self.peers, own_group=self.peers.own_group[positions])
        return replace(self, **own)

    def lacking_weather_on(self, days: Bools) -> "Meters":
        """The same meters, for whom these days no longer qualify."""
        fewer = replace(self, flaws=self.flaws | (days[:, None] * np.int8(status.WEATHER_GAP)))
        fewer.once("daily means", lambda: self.once("daily means", dict))  # They need no weather.
        return fewer


@dataclass(frozen=True)
class Window:
    """Local steps from `start` up to `end`, counted from midnight. `end` may pass the next."""

    start: int
    end: int
    per_day: int = 24

    @property
    def hours(self) -> Ints:
        """Steps of the day."""
        return np.arange(self.start, self.end) % self.per_day


@dataclass(frozen=True, eq=False)
class Events:
    """Days with the same window, each of which needs a baseline from every meter in a batch."""

    days: Ints
    window: Window
    # Load near the event is counted back from this span's start and on from its end. It is wider
    # than the window where other events lie close by.
    disturbed: Window
    # (event, customer): who was called. None for mock events, which count on qualifying days.
    called: Bools | None = None
    elapsed: Window | None = None  # The window, where `disturbed` is counted in elapsed time.

    @classmethod
    def alone(cls, days: Ints, window: Window) -> "Events":
        return cls(days, window, window)

    def slots(self, offsets: Ints) -> Ints:
        """`(event, offset)`, for steps counted from each day's midnight."""
        return self.days[:, None] * self.window.per_day + offsets

    def on(self, values: Floats) -> Floats:
        """`values(day, hour)` in each event's hours, as `(event, hour)`."""
        slots = self.slots(np.arange(self.window.start, self.window.end))
        return at_slots(values.reshape(-1), slots)


def daily_mean_kw(meters: Meters, window: Window) -> Floats:
    """`(day, customer)`: the mean load in a window's hours of each day."""
    known: dict[Window, Floats] = meters.once("daily means", dict)
    if window not in known:
        known[window] = np.empty(meters.flaws.shape)
        cleaning_kernels.mean_over_hours(meters.load_kw, window.hours, known[window])
    return known[window]
