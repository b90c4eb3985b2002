"""What a filing shows: a row of figures for each choice of its menus."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from negawatt.core.arrays import Bools, Floats, Ints

Texts = NDArray[Any]
GROUP, MONTH, DAY_TYPE = "Group", "Month", "Day type"
EVERYONE = "All customers"
WINDOW = 24  # After the hours of a day comes the mean over its window.
MEAN_BLANKED = "The event's mean is blanked, since another of its days is."
_LABEL_CHARACTERS = 240  # A spreadsheet's menu cuts an entry at 255.


@dataclass(frozen=True)
class Figures:
    """Loads are for one customer, on `(row, 25)`. A row without figures is NaN, with a note."""

    title: str
    load_name: str  # Of the reference load less the impact.
    window_name: str
    menus: dict[str, list[str]]  # Years too are text, since EXACT compares no numbers in a range.
    choices: Ints  # (row, menu): positions in the menus.
    is_preferred: Bools  # The workbook opens on the first of these that has figures.
    notes: Texts
    customers: Floats
    window_customers: Floats  # Fewer, where customers take turns.
    in_window: Bools  # (row, 24)
    reference_kw: Floats
    impact_kw: Floats
    temperature_f: Floats
    percentiles_kw: dict[float, Floats]

    @property
    def has_figures(self) -> Bools:
        return ~np.isnan(self.customers)

    @property
    def first_row(self) -> int:
        return int(np.lexsort([*self.choices.T[::-1], ~self.is_preferred, ~self.has_figures])[0])

    def without(self, reasons: Texts) -> "Figures":
        """A row that has a reason keeps nothing else, unless that is `MEAN_BLANKED`."""
        gone = (reasons != "") & (reasons != MEAN_BLANKED)
        cells = np.column_stack([np.tile(gone[:, None], 24), reasons != ""])

        def kept(values: Floats) -> Floats:
            return np.where(gone if values.ndim == 1 else cells, np.nan, values)

        loads = ("customers", "window_customers", "reference_kw", "impact_kw", "temperature_f")
        changes: dict[str, Any] = {name: kept(getattr(self, name)) for name in loads}
        return replace(
            self,
            notes=np.where(reasons != "", reasons, self.notes),
            in_window=self.in_window & ~gone[:, None],
            percentiles_kw={n: kept(values) for n, values in self.percentiles_kw.items()},
            **changes,
        )


def t_score(degrees_of_freedom: Floats, percentile: float) -> Floats:
    """Infinite degrees of freedom give the normal score."""
    distinct, position = np.unique(degrees_of_freedom, return_inverse=True)
    share = percentile / 100
    scores = np.where(np.isinf(distinct), special.ndtri(share), special.stdtrit(distinct, share))
    return np.asarray(scores[position].reshape(degrees_of_freedom.shape))


def percentiles_of(
    impact: Floats, scale: Floats, degrees_of_freedom: Floats, wanted: Sequence[float]
) -> dict[float, Floats]:
    """The median stands even where the spread is not known."""
    return {
        n: (impact + t_score(degrees_of_freedom, n) * scale).astype(impact.dtype)
        if n != 50
        else impact
        for n in wanted
    }


def number_groups(keys: pd.DataFrame) -> tuple[Ints, pd.DataFrame, list[str]]:
    """Each row's group, the groups' keys and their labels. An empty key stands for all its values.

    The total comes first, and then the subtotals of each key.
    """
    if keys.columns.empty:
        return np.zeros(len(keys), np.int64), pd.DataFrame(index=[0]), [EVERYONE]
    number = keys.groupby(list(keys), dropna=False, sort=False).ngroup().to_numpy()
    groups = keys.iloc[np.unique(number, return_index=True)[1]]
    is_given = groups.notna().to_numpy()
    order = np.lexsort([is_given.argmax(axis=1), is_given.sum(axis=1)])
    groups = groups.iloc[order].reset_index(drop=True)
    names = [
        ", ".join(row)
        if row.notna().all()
        else ", ".join(f"{key}: {value}" for key, value in row.dropna().items()) or EVERYONE
        for _, row in groups.iterrows()
    ]
    return np.argsort(order)[number], groups, menu_labels(names)


def menu_labels(names: Iterable[str]) -> list[str]:
    """Each fits a menu, and no two are the same."""
    labels: dict[str, None] = {}
    for name in names:
        name = re.sub(r"[\x00-\x1f\ufffe\uffff]", lambda match: repr(match[0])[1:-1], name)
        if len(name) > _LABEL_CHARACTERS:
            name = f"{name[: _LABEL_CHARACTERS // 2]}…{name[-_LABEL_CHARACTERS // 2 :]}"
        name += " " * name.endswith("</r>")  # XlsxWriter would take it for markup.
        label, copies = name, 1
        while label in labels:
            copies += 1
            label = f"{name} ({copies})"
        labels[label] = None
    return list(labels)


def notes_where(*cases: tuple[Any, str]) -> Texts:
    """For each row, the sentences whose condition holds."""
    holds = np.column_stack([np.asarray(condition, bool) for condition, _ in cases])
    distinct, position = np.unique(holds, axis=0, return_inverse=True)
    texts = [" ".join(cases[n][1] for n in np.flatnonzero(row)) for row in distinct]
    return np.array(texts, object)[position]
