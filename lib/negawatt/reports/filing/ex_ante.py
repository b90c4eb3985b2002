"""An ex ante run's summary and hourly store as the figures of a filing."""

import calendar
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.reports.filing.figures import (
    DAY_TYPE,
    GROUP,
    MONTH,
    Figures,
    menu_labels,
    notes_where,
    number_groups,
    percentiles_of,
    t_score,
)

MENU_OF = {
    "scenario": "Weather scenario",
    "enrollment_scenario": "Enrollment scenario",
    "year": "Year",
    "month": MONTH,
    "day_type": DAY_TYPE,
    "level": "Level",
}
_BASES = {
    "other season": "The impact rests on events of another season.",
    "no events": "No past event stands for some of these customers in this season.",
}
_MARKS = {
    "extrapolated": "The weather is beyond the range that was fitted.",
    "few_events": "The percentiles rest on fewer than 3 events.",
    "longer_than_events": "The window is longer than any past event.",
}


@dataclass(frozen=True)
class Outlook:
    summary: pd.DataFrame
    store: xr.Dataset
    groups: pd.DataFrame
    labels: list[str]
    group: Ints
    position: dict[str, Ints]  # Of each row of the summary, along each axis of the store.

    @classmethod
    def of(cls, summary: pd.DataFrame, store: xr.Dataset, by: Sequence[str]) -> "Outlook":
        # The store names a group by its keys joined, which two groups may share.
        stored = pd.DataFrame({key: store[key].values for key in by}, range(store.sizes["group"]))
        stored = stored.astype("str").mask(pd.Series(store["total"].values, dtype=bool), axis=0)
        number, groups, labels = number_groups(pd.concat([stored, summary[by]]))
        of_stored, group = np.split(number, [len(stored)])
        position = {key: pd.Index(store[key].values).get_indexer(summary[key]) for key in MENU_OF}
        position["group"] = np.argsort(of_stored)[group]
        return cls(summary, store, groups, labels, group, position)

    def _hours(self, array: xr.DataArray) -> Floats:
        """`(row, 24)`. A few scenarios are read at a time."""
        axes = [key for key in self.position if key in array.dims]
        if "scenario" not in axes:
            whole = array.transpose(*axes, "hour_ending").values
            return np.asarray(whole[tuple(self.position[key] for key in axes)])
        found, step = np.empty((len(self.summary), 24), np.float32), array.encoding["chunks"][0]
        part, within = np.divmod(self.position["scenario"], step)
        for n in np.unique(part):
            values = array.isel(scenario=slice(n * step, (n + 1) * step)).load()
            where = (self.position | {"scenario": within}).items()
            index = tuple(at[part == n] for key, at in where if key in axes)
            found[part == n] = values.transpose(*axes, "hour_ending").values[index]
        return found

    def _kw(self, hourly: xr.DataArray, column: str) -> Floats:
        customers = self.summary["customers"].where(self.summary["customers"] > 0).to_numpy()
        mw = np.column_stack([self._hours(hourly), self.summary[column].to_numpy(np.float64)])
        return np.asarray(1000 * mw / customers[:, None], np.float32)  # As exact as the store.

    def _temperature_f(self, in_window: Bools) -> Floats:
        if "temperature_f" not in self.store:
            return np.full((len(in_window), 25), np.nan, np.float32)
        hourly = self._hours(self.store["temperature_f"])
        mean = np.where(in_window, hourly, 0).sum(axis=1) / in_window.sum(axis=1)
        return np.column_stack([hourly, mean]).astype(np.float32)

    def figures(self, percentiles: Sequence[float], headline: Mapping[str, Any]) -> Figures:
        rows, store = self.summary, self.store
        impact_kw = self._kw(store["impact_mw"], "impact_mw")
        p90_kw = self._kw(store["impact_percentile_mw"].sel(percentile=90), "p90_mw")
        freedom = np.asarray(rows.get("degrees_of_freedom", np.inf), np.float64).reshape(-1, 1)
        scale_kw = (p90_kw - impact_kw) / t_score(freedom, 90)
        # A run of the first release does not name its window, but has no impact outside it.
        in_window = self._hours(store["in_window"]) if "in_window" in store else impact_kw[:, :24]
        in_window = in_window != 0
        menus = {GROUP: self.labels}
        menus |= {name: menu_labels(map(str, store[key].values)) for key, name in MENU_OF.items()}
        menus[MONTH] = list(calendar.month_name[1:])
        customers = rows["customers"].to_numpy(np.float64)
        basis = rows.get("impact_basis", pd.Series("", rows.index))
        figures = Figures(
            title="Ex ante load impacts",
            load_name="Predicted load",
            window_name="window",
            menus=menus,
            choices=np.column_stack([self.group, *(self.position[key] for key in MENU_OF)]),
            is_preferred=(rows[list(headline)] == pd.Series(headline)).all(axis=1).to_numpy(),
            notes=notes_where(
                *((basis == name, text) for name, text in _BASES.items()),
                *((rows[name], text) for name, text in _MARKS.items() if name in rows),
            ),
            customers=customers,
            window_customers=customers,
            in_window=in_window,
            reference_kw=self._kw(store["reference_mw"], "reference_mw"),
            impact_kw=impact_kw,
            temperature_f=self._temperature_f(in_window),
            percentiles_kw=percentiles_of(impact_kw, scale_kw, freedom, percentiles),
        )
        return figures.without(
            notes_where(
                (customers == 0, "Nobody in this group is enrolled then."),
                (
                    (customers > 0) & rows["impact_mw"].isna(),
                    "The run has no forecast for this group then. Its report says why.",
                ),
            )
        )
