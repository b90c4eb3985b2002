"""A user's own baseline: a Python function `rule(days, date)`."""

from typing import ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import InstanceOf, model_serializer

from negawatt.baselines.method import Baselines, Method, Search, days_back
from negawatt.core.arrays import Floats
from negawatt.core.errors import InputError, counted, quoted
from negawatt.core.functions import UserFunction
from negawatt.meters import status
from negawatt.meters.days import Events, Meters, Place


class OwnRule(Method):
    family: ClassVar[Literal["own"]] = "own"

    function: InstanceOf[UserFunction]

    @model_serializer
    def _as_recorded(self) -> dict[str, str]:
        return {"fingerprint": self.function.fingerprint}

    @property
    def depends_on_window(self) -> bool:
        return False

    @property
    def days_of_data(self) -> int:
        """It is given all that there are, and how many it uses is not known."""
        return 0

    def search(self, place: Place, events: Events, event: int) -> Search:
        day_type, day = place.calendar.day_type, events.days[event]
        return Search.among(days_back(events, event, day), day_type == day_type[day])

    def baselines(self, meters: Meters, events: Events) -> Baselines:
        calendar = meters.place.calendar
        dates, hours = pd.DatetimeIndex(calendar.dates, name="date"), pd.RangeIndex(24, name="hour")
        if meters.per_day > 24:
            hours = pd.Index(np.arange(meters.per_day) * 24 / meters.per_day, name="hour")
        wanted = meters.qualifying[events.days] if events.called is None else events.called
        kw = np.full((len(events.days), len(hours), len(meters)), np.nan)
        for event, position in np.argwhere(wanted).tolist():
            day = events.days[event]
            like = calendar.day_type[:day] == calendar.day_type[day]
            if len(days := np.flatnonzero(like & meters.qualifying[:day, position])):
                load_kw = meters.load_kw[days, :, position].astype(np.float64)
                given = pd.DataFrame(load_kw, dates[days], hours, copy=False)
                kw[event, :, position] = self._ask(given, dates[day], meters.ids[position])
        state = np.isnan(kw).any(axis=1) * np.int8(status.TOO_FEW_DAYS)
        return Baselines(lambda hours: kw.take(hours, axis=1), state)

    def _ask(self, days: pd.DataFrame, date: pd.Timestamp, customer: str) -> Floats:
        def refusal(problem: str) -> InputError:
            return InputError(
                f"The rule {quoted(self.function.name)}, for customer {quoted(customer)} on "
                f"{date:%Y-%m-%d}, {problem}"
            )

        hours = days.columns
        try:
            answer = self.function.call(days, date)
        except Exception as error:
            raise refusal(f"raised {type(error).__name__}: {error}") from error
        remedy = f"Return {len(hours)} kW, one for each column of `days`, or NaN for no baseline."
        if isinstance(answer, pd.Series) and len(answer) == len(hours):
            if set(answer.index) != set(hours):
                raise refusal(f"returned a Series whose index is not the hours. {remedy}")
            answer = answer.reindex(hours)
        try:
            kw = np.asarray("" if answer is None else answer, np.float64)
        except (TypeError, ValueError):
            raise refusal(f"returned {quoted(answer)}, which is not numbers. {remedy}") from None
        if kw.shape != hours.shape and not (kw.ndim == 0 and np.isnan(kw)):
            size = f"the shape {kw.shape}" if kw.ndim > 1 else counted(kw.size, "value")
            raise refusal(f"returned the wrong length, {size}. {remedy}")
        if np.isinf(kw).any():
            raise refusal(f"returned an infinite value. {remedy}")
        return kw
