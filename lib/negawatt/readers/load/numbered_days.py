"""Days whose intervals are numbered, such as HE1 to HE25, on the dates when the clock changes."""

from collections.abc import Callable, Collection, Iterator

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.clocks import DAY_S, HOUR_S, clock_text, to_utc_s
from negawatt.core.errors import InputError
from negawatt.readers.load.records import Readings, Source


def _length_s(zone: str, day_s: Ints) -> Ints:
    return np.asarray(to_utc_s(zone, day_s + DAY_S, False) - to_utc_s(zone, day_s, False))


class NumberedDays:
    """Holds back the days of a clock change until all their readings have been seen."""

    def __init__(self, zones: Collection[str], zone_of: Callable[[str], str | None]) -> None:
        self._zones, self._zone_of = zones, zone_of
        self._held: dict[Source, list[pd.DataFrame]] = {}

    def ordinary(self, readings: Readings, day_s: Ints) -> Readings:
        days = np.unique(day_s)
        odd = [days[_length_s(zone, days) != DAY_S] for zone in self._zones]
        held = np.isin(day_s, np.concatenate([days[:0], *odd])) & ~readings.utc
        if held.any():
            own = readings.where(held)
            columns = {"seconds": own.seconds, "value": own.value, "row": own.row}
            who = {"id": np.array(own.ids, object)[own.customer], "meter": own.meter}
            self._held.setdefault(own.source, []).append(
                pd.DataFrame(columns | who | {"day": day_s[held]})
            )
        return readings.where(~held & _within_day(readings, day_s, ~held))

    def changed(self) -> Iterator[Readings]:
        for source, frames in self._held.items():
            held = pd.concat(frames, ignore_index=True).sort_values("seconds", kind="stable")
            codes, ids = pd.factorize(held["id"])
            seconds, value, day_s = (
                held[name].to_numpy(copy=True) for name in ("seconds", "value", "day")
            )
            utc, spans = np.zeros(len(held), bool), {}
            for (name, _, day), own in held.groupby(["id", "meter", "day"]).indices.items():
                if (zone := self._zone_of(name)) is None:
                    continue
                if (zone, day) not in spans:
                    spans[zone, day] = to_utc_s(zone, np.array([day, day + DAY_S]), False)
                start_s, end_s = spans[zone, day]
                own = own[~np.isnan(value[own])]
                step_s = source.interval_minutes * 60
                placed = _elapsed_s(seconds[own] - day, value[own], end_s - start_s, step_s)
                if placed is not None:
                    value[own[len(placed) :]] = np.nan
                    own = own[: len(placed)]
                    seconds[own], utc[own] = start_s + placed, True
            readings = Readings(
                source,
                list(ids),
                codes,
                seconds,
                utc,
                value,
                held["row"].to_numpy(),
                held["meter"].to_numpy(),
            )
            yield readings.where(utc | _within_day(readings, day_s, ~utc))


def _elapsed_s(clock_s: Ints, value: Floats, length_s: int, step_s: int) -> Ints | None:
    """Seconds since midnight, where order or number decides. None where the labels hold."""
    count, an_hour = length_s // step_s, HOUR_S // step_s
    if length_s == DAY_S or len(np.unique(clock_s)) < len(clock_s):
        return None
    ends_in_filler = (value[-an_hour:] == 0).all() and (value[:-an_hour] != 0).all()
    if length_s > DAY_S:
        return clock_s if (clock_s >= DAY_S).any() and not ends_in_filler else None
    if len(value) == count or (len(value) == count + an_hour and ends_in_filler):
        return np.arange(count) * step_s
    return None


def _within_day(readings: Readings, day_s: Ints, checked: Bools) -> Bools:
    """On a day of 24 hours, the 25th may hold only a blank or a zero."""
    within = readings.seconds - day_s < DAY_S
    if (extra := checked & ~within & (np.nan_to_num(readings.value) != 0)).any():
        first = extra.argmax()
        raise InputError(
            f"{readings.source.name}, row {readings.row[first]}: there is a 25th hour on "
            f"{clock_text(day_s[first])[:10]}, a day of 24. Check --timezone, or empty the cell."
        )
    return np.asarray(within)
