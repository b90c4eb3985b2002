"""What a table's readings come to, for its user to hold against a bill, and what is unlikely."""

import re

import numpy as np

from negawatt.core.arrays import Floats
from negawatt.core.clocks import HOUR_S, utc_offsets_s
from negawatt.core.errors import InputError, quoted
from negawatt.readers.load.records import DELIVERED, NET, RECEIVED, Readings
from negawatt.readers.load.shapes import is_night
from negawatt.readers.tables.customers import Roster

_MOST_FOR_A_HOME_KW, _LARGE_KW = 100, 1000
_SPIKE = 1000  # Times the mean.
_SEEN = 20_000  # Readings of each batch, for the time of day.


class Tally:
    def __init__(self, name: str, roster: Roster, step_s: int) -> None:
        self._name, self._roster, self._step_s = name, roster, step_s
        self._kwh: dict[str, float] = {}
        self._count, self._peak_kw, self._sum_kw, self._peak_row = 0, 0.0, 0.0, 0
        self._by_night = {DELIVERED: np.zeros(2), RECEIVED: np.zeros(2)}  # Then by day.
        self._has_nights = False
        self._spans_s: dict[str, tuple[int, int]] = {}
        self._meters: dict[str, set[int]] = {}
        self._minutes: set[int] = set()
        self._ids: set[str] = set()

    def add(self, readings: Readings) -> None:
        source, value = readings.source, readings.value
        if not len(value):
            return
        minutes = source.interval_minutes or self._step_s / 60
        self._minutes.add(round(minutes))
        known = value if not np.isnan(total := float(value.sum())) else np.nan_to_num(value)
        total, to_kw = (
            total if known is value else float(known.sum()),
            60 / minutes if source.is_energy else 1,
        )
        self._kwh[source.channel] = self._kwh.get(source.channel, 0) + total * to_kw * minutes / 60
        if source.channel != RECEIVED:
            self._count, self._sum_kw = self._count + len(value), self._sum_kw + total * to_kw
            if (peak_kw := known[peak := known.argmax()] * to_kw) > self._peak_kw:
                self._peak_kw, self._peak_row = peak_kw, readings.row[peak]
        self._add_ids(readings)

    def add_direction(self, channel: str, readings: Readings, value: Floats) -> None:
        seconds = readings.seconds[:_SEEN]
        if channel in self._by_night and len(seconds):
            zone = self._roster.timezone_of(readings.ids[readings.customer[0]])
            if readings.utc[0] and zone:
                seconds = seconds + utc_offsets_s(zone, seconds)
            night, amount = is_night(seconds // HOUR_S % 24), np.abs(np.nan_to_num(value[:_SEEN]))
            self._by_night[channel] += amount[night].sum(), amount[~night].sum()
            self._has_nights |= night.sum() > 7

    def _add_ids(self, readings: Readings) -> None:
        self._ids.update(readings.ids)
        for code, name in enumerate(readings.ids):
            if "E+" in name and _ROUNDED.fullmatch(name):
                meters = np.unique(readings.meter[readings.customer == code]).tolist()
                self._meters.setdefault(name, set()).update(meters)
        if any(map(str.isdecimal, readings.ids)):
            first, last = np.full(len(readings.ids), 2**62), np.full(len(readings.ids), -(2**62))
            np.minimum.at(first, readings.customer, readings.seconds)
            np.maximum.at(last, readings.customer, readings.seconds)
            for name, *span in zip(readings.ids, first.tolist(), last.tolist(), strict=True):
                old = self._spans_s.get(name, span)
                self._spans_s[name] = min(old[0], span[0]), max(old[1], span[1])

    @property
    def intervals(self) -> str:
        return " and ".join(map(str, sorted(self._minutes))) + " minutes"

    @property
    def net_kwh(self) -> float:
        kwh = self._kwh
        return kwh[NET] if NET in kwh else kwh.get(DELIVERED, 0) - kwh.get(RECEIVED, 0)

    def refuse_damaged_ids(self) -> None:
        remedy = "Download the file again, and do not save it from a spreadsheet."
        for name, meters in self._meters.items():
            if len(meters) > 1:
                raise InputError(
                    f"{self._name}: a spreadsheet has rounded an id to {quoted(name)}, so its "
                    f"{len(meters)} meters may be different customers'. {remedy}"
                )
        for name, (first_s, last_s) in self._spans_s.items():
            twin = self._spans_s.get(bare := name.lstrip("0")) if name.isdecimal() else None
            if (
                twin
                and twin[0] <= twin[1]
                and first_s <= last_s
                and (twin[0] > last_s or twin[1] < first_s)
            ):
                raise InputError(
                    f"{self._name}: {quoted(name)} and {quoted(bare)} follow one another, so they "
                    "are likely one id whose zeros a spreadsheet has dropped. Spell it one way."
                )

    def warnings(self, units: set[str], is_home: bool) -> list[str]:
        found = [
            f"a spreadsheet has rounded an id to {quoted(name)}. If it stood for several "
            "customers, they are now one. Download the file again."
            for name in self._meters
        ]
        mean_kw = self._sum_kw / max(self._count, 1)
        listed = self._roster.listed
        if mean_kw > _MOST_FOR_A_HOME_KW and "segment" in listed:
            segments = listed["segment"][listed["customer"].isin(self._ids)].dropna().astype(str)
            is_home |= len(segments) > 0 and segments.str.contains("(?i)^res|home|domestic").all()
        is_lone = len(self._ids) == 1 and units <= {"kW", "kWh"}
        if mean_kw > (_MOST_FOR_A_HOME_KW if is_home else _LARGE_KW if is_lone else np.inf):
            found.append(
                f"its mean load of {mean_kw:,.0f} kW is that of a large plant, and unlikely for a "
                f"home. Check that the readings are in {' and '.join(sorted(units))}."
            )
        if (
            len(self._ids) == 1
            and self._count > 23
            and self._peak_kw > min(_SPIKE, self._count / 2) * abs(mean_kw) > 0
            and self._peak_kw > _MOST_FOR_A_HOME_KW
        ):
            found.append(
                f"the {self._peak_kw:,.0f} kW of row {self._peak_row} is far above the rest. If it "
                "stands for a missing reading, empty the cell."
            )
        night, day = self._by_night[RECEIVED]
        if night > 0.25 * (night + day) and self._has_nights:
            found.append(
                "much of its received energy falls around midnight, which is unlikely for solar. "
                "Check the clock (--file-timezone), and which readings are the received."
            )
        night, day = self._by_night[DELIVERED]
        if self._has_nights and night < 0.001 * day and not self._by_night[RECEIVED].any():
            found.append("it has load only by day, as solar generation has. Check what it holds.")
        if self._kwh.keys() == {DELIVERED} and self.net_kwh < 0 and not self._peak_kw:
            found.append("none of its readings is above zero. Check their sign.")
        if self._kwh.keys() == {RECEIVED}:
            found.append("it holds only received energy, which counts as load below zero.")
        return [f"{self._name}: {warning}" for warning in found]


_ROUNDED = re.compile(r"\d([.,]\d+)?E\+\d\d")
