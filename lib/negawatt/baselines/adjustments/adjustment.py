"""What an adjustment is, and what it gives."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from negawatt.baselines.method import Baselines, Method
from negawatt.baselines.nearby_load import Nearby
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
    lowest_kw: float = -np.inf

    def kw(self, events: Events, hours: Ints | None = None) -> Floats:
        """`(event, window hour, customer)`, NaN where there is no baseline.

        Other `hours` of the day may stand in for the window's, one for one.
        """
        kw = self.unadjusted.kw(events.window.hours if hours is None else hours)
        kw = kw * self.amount if self.is_ratio else kw + self.amount
        return np.where(self.status[:, None] == status.OK, np.maximum(kw, self.lowest_kw), np.nan)


class Adjustment(Settings):
    """Its fields are the numbers that a user can set."""

    @property
    def nearby(self) -> Nearby:
        return Nearby()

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
