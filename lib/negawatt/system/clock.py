"""The one clock that a system's zones and events are put on."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from negawatt.core.clocks import check_offset, check_timezone, offset_minutes
from negawatt.core.errors import InputError, some_of
from negawatt.core.zone_places import place_of_zone
from negawatt.cube.events import instants_s
from negawatt.meters.footprint import Footprint


def system_clock(footprint: Footprint, chosen: str | None) -> str:
    clocks = footprint.customers["timezone"].unique()
    _require_same_hours(clocks, "The zones", "Ingest them into a cube each.")
    if len(clocks) > 1 and not chosen:
        raise InputError(
            f"The zones keep several clocks ({some_of(clocks)}). Choose one with the setting "
            "timezone."
        )
    timezone = check_timezone(chosen, "timezone") if chosen else str(clocks[0])
    _require_same_hours(
        [clocks[0], timezone], "The zones and the setting timezone", "Choose one of the zones'."
    )
    check_offset(timezone, footprint.cube.first_hour, footprint.cube.hours)
    return timezone


def _require_same_hours(clocks: Iterable[str], whose: str, remedy: str) -> None:
    by_offset = {offset_minutes(clock): clock for clock in clocks}
    if len(by_offset) > 1:
        (early, one), (late, other), *_ = sorted(by_offset.items())
        raise InputError(
            f"{whose} keep clocks whose hours begin {late - early} minutes apart ({one} and "
            f"{other}), so their hourly load does not line up. {remedy}"
        )


def on_own_clocks(
    events: pd.DataFrame, zones: pd.DataFrame, timezone: str
) -> tuple[pd.DataFrame, list[str]]:
    """A time without an offset is on the clock of the zones that its row calls; and warnings.

    Where those differ, or are only an offset, it stays on the system's.
    """
    clock_of, times = zones.set_index("customer")["timezone"], ["start", "end"]
    if events.empty or (clock_of == timezone).all():
        return events, []
    at_s = {
        clock: np.column_stack([instants_s(events, name, clock) for name in times])
        for clock in {timezone, *clock_of}
    }
    events, doubtful = events.copy(), []
    for row, (label, scope) in enumerate(events["scope"].items()):
        clocks = clock_of[list(scope)].unique()
        own_s = np.unique([at_s[clock][row] for clock in clocks], axis=0)
        if not len(own_s) or (own_s == at_s[timezone][row]).all():
            continue
        if len(own_s) > 1 or not all(map(place_of_zone, clocks)):
            doubtful.append(events["event"].iloc[row])
        else:
            events.loc[label, [*times, "utc"]] = [*own_s[0].astype("M8[s]"), True]
    return events, [
        f"The times of event {some_of(dict.fromkeys(doubtful))} have no offset and are read on "
        f"the clock of {timezone}, which not all the zones called keep. If their own was meant, "
        "the wrong hours are taken. Give the times with offsets."
    ] * bool(doubtful)
