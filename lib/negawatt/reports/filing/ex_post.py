"""An ex post run's tables as the figures of a filing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.core.arrays import Floats, Ints
from negawatt.reports.filing.figures import (
    GROUP,
    Figures,
    menu_labels,
    notes_where,
    number_groups,
    percentiles_of,
)

_WHY_NOT = {
    "not_called": "Nobody in this group was called for this event.",
    "no_holdout": "Too few customers were held back to measure this event.",
}
_UNMEASURED = "No customer in this group has usable data for this event."


@dataclass(frozen=True)
class PastEvents:
    """A row for each group and day of an event. `hours` has 24 rows for each."""

    groups: pd.DataFrame
    labels: list[str]
    group: Ints
    days: pd.DataFrame
    hours: pd.DataFrame
    windows: pd.DataFrame  # Of the whole event, where it has several days.

    @classmethod
    def of(cls, tables: Mapping[str, pd.DataFrame], by: Sequence[str]) -> "PastEvents":
        hours, events = (
            pd.concat([tables[name] for name in names if name in tables], ignore_index=True)
            for names in (("hourly", "subtotals_hourly"), ("events", "subtotals"))
        )
        # What a run of the first release meant without saying.
        implied = {"degrees_of_freedom": np.inf, "part_of": hours["event"], "asks_for": ""}
        hours = hours.assign(**{name: x for name, x in implied.items() if name not in hours})
        if "degrees_of_freedom" not in events:
            events = events.assign(degrees_of_freedom=np.inf)
        days = hours[::24].reset_index(drop=True)
        number, groups, labels = number_groups(pd.concat([days[by], events[by]]))
        group, of_event = np.split(number, [len(days)])
        index = pd.MultiIndex.from_arrays([of_event, events["event"], events["average"]])
        wanted = pd.MultiIndex.from_arrays([group, days["part_of"], days["average"]])
        windows = events.set_axis(index)[~index.duplicated()].reindex(wanted)
        return cls(groups, labels, group, days, hours, windows.reset_index(drop=True))

    def _column(self, name: str) -> Floats:
        hourly = self.hours[name].to_numpy(np.float64).reshape(-1, 24)
        return np.column_stack([hourly, self.windows[name].to_numpy(np.float64)])

    def figures(self, percentiles: Sequence[float]) -> Figures:
        days, impact_kw = self.days, self._column("impact_kw")
        events = days[["average", "date", "event"]].drop_duplicates(["average", "event"])
        events = events.sort_values(["average", "date"], ascending=[False, True])
        names = ["event", "average"]
        event = pd.MultiIndex.from_frame(events[names]).get_indexer(
            pd.MultiIndex.from_frame(days[names])
        )
        mw, kw = (
            self.windows[[f"reference_{unit}", f"impact_{unit}"]].abs().sum(axis=1)
            for unit in ("mw", "kw")
        )
        errors = self._column("se_kw"), self._column("degrees_of_freedom")
        is_in_part = self.windows["status"] == "in_part"
        is_unmeasured = days["status"].isin(["no_usable_customer", "no_holdout"])
        lacks_group = (self.group == 0) & is_unmeasured.groupby(event).transform("any")
        figures = Figures(
            title="Ex post load impacts",
            load_name="Observed load",
            window_name="event",
            menus={GROUP: self.labels, "Event": menu_labels(events["event"])},
            choices=np.column_stack([self.group, event]),
            is_preferred=self.group == 0,
            notes=notes_where(
                (
                    (days["event"] != days["part_of"]) & ~is_in_part,
                    "The event has several days, and its mean is over all of them.",
                ),
                (
                    is_in_part,
                    "Some of its days cannot be measured, so the mean lacks them.",
                ),
                (lacks_group, "Some groups cannot be measured, so this rests on the others alone."),
                (days["status"] == "sample_share", "The number called is estimated from a sample."),
            ),
            customers=days["customers"].to_numpy(np.float64),
            window_customers=(1000 * mw / kw.where(kw > 0)).fillna(days["customers"]).to_numpy(),
            in_window=self.hours["in_event"].to_numpy(bool).reshape(-1, 24),
            reference_kw=self._column("reference_kw"),
            impact_kw=impact_kw,
            temperature_f=self._column("temperature_f"),
            percentiles_kw=percentiles_of(impact_kw, *errors, percentiles),
        )
        why_not = days["status"].map(_WHY_NOT).fillna(_UNMEASURED).to_numpy(object)
        return figures.without(np.where(np.isnan(impact_kw[:, :24]).all(axis=1), why_not, ""))
