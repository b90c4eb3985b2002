"""The groups that an evaluation reports on, and who belongs to each."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Ints
from negawatt.evaluation.segments import SIZE_CLASSES
from negawatt.sampling.strata import natural_order

_Grouping = tuple[str, list[str], Ints]  # Its name, its labels, and each customer's or -1.
_SEGMENT_LABELS: dict[str, dict[str, str] | dict[bool, str]] = {
    "size_class": dict(zip(SIZE_CLASSES, SIZE_CLASSES, strict=True)),
    "weather_sensitive": {True: "weather-sensitive", False: "not-weather-sensitive"},
    "variable": {True: "variable", False: "not-variable"},
}


def segment_codes(customers: pd.DataFrame) -> Ints:
    """`(segment, customer)`: positions among its labels, or -1."""
    codes = [
        pd.Index(list(labels.values())).get_indexer(customers[name].map(labels))
        for name, labels in _SEGMENT_LABELS.items()
    ]
    return np.array(codes, np.int8)


def groups_of(
    segments: Ints, columns: pd.DataFrame, apart: Bools
) -> tuple[list[tuple[str, str]], int, Ints]:
    """The groups, how many of the last are subgroups, and each customer's in each grouping."""
    finer = _subgroupings(segments, columns, apart)
    groups, membership = _numbered(_groupings(segments, columns, apart) + finer)
    return groups, sum(len(labels) for _, labels, _ in finer), membership


def _groupings(segments: Ints, columns: pd.DataFrame, apart: Bools) -> list[_Grouping]:
    """The 20 sets of the study's Table 22, then the customer table's, then nonparticipants."""
    customers = len(apart)
    groupings: list[_Grouping] = [("all", ["all"], np.zeros(customers, int))]
    for (name, labels), codes in zip(_SEGMENT_LABELS.items(), segments, strict=True):
        groupings.append((name, list(labels.values()), codes.astype(np.int64)))
    _, labels_of_each, codes_of_each = zip(*groupings[1:], strict=True)
    crossed = np.ravel_multi_index(codes_of_each, [len(one) for one in labels_of_each], mode="clip")
    groupings.append(
        (
            "+".join(_SEGMENT_LABELS),
            ["+".join(labels) for labels in itertools.product(*labels_of_each)],
            np.where((np.array(codes_of_each) >= 0).all(axis=0), crossed, -1),
        )
    )
    for name, values in columns.items():
        found = natural_order(values[~apart].unique())
        groupings.append((str(name), found, pd.Index(found).get_indexer(values)))
    groupings = [(name, found, np.where(apart, -1, c)) for name, found, c in groupings]
    if apart.any():
        groupings.append(("control", ["nonparticipants"], np.where(apart, 0, -1)))
    return groupings


def _subgroupings(segments: Ints, columns: pd.DataFrame, apart: Bools) -> list[_Grouping]:
    """Steady load by weather (the study's Tables 28 and 29), and nonparticipants by segment."""
    _, weather, variable = segments.astype(np.int64)
    steady = variable == list(_SEGMENT_LABELS["variable"]).index(False)
    labels = [f"{one}+not-variable" for one in _SEGMENT_LABELS["weather_sensitive"].values()]
    groupings = [("weather_sensitive+variable", labels, np.where(steady & ~apart, weather, -1))]
    if apart.any():
        for (name, own), codes in zip(_SEGMENT_LABELS.items(), segments, strict=True):
            labels = [f"nonparticipants+{one}" for one in own.values()]
            groupings.append((f"control+{name}", labels, np.where(apart, codes.astype(int), -1)))
        found = natural_order(columns["segment"][apart].unique())
        codes = np.where(apart, pd.Index(found).get_indexer(columns["segment"]), -1)
        groupings.append(("control+segment", [f"nonparticipants+{one}" for one in found], codes))
    return groupings


def _numbered(groupings: Sequence[_Grouping]) -> tuple[list[tuple[str, str]], Ints]:
    groups: list[tuple[str, str]] = []
    membership = np.empty((len(groupings), len(groupings[0][2])), np.int32)
    for row, (name, found, codes) in enumerate(groupings):
        membership[row] = np.where(codes >= 0, codes + len(groups), -1)
        groups += [(name, label) for label in found]
    return groups, membership
