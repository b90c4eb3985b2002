"""A tiny footprint with drawn events, and the many ways to write those events down."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

HOUR = pd.Timedelta(hours=1)
EDCS = {"N": ["A", "B"], "S": ["C", "D"]}
CLOCKS = ("local", "offset", "utc", "column")
SCOPES = ("widest", "edc", "segment", "listed")
OFFICE = "Europe/Berlin"  # Nobody's own clock, so that a column which names it must be read.
LAST_DAY = pd.Timestamp("2021-07-20")  # B leaves, and D joins on the next.


@dataclass(frozen=True)
class Event:
    name: str
    start: pd.Timestamp  # On each customer's own clock.
    hours: int
    edcs: tuple[str, ...] = tuple(EDCS)


@dataclass(frozen=True)
class Facts:
    zones: dict[str, str]  # By EDC.
    events: list[Event]
    seed: int

    @classmethod
    def drawn(cls, north, south, seed):
        random = np.random.default_rng(seed)
        days = pd.date_range("2021-07-27", "2021-09-01", freq="7D")
        events = [
            Event(
                str(random.choice(["Emergency", f"e{n}"])),
                day + HOUR * int(random.integers(11, 17)),
                int(random.integers(2, 5)),
                [("N",), ("S",), ("N", "S"), ("N", "S")][random.integers(4)],
            )
            for n, day in enumerate(days)
        ]
        # In UTC, one or the other starts on the wrong side of the day on which enrollment changes.
        night = Event("night", LAST_DAY + 22 * HOUR, 4)
        dawn = Event("dawn", LAST_DAY + 28 * HOUR, 2)
        return cls({"N": north, "S": south}, [night, dawn, *events], seed)

    def customers(self):
        edc = pd.Series({one: edc for edc, own in EDCS.items() for one in own})
        return pd.DataFrame(
            {
                "edc": edc,
                "segment": edc.map({"N": "mills", "S": "shops"}),
                "station": edc,
                "timezone": edc.map(self.zones),
                "plc_kw": 1000,
                "enrolled_until": pd.Series({"B": LAST_DAY}),
                "enrolled_from": pd.Series({"D": LAST_DAY + 24 * HOUR}),
            }
        ).reset_index(names="customer")

    def load_and_weather(self):
        """Everybody in an event's scope sheds a tenth."""
        random, load, weather = np.random.default_rng(self.seed), [], []
        for edc, own in EDCS.items():
            times = pd.date_range("2021-05-01", "2021-10-02", freq="h", tz=self.zones[edc])
            clock, stamps = times.tz_localize(None), times.tz_convert("UTC")
            heat = np.random.default_rng(0).normal(0, 6, len(times) // 24 + 1).repeat(24)
            degrees = 78 + heat[: len(times)] + 9 * np.sin(np.pi * (clock.hour - 9) / 12)
            reports = {"timestamp": stamps, "temperature_f": degrees, "relative_humidity": 50.0}
            weather.append(pd.DataFrame({"station": edc} | reports))
            kw = 600 + 12 * np.maximum(degrees.to_numpy() - 65, 0)
            for event in (one for one in self.events if edc in one.edcs):
                kw[(clock >= event.start) & (clock < event.start + event.hours * HOUR)] *= 0.9
            for one in own:
                noisy = kw * random.normal(1, 0.01, len(kw))
                load.append(pd.DataFrame({"customer": one, "timestamp": stamps, "kw": noisy}))
        return pd.concat(load), pd.concat(weather)

    def written(self, seed=0, clocks=("local",), scopes=("widest",), cuts=False):
        """Each row draws one of the `clocks`, and each event one of the `scopes`.

        With `cuts`, an EDC's call changes to a list at midnight.
        """
        random, rows = np.random.default_rng(seed), []
        for event in self.events:
            scope, midnight = random.choice(scopes), event.start.ceil("D")
            is_one_clock = clocks == ("local",) or len(set(self.zones.values())) == 1
            if scope == "widest" and len(event.edcs) > 1 and is_one_clock:
                whom = [({}, "N")]
            elif scope == "listed" and not (cuts and event.name == "night"):
                whom = [({"customer": x}, edc) for edc in event.edcs for x in EDCS[edc]]
            elif scope == "segment":
                whom = [({"segment": {"N": "mills", "S": "shops"}[x]}, x) for x in event.edcs]
            else:
                whom = [({"edc": edc}, edc) for edc in event.edcs]
            for cells, edc in whom:
                inner = [n for n in range(1, event.hours) if cuts and random.random() < 0.7]
                edges = {event.start + n * HOUR for n in (0, *inner, event.hours)}
                edges |= {midnight} if cuts and min(edges) < midnight < max(edges) else set()
                for start, end in pairwise(sorted(edges)):
                    times = _times(start, end, self.zones[edc], random.choice(clocks))
                    is_listed = cuts and start >= midnight and bool(cells)
                    for own in [{"customer": x} for x in EDCS[edc]] if is_listed else [cells]:
                        rows.append({"event": event.name} | own | times)
        return pd.DataFrame(rows).sample(frac=1, random_state=seed)


def _times(start, end, zone, clock):
    def text(time):
        if clock == "column":
            time = time.tz_localize(zone).tz_convert(OFFICE)
        if clock in ("local", "column"):
            return f"{time:%Y-%m-%d %H:%M}"
        return time.tz_localize(zone).tz_convert(zone if clock == "offset" else "UTC").isoformat()

    return {"start": text(start), "end": text(end)} | (
        {"timezone": OFFICE} if clock == "column" else {}
    )
