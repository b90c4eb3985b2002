"""From a block of the cube to cleaned batches of meters on local days."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.calendar import Calendar
from negawatt.core.clocks import local_hours
from negawatt.cube.event_kinds import MORE, meanings
from negawatt.cube.events import dispatched, steps_between
from negawatt.cube.memory import AnyCube
from negawatt.meters import cleaning_kernels, screen, status
from negawatt.meters.calendars import HOLIDAYS, calendar_at
from negawatt.meters.cleaning import Cleaned, CleaningRules, ImpactCleaning, clean, clean_finer
from negawatt.meters.clock import Clock
from negawatt.meters.days import Meters, Place
from negawatt.meters.folding import Folding, folding
from negawatt.meters.weather import local_weather
from negawatt.weather.hourly import HourlyWeather

# Enough to fill the vector loops, and few enough to stay in the processor's cache.
BATCH_CUSTOMERS = 128
PLACE_KEYS = ["timezone", "station", HOLIDAYS]  # What the customers of a batch share.
_IDLE_SEASON_DAYS = 90
_LEAST_JUMP, _MOST_RESPONSE = 0.5, 5  # Of a customer's usual daily peak.
_BEYOND_HOURS = 12  # A dip that lasts so long outside an event is more than a response to it.


@dataclass(frozen=True)
class Batch:
    rows: Ints  # Positions in the block's customer table.
    station: str | None
    clock: Clock
    meters: Meters
    cleaned: Cleaned
    utc_kw: Floats  # (customer, time): cleaned, on the cube's own time axis.
    slot: Ints  # (time): the local day × steps a day + step of each.
    block_customers: pd.DataFrame
    events: pd.DataFrame  # Those dispatched.
    in_outage: Bools  # (day, customer): left out for that reason,
    in_jump: Bools  # or for a spike or dip.

    @property
    def timezone(self) -> str:
        return self.clock.timezone

    def outages(self) -> Bools:
        """Where a meter is dead, or nearly so, or is stuck in a run that touches an event's day."""
        load_kw, in_event = self.meters.load_kw, self.meters.in_event
        found, flat_kw = np.zeros(load_kw.shape, bool), load_kw.reshape(-1, len(self.meters))
        is_low = cleaning_kernels.trickles(flat_kw, screen.NEAR_ZERO)
        is_near = np.convolve((self.meters.flaws & status.EVENT).any(axis=1), np.ones(3))[1:-1] > 0
        is_still = screen.may_be_stuck(load_kw if is_near.mean() > 0.5 else load_kw[is_near])
        if not len(some := np.flatnonzero(is_low | is_still)):
            return found

        kw, called = load_kw.take(some, axis=2), self.called().take(some, axis=2)
        # Zeros are judged alone too, or a site that idles on a trickle would hide its outages.
        own = screen.outages(kw, called, idle_days=_IDLE_SEASON_DAYS)
        is_trickle = (np.abs(kw) <= screen.NEAR_ZERO * screen.usual_peak(kw)) & (kw != 0)
        kw[is_trickle] = 0
        if len(low := np.flatnonzero(is_trickle.any(axis=(0, 1)))):
            own[..., low] |= screen.outages(
                kw[..., low], called[..., low], idle_days=_IDLE_SEASON_DAYS
            )
        if len(still := np.flatnonzero(is_still[some])):
            # Real load stands still now and then, which on other days does a fit little harm.
            is_stuck = screen.stuck(kw[..., still], called[..., still])
            series, slot = np.nonzero(is_stuck.reshape(-1, len(still)).T)
            run = np.cumsum((np.diff(slot, prepend=-2) != 1) | (np.diff(series, prepend=-1) != 0))
            day, step = np.divmod(slot, self.meters.per_day)
            on_event_day = in_event[day, :, some[still[series]]].any(axis=1)
            own[day, step, still[series]] |= np.isin(run, run[on_event_day])
        found[..., some] = own
        return found

    def jumps(self, days: slice = slice(None)) -> Bools:
        """Spikes and dips on these days, but for the rises that an event explains."""
        load_kw, called = self.meters.load_kw[days], self.called()[days]
        peak_kw = screen.usual_peak(load_kw)
        found = screen.jumps(
            load_kw, called, least=_LEAST_JUMP * peak_kw, beyond_hours=_BEYOND_HOURS, peak=peak_kw
        )
        some = np.flatnonzero((found.any(axis=1) & called.any(axis=1)).any(axis=0))
        if len(some):
            # Pre-cooling, snapback, and what an event that asks for more load gets.
            up, own = self.events[meanings(self.events["kind"]) == MORE], called[:, :, some]
            may_rise = own.any(axis=1, keepdims=True) & ~own | self._steps(up, some)[days]
            share = load_kw[:, :, some] / np.maximum(peak_kw[some], 1e-9)
            found[:, :, some] &= ~(may_rise & (share > 1) & (share < _MOST_RESPONSE))
        return found

    def called(self) -> Bools:
        """As `in_event`, but a control is called only by a row that names it."""
        if not len(
            controls := np.flatnonzero(self.block_customers["control"].to_numpy()[self.rows])
        ):
            return self.meters.in_event
        called = self.meters.in_event.copy()
        called[:, :, controls] = self._steps(self.events.dropna(subset="customer"), controls)
        return called

    def _steps(self, events: pd.DataFrame, positions: Ints) -> Bools:
        customers = self.block_customers.iloc[self.rows[positions]]
        return _event_steps(events, customers, self.clock, self.meters.place.calendar)

    def outage_days(self, among: Bools | bool = True) -> Counter[str]:
        """By customer, for those who have any."""
        days = (self.in_outage & among).sum(axis=0)
        return Counter(dict(zip(self.meters.ids[days > 0], days[days > 0].tolist(), strict=True)))

    def in_elapsed_time(self, first_hour: int, to_slot: int) -> Meters:
        """Its event days as if the clock never changed: each step's slot is `to_slot` more."""
        meters, clock, calendar = self.meters, self.clock, self.meters.place.calendar
        slots = np.arange(calendar.days * clock.per_day)
        steps = first_hour * clock.per_hour + np.arange(self.utc_kw.shape[1])
        to_days = Folding(calendar.days, clock.per_day, steps + to_slot, meters.place.clock_change)
        lead = clock.local(slots - to_slot) - calendar.first_day * clock.per_day - slots
        start, stop = (x + to_slot for x in clock.touched(self.events))
        customers = self.block_customers.iloc[self.rows]
        return replace(
            meters,
            place=replace(meters.place, skipped_step=np.zeros(len(slots), bool), clock_lead=lead),
            event_day_kw=to_days.fold(self.utc_kw),
            in_event=steps_between(
                start, stop, self.events, customers, (calendar.days, clock.per_day)
            ),
        )


def place_of(
    weather: HourlyWeather, station: str | None, timezone: str, calendar: Calendar
) -> Place:
    first_hour, hours = calendar.first_day * 24, calendar.days * 24
    whole = folding(timezone, first_hour - 24, hours + 48, calendar)
    # Half a year on either side shows standard time, whatever season the calendar covers.
    noons = np.arange(-183, calendar.days + 183) * 24 + first_hour + 12
    offset = local_hours(timezone, noons[0], len(noons) * 24)[::24] - noons
    return Place(
        calendar=calendar,
        weather=local_weather(weather, station, timezone, calendar),
        clock_change=whole.clock_change,
        daylight_saving=(offset > offset.min())[183:-183],
        skipped_step=~np.isin(np.arange(hours), whole.slot),
    )


def batches(
    cube: AnyCube,
    customers: pd.DataFrame,
    events: pd.DataFrame,
    weather: HourlyWeather,
    calendar: Calendar,
    rules: CleaningRules,
    size: int = BATCH_CUSTOMERS,
    market_timezone: str | None = None,
    order: Ints | None = None,
) -> Iterator[Batch]:
    """Read these customers' load once, and yield it by time zone, station and holidays.

    Within those, they come in the `order` of a number for each.
    """
    net_metered, events = customers["net_metered"].to_numpy(), dispatched(events)
    ids = customers["customer"].to_numpy(object)
    places = customers.assign(station=customers["station"].fillna(""))
    places[HOLIDAYS] = customers.get(HOLIDAYS, "")
    by_place = places.groupby(PLACE_KEYS).indices
    if order is not None:
        by_place = {key: own[order[own].argsort(kind="stable")] for key, own in by_place.items()}
    load_kw = cube.load_kw(customers.take(np.concatenate([np.empty(0, int), *by_place.values()])))
    for (timezone, station, holidays), members in by_place.items():
        clock = Clock(timezone, 60, market_timezone)
        local = calendar_at(calendar, timezone, holidays)
        place = place_of(weather, station or None, clock.days_timezone, local)
        to_days = folding(clock, cube.first_hour, cube.hours, calendar)
        day = to_days.slot // 24
        in_event = _event_steps(events, customers.iloc[members], clock, calendar)
        for first in range(0, len(members), size):
            rows = members[first : first + size]
            utc_kw, load_kw = load_kw[: len(rows)], load_kw[len(rows) :]
            cleaned = clean(utc_kw, net_metered[rows], day, calendar, rules)
            called = np.ascontiguousarray(in_event[:, :, first : first + size])
            meters = Meters.of(place, to_days.fold(utc_kw), called, ids[rows])
            batch = Batch(
                rows,
                station or None,
                clock,
                meters,
                cleaned,
                utc_kw,
                to_days.slot,
                customers,
                events,
                *np.zeros((2, *meters.flaws.shape), bool),
            )
            yield _screened(batch, rules) if isinstance(rules, ImpactCleaning) else batch


def _screened(batch: Batch, rules: ImpactCleaning) -> Batch:
    """Without the readings that the screen doubts. `utc_kw` keeps them."""
    for name, is_on, find in (
        ("in_outage", rules.outages, Batch.outages),
        ("in_jump", rules.jumps, Batch.jumps),
    ):
        if is_on and (found := find(batch)).any():
            old, days = batch.meters, {name: found.any(axis=1)}
            old.load_kw[found] = np.nan
            meters = Meters.of(old.place, old.load_kw, old.in_event, old.ids)
            batch = replace(batch, meters=meters, **days)  # type: ignore[arg-type]
    return batch


def refined(
    cube: AnyCube,
    customers: pd.DataFrame,
    events: pd.DataFrame,
    hourly: Batch,
    minutes: int,
    rules: CleaningRules,
) -> Batch:
    """The same `customers` in shorter steps. Load that was not read so often is missing."""
    clock, place = replace(hourly.clock, minutes=minutes), hourly.meters.place
    utc_kw, calendar = cube.load_kw(customers, interval=minutes), place.calendar
    to_days = folding(clock, cube.first_hour, cube.hours, calendar)
    month = calendar.month_number[to_days.slot // clock.per_day]
    clean_finer(utc_kw, customers["net_metered"].to_numpy(), month, rules, hourly.cleaned)
    meters = Meters.of(
        place.once(("in steps", minutes), lambda: place.in_steps(clock.per_hour)),
        to_days.fold(utc_kw),
        _event_steps(dispatched(events), customers, clock, calendar),
        hourly.meters.ids,
    )
    return replace(hourly, clock=clock, meters=meters, utc_kw=utc_kw, slot=to_days.slot)


def _event_steps(
    events: pd.DataFrame, customers: pd.DataFrame, clock: Clock, calendar: Calendar
) -> Bools:
    """`(day, step, customer)`: whether any part of the step lies in one of the events."""
    origin = calendar.first_day * clock.per_day
    start, stop = (x - origin for x in clock.local_span(*clock.touched(events)))
    return steps_between(start, stop, events, customers, (calendar.days, clock.per_day))
