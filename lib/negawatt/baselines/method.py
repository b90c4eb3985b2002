"""What a method gives: a baseline for any hour of each event's day, and the days behind it."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal, Protocol

import numpy as np

from negawatt.arrays import Floats, Ints
from negawatt.baselines import averaging_kernels
from negawatt.baselines.inputs import Events, Meters, Remembering
from negawatt.settings import Settings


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

    @classmethod
    def averaged(cls, basis: Basis, meters: Meters, status: Ints) -> "Baselines":
        return cls(lambda hours: basis.average(meters.load_kw, hours), status, basis)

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
            weight=np.empty((most, customers)),
            status=np.empty((len(candidates), customers), np.int8),
        )

    def average(self, values: Floats, hours: Ints) -> Floats:
        out = np.empty((len(self.status), len(hours), self.status.shape[1]))
        is_load = values.ndim == 3
        average = averaging_kernels.average_load if is_load else averaging_kernels.average_weather
        average(values, hours, self.edges, self.day, self.weight, out)
        return out

    def weights(self, event: int) -> tuple[Ints, Floats]:
        own = slice(self.edges[event], self.edges[event + 1])
        return self.day[own], self.weight[own]

    def baselines(self, meters: Meters) -> Baselines:
        return Baselines.averaged(self, meters, self.status)


class Method(Settings):
    """A baseline method. Its fields are the numbers that a user can set."""

    family: ClassVar[Literal["averaging", "flat", "regression"]] = "averaging"

    @property
    def depends_on_window(self) -> bool:
        return True

    @abstractmethod
    def baselines(self, meters: Meters, events: Events) -> Baselines: ...
