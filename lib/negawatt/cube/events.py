"""Which events apply to which customers, and which hours they touch."""

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Dates, Ints, spread_out
from negawatt.core.calendar import Calendar
from negawatt.core.clocks import HOUR_S, utc_offsets_s
from negawatt.core.errors import counted, some_of
from negawatt.core.ids import likely_cause, respelt
from negawatt.core.tables import among
from negawatt.cube.schema import CUSTOMER_DATES, EVENT_COLUMNS

# Public appeals to save energy. Nobody is dispatched, so the day stays an ordinary one.
ALERT_KINDS = ("flex", "conserve")
UP_KINDS = ("up", "low")  # They ask for more load.


def dispatched(events: pd.DataFrame) -> pd.DataFrame:
    return events[~events["kind"].isin(ALERT_KINDS)]


def areas_of(customers: pd.DataFrame) -> pd.Series:
    """The `area` column or, where the series are zones and there is none, the ids."""
    return customers["area" if "area" in customers else "customer"]


def concerning(events: pd.DataFrame, customers: pd.DataFrame) -> pd.DataFrame:
    """The events that may apply to some of these customers."""
    keep = np.ones(len(events), bool)
    for scope in ("customer", "edc"):
        if (named := events[scope].notna()).any():
            keep &= ~named.to_numpy() | among(events[scope], customers[scope])
    return events[keep]


def pair_up(events: pd.DataFrame, customers: pd.DataFrame) -> tuple[Ints, Ints]:
    """Positions of the event row and the customer, for each pair where the one applies.

    A row applies to the customers who match every scope that it fills in, and who are enrolled
    on the day that it starts.
    """
    named = events["customer"].notna().to_numpy()
    own = pd.Index(customers["customer"]).get_indexer(events["customer"][named])
    shared = np.flatnonzero(~named)
    everyone = np.arange(len(customers))
    event = np.concatenate([np.flatnonzero(named)[own >= 0], np.repeat(shared, len(everyone))])
    customer = np.concatenate([own[own >= 0], np.tile(everyone, len(shared))])
    keep = np.ones(len(event), bool)
    for scope, of_customer in (("edc", customers["edc"]), ("area", areas_of(customers))):
        open_to_all = events[scope].isna().to_numpy()
        if not open_to_all.all():
            code, names = pd.factorize(of_customer, use_na_sentinel=False)
            keep &= open_to_all[event] | (names.get_indexer(events[scope])[event] == code[customer])
    if dated := [name for name in CUSTOMER_DATES if name in customers]:
        keep &= is_enrolled(
            customers[dated].iloc[customer], events["start"].to_numpy("M8[D]")[event]
        )
    return event[keep], customer[keep]


def is_enrolled(customers: pd.DataFrame, dates: Dates) -> Bools:
    """Customers lie along the last axis of `dates`."""
    inside = np.ones(np.broadcast_shapes(dates.shape, (len(customers),)), bool)
    for name, is_outside in zip(CUSTOMER_DATES, (np.less, np.greater), strict=True):
        if name in customers:
            inside &= ~is_outside(dates, customers[name].to_numpy("M8[D]"))
    return inside


def local_seconds(events: pd.DataFrame, column: str, timezone: str) -> Ints:
    """The `start` or `end` of each event on a local clock."""
    seconds: Ints = events[column].to_numpy("M8[s]").astype(np.int64)
    utc: Bools = events["utc"].to_numpy()
    return seconds + utc * utc_offsets_s(timezone, seconds) if utc.any() else seconds


def touched_steps(
    events: pd.DataFrame, timezone: str, calendar: Calendar, step_s: int = HOUR_S
) -> tuple[Ints, Ints]:
    """The first local step that each row touches and the one after its last, from the first day."""
    origin = calendar.first_day * 24 * HOUR_S // step_s
    start = local_seconds(events, "start", timezone) // step_s - origin
    stop = -(-local_seconds(events, "end", timezone) // step_s) - origin
    return start, np.maximum(stop, start + 1)  # An event in the repeated hour can end "earlier".


def event_days(rows: pd.DataFrame, timezone: str, calendar: Calendar) -> tuple[Ints, Ints, Bools]:
    """For each day that a row touches: the row's position, the day, and its 24 hours."""
    start, stop = touched_steps(rows, timezone, calendar)
    row, day = spread_out(start // 24, (stop - 1) // 24 + 1)
    slots = day[:, None] * 24 + np.arange(24)
    return row, day, (slots >= start[row, None]) & (slots < stop[row, None])


def event_hours(
    events: pd.DataFrame, customers: pd.DataFrame, timezone: str, calendar: Calendar
) -> Bools:
    """`(day, hour, customer)`: whether any part of the hour lies in one of the events."""
    start, stop = touched_steps(events, timezone, calendar)
    return steps_between(start, stop, events, customers, (calendar.days, 24))


def steps_between(
    start: Ints, stop: Ints, events: pd.DataFrame, customers: pd.DataFrame, shape: tuple[int, int]
) -> Bools:
    """`(day, step, customer)`, from each row's first slot and the one after its last."""
    touched = np.zeros((shape[0] * shape[1], len(customers)), bool)
    if len(events):
        event, customer = pair_up(events, customers)
        pair, slot = spread_out(*(x.clip(0, len(touched))[event] for x in (start, stop)))
        touched[slot, customer[pair]] = True
    return touched.reshape(*shape, len(customers))


def with_known_scopes(
    events: pd.DataFrame, customers: pd.DataFrame, warnings: list[str]
) -> pd.DataFrame:
    """With ids, EDCs and areas as the customers spell them, where only case or spaces differ."""
    known = {
        "customer": customers["customer"],
        "edc": customers["edc"],
        "area": areas_of(customers),
    }
    spelt = {
        scope: respelt(events[scope], own, "The events", warnings) for scope, own in known.items()
    }
    return in_order(events.assign(**spelt))


def unmatched_scopes(
    events: pd.DataFrame, customers: pd.DataFrame, population: pd.DataFrame | None = None
) -> list[str]:
    """A warning for each kind of scope that names what the customers and any population lack."""
    known = {"customer": customers["customer"], "edc": customers["edc"]}
    warnings = []
    for scope, names in (known | {"area": areas_of(customers)}).items():
        named = events[scope].dropna()
        if population is not None and scope in population:
            named = named[~among(named, population[scope])]
        unknown = named[~among(named, names)].unique()
        damage = likely_cause(unknown, names.dropna().unique()) if len(unknown) else ""
        # A population that does not list everyone may well hold those ids.
        if scope == "customer" and population is not None and not damage:
            unknown = unknown if population["population"].eq(1).all() else []
        if len(unknown):
            warnings.append(
                f"Events name {counted(len(unknown), scope)} that the cube does not have: "
                f"{some_of(unknown)}. Those rows apply to nobody.{damage}"
            )
    return warnings


def in_order(events: pd.DataFrame) -> pd.DataFrame:
    """Each row once, in an order that does not depend on the file's."""
    events = events[list(EVENT_COLUMNS)].astype(EVENT_COLUMNS).drop_duplicates()
    return events.sort_values(["start", *events.columns.drop("start")], ignore_index=True)
