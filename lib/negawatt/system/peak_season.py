"""What differs between a summer and a winter, north or south. The methods are the same."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Ints
from negawatt.core.calendar import Calendar

SeasonName = Literal["summer", "winter"]
WINTER_MONTHS = (11, 12, 1, 2)


def at_year_end(calendar: Calendar) -> Bools:
    """24 December to 2 January, when load follows neither weather nor weekday."""
    from_new_year = calendar.dates - (calendar.dates + 8).astype("M8[Y]")
    return np.asarray(from_new_year.astype(int) <= 1)


@dataclass(frozen=True)
class PeakSeason:
    """One that spans New Year is named for the year in which it ends."""

    name: SeasonName = "summer"
    is_southern: bool = False

    @property
    def is_winter(self) -> bool:
        return self.name == "winter"

    @property
    def sign(self) -> int:
        """Of the change in load as the weather index rises."""
        return -1 if self.is_winter else 1

    @property
    def harsher(self) -> str:
        return "colder" if self.is_winter else "hotter"

    @property
    def index_name(self) -> str:
        return "index" if self.is_winter else "cthi"

    @property
    def usual_index_f(self) -> int:
        return 40 if self.is_winter else 80

    @property
    def spans_new_year(self) -> bool:
        return self.is_winter != self.is_southern

    @property
    def widest_months(self) -> tuple[int, ...]:
        """All in which its kind of weather can bring a peak."""
        return self._moved((*WINTER_MONTHS, 3) if self.is_winter else range(4, 11))

    def months(self, in_northern_summer: Sequence[int]) -> tuple[int, ...]:
        return self._moved(WINTER_MONTHS if self.is_winter else in_northern_summer)

    def _moved(self, northern: Sequence[int]) -> tuple[int, ...]:
        return tuple((month - 1 + 6 * self.is_southern) % 12 + 1 for month in northern)

    def month_numbers(self, year: int, months: Sequence[int]) -> Ints:
        """Counted from January 1970."""
        month = np.array(months, np.int64) - 1
        return 12 * (year - 1970 - (self.spans_new_year & (month >= 6))) + month

    def year_of(self, month_number: Ints) -> Ints:
        return (month_number + 6 * self.spans_new_year) // 12 + 1970

    def label(self, year: int) -> str:
        return f"{self.name} of " + (
            f"{year - 1}-{year % 100:02d}" if self.spans_new_year else str(year)
        )

    def in_break(self, calendar: Calendar) -> Bools:
        """A winter leaves its year's end out of everything."""
        return self.is_winter & at_year_end(calendar)

    def named(self, table: pd.DataFrame) -> pd.DataFrame:
        """Results call the weather index by the season's own name."""
        table = table.rename(columns=lambda name: name.replace("cthi", self.index_name))
        if "term" in table:
            table["term"] = table["term"].str.replace("cthi", self.index_name)
        return table
