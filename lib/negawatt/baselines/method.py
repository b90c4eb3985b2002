"""What a method gives: a baseline for any hour of each event's day, and the days behind it."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal, Protocol

import numpy as np

from negawatt.baselines import averaging_kernels
from negawatt.baselines.nearby_load import Nearby
from negawatt.core.arrays import Bools, Floats, Ints, aligned
from negawatt.core.settings import Settings
from negawatt.meters.days import Events, Meters, Place, Remembering
from negawatt.meters.status import ANY_FLAW


class Basis(Protocol):
    """The weights that a method puts on days."""

    def average(self, values: Floats, hours: Ints) -> Floats:
        """`(event, hour, customer)` from load `(day, hour, customer)` or weather `(day, hour)`."""

    def weights(self, event: int) -> tuple[Ints, Floats]:
        """Days, and `(day, customer)`: NaN outside the pool, and 0 where dropped by rank."""


@dataclass(frozen=True, eq=False)
class Baselines(Remembering):
    """Hours are computed when asked for. They mean something only where the status is OK."""

    profile: Callable[[Ints], Floats]
    status: Ints  # (event, customer)
    basis: Basis | None = None
    flaws: Ints | None = None  # Of the days, as the method saw them.
    # (event, customer): of an 80% interval for the mean over the window, if the method has one.
    half_width_kw: Floats | None = None
    pool: Basis | None = None  # Without a basis: the days that it drew on, whatever their weights.

    @classmethod
    def averaged(cls, basis: Basis, meters: Meters, status: Ints) -> "Baselines":
        return cls(lambda hours: basis.average(meters.load_kw, hours), status, basis, meters.flaws)

    def kw(self, hours: Ints) -> Floats:
        """`(event, hour, customer)` at these hours of the day."""
        return self.once(hours.tobytes(), lambda: self.profile(hours))


@dataclass(frozen=True)
class ChosenDays:
    """A basis that lists, event after event, the days which are in any customer's pool."""

    edges: Ints  # Where each event's days start, and where the last end.
    day: Ints
    weight: Floats  # (listed day, customer)
    status: Ints  # (event, customer)

    @classmethod
    def room_for(cls, candidates: Ints, customers: int) -> "ChosenDays":
        most = int(np.count_nonzero(candidates >= 0))
        return cls(
            edges=np.zeros(len(candidates) + 1, np.int64),
            day=np.empty(most, np.int64),
            weight=aligned((most, customers)),
            status=np.empty((len(candidates), customers), np.int8),
        )

    @property
    def arrays(self) -> tuple[Ints, Ints, Floats, Ints]:
        """For a kernel to fill."""
        return self.edges, self.day, self.weight, self.status

    def average(self, values: Floats, hours: Ints) -> Floats:
        out = aligned((len(self.status), len(hours), self.status.shape[1]))
        is_load = values.ndim == 3
        average = averaging_kernels.average_load if is_load else averaging_kernels.average_weather
        average(np.ascontiguousarray(values), hours, self.edges, self.day, self.weight, out)
        return out

    def weights(self, event: int) -> tuple[Ints, Floats]:
        own = slice(self.edges[event], self.edges[event + 1])
        return self.day[own], self.weight[own]

    def events_listing(self, days: Bools) -> Ints:
        listed = np.flatnonzero(days[self.day[: self.edges[-1]]])
        return np.unique(np.searchsorted(self.edges, listed, side="right") - 1)

    def baselines(self, meters: Meters) -> Baselines:
        return Baselines.averaged(self, meters, self.status)


@dataclass(frozen=True)
class Search:
    """The days that a method looks through for one event, in order. For the audit trail."""

    days: Ints
    alike: Bools
    lacks_weather: Bools
    skipped: Bools
    full_at: int | None = None  # It stops looking once it has this many.
    passed_over: str = "dropped by rank"  # Why a day with nothing against it is not in the pool.
    forbidden_flaws: int = ANY_FLAW

    @classmethod
    def among(cls, days: Ints, alike: Bools, lacks_weather: Bools | None = None) -> "Search":
        """From `alike` and `lacks_weather` on all the calendar's days."""
        days = days[(days >= 0) & (days < len(alike))]
        never = np.zeros(len(days), bool)
        return cls(
            days, alike[days], never if lacks_weather is None else lacks_weather[days], never
        )


class EdgeRules(Settings):
    """What a market does with a baseline once it is made."""

    never_negative: bool = False
    short_pool: Literal["no-baseline", "metered-load"] = "no-baseline"
    # The baseline of autumn's repeated hour, when it comes for the first time.
    first_repeated_hour: Literal["own", "hour-before"] = "own"


_NO_EDGE_RULES = EdgeRules()


class Method(Settings):
    """A baseline method. Its fields are the numbers that a user can set."""

    family: ClassVar[Literal["averaging", "flat", "regression", "adaptive", "own"]] = "averaging"
    # If so, a day that was never in a pool has no bearing on the result.
    takes_first_usable_days: ClassVar[bool] = False
    # If so, a job first makes a pass over the controls.
    uses_peers: ClassVar[bool] = False
    # If so, it is made from hours, and each shorter step has its hour's baseline.
    is_hourly: ClassVar[bool] = False

    @property
    def depends_on_window(self) -> bool:
        return True

    @property
    def nearby(self) -> Nearby:
        """The load around the event that it reads."""
        return Nearby()

    @property
    def has_basis(self) -> bool:
        """Whether it is a weighted mean of days, whose weather can be weighted alike."""
        return self.family == "averaging"

    @property
    def edge_rules(self) -> "EdgeRules":
        return _NO_EDGE_RULES

    @property
    @abstractmethod
    def days_of_data(self) -> int:
        """Calendar days of load for one weekday event."""

    @abstractmethod
    def search(self, place: Place, events: Events, event: int) -> Search: ...

    @abstractmethod
    def baselines(self, meters: Meters, events: Events) -> Baselines: ...


def days_back(events: Events, event: int, reach_days: int) -> Ints:
    return np.asarray(events.days[event] - np.arange(1, reach_days + 1))


def span_of_weekdays(weekdays: int) -> int:
    """The most calendar days that so many weekdays in a row can take."""
    return weekdays + 2 * -(-weekdays // 5)
