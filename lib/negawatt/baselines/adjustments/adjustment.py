"""What an adjustment is, and what it gives."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from negawatt.baselines.method import Baselines, Method
from negawatt.core.arrays import Floats, Ints
from negawatt.core.settings import Settings
from negawatt.meters import status
from negawatt.meters.days import Events, Meters


@dataclass(frozen=True)
class Adjusted:
    """Baselines and what to add to them, or to multiply them by."""

    unadjusted: Baselines
    amount: Floats  # (event, window hour or 1, customer)
    is_ratio: bool
    status: Ints  # (event, customer)

    def kw(self, events: Events) -> Floats:
        """`(event, window hour, customer)`, NaN where there is no baseline."""
        kw = self.unadjusted.kw(events.window.hours)
        kw = kw * self.amount if self.is_ratio else kw + self.amount
        return np.where(self.status[:, None] == status.OK, kw, np.nan)


class Adjustment(Settings):
    """Its fields are the numbers that a user can set."""

    @property
    def hours_read_before(self) -> tuple[int, ...]:
        return ()

    @property
    def days_of_data(self) -> int:
        return 1

    def suits(self, method: Method) -> bool:
        """The other families make their own use of the event day's load."""
        return method.family in ("averaging", "regression", "own")

    @abstractmethod
    def adjust(
        self, method: Method, baselines: Baselines, meters: Meters, events: Events
    ) -> Adjusted: ...


class NoAdjustment(Adjustment):
    def suits(self, method: Method) -> bool:
        return True

    def adjust(
        self, method: Method, baselines: Baselines, meters: Meters, events: Events
    ) -> Adjusted:
        return Adjusted(baselines, one_amount(baselines), False, baselines.status)


def one_amount(baselines: Baselines) -> Floats:
    return np.zeros((len(baselines.status), 1, baselines.status.shape[1]))
