"""The first reduce step: case weights, and the groups that each customer belongs to."""

import io
import itertools
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.arrays import Bools, Floats, Ints
from negawatt.baselines.cleaning import READING_RULES
from negawatt.baselines.segments import SIZE_CLASSES
from negawatt.errors import counted, quoted, some_of
from negawatt.sampling.strata import Strata, natural_order
from negawatt.sampling.weights import DailyWeights, join_unsampled, sites_by_day
from negawatt.storage import Location, read_ahead
from negawatt.tables import parquet_bytes, read_parquet
from negawatt_jobs.runs import part_name

_SEGMENT_LABELS: dict[str, dict[str, str] | dict[bool, str]] = {
    "size_class": dict(zip(SIZE_CLASSES, SIZE_CLASSES, strict=True)),
    "weather_sensitive": {True: "weather-sensitive", False: "not-weather-sensitive"},
    "variable": {True: "variable", False: "not-variable"},
}


@dataclass(frozen=True)
class Sample:
    """The customers, in the order of the blocks."""

    block_sizes: list[int]
    days: int
    strata: Strata
    is_weighted: bool
    apart: Bools  # Nonparticipants who are reported as their own group.
    groups: pd.DataFrame  # The columns to group by, beside the study's segments.


@dataclass(frozen=True)
class Weighted:
    groups: list[tuple[str, str]]
    strata: pd.DataFrame
    statuses: dict[str, int]
    cleaning: pd.DataFrame
    warnings: list[str]


def weigh(results: Location, scratch: Location, sample: Sample) -> Weighted:
    """Write the customer table, and leave the weights and groups for the next step."""
    edges = np.cumsum([0, *sample.block_sizes])
    stratum, names = sample.strata.of_customer, sample.strata.table["stratum"]
    files = [scratch / f"customers-{number}" for number in range(len(sample.block_sizes))]

    def read(number: int) -> tuple[slice, pd.DataFrame, Bools]:
        table = read_parquet(files[number].read())
        bits = np.frombuffer(b"".join(table.pop("days_with_reading")), np.uint8)
        has_reading = np.unpackbits(bits.reshape(len(table), -1), axis=1, count=sample.days)
        return slice(edges[number], edges[number + 1]), table, has_reading.view(bool)

    sites, usable = np.zeros((len(names), sample.days), np.int64), np.empty(edges[-1], bool)
    for rows, _, has_reading in read_ahead(read, range(len(files))):
        sites += sites_by_day(stratum[rows], has_reading, len(names))
        usable[rows] = has_reading.any(axis=1)
    strata = sample.strata.table.assign(sample=sites.max(axis=1, initial=0))
    population, warnings = (
        join_unsampled(strata, sites.sum(axis=1) > 0) if sample.is_weighted else (None, [])
    )

    weights, described = np.where(usable, 1.0, np.nan), []
    statuses: Counter[str] = Counter()
    cleaning = np.zeros((len(READING_RULES), 2), np.int64)
    unplaced: list[str] = []
    for number, (rows, table, has_reading) in enumerate(read_ahead(read, range(len(files)))):
        if population is not None:
            found = DailyWeights.of(population, sites).of_sites(stratum[rows], has_reading)
            weights[rows] = np.where(sample.apart[rows], weights[rows], found)
            lost = usable[rows] & np.isnan(weights[rows])
            table.loc[lost, "status"] = "no_stratum"
            unplaced += table["customer"][lost].tolist()
        table.insert(4, "stratum", names.reindex(stratum[rows]).array)
        table.insert(5, "weight", weights[rows])
        table["nonparticipant"] = sample.apart[rows]
        (results / "customers.parquet" / part_name(number)).write(parquet_bytes(table))
        statuses.update(table["status"])
        blanked = table[[f"{rule}_hours" for rule in READING_RULES]].to_numpy()
        cleaning += np.column_stack([(blanked > 0).sum(axis=0), blanked.sum(axis=0)])
        described.append(table[list(_SEGMENT_LABELS)])

    groups, membership = _groups(pd.concat(described, ignore_index=True), sample)
    content = io.BytesIO()
    np.savez(content, weights=weights, membership=membership)
    (scratch / "groups").write(content.getvalue())

    strata["mean_weight"] = pd.Series(weights).groupby(stratum).mean()
    if unplaced:
        warnings.append(
            f"No stratum is known for {counted(len(unplaced), 'customer')} ({some_of(unplaced)}), "
            "who have scores but are left out of the summary."
        )
    if population is not None:
        warnings += [
            f"Stratum {quoted(name)} has more sampled customers than its population, so they weigh "
            "under 1. Check the population table."
            for name in names[strata["sample"] > population]
        ]
    counts = pd.DataFrame(
        {"rule": READING_RULES, "customers": cleaning[:, 0], "hours": cleaning[:, 1]}
    )
    return Weighted(groups, strata, dict(sorted(statuses.items())), counts, warnings)


def read_groups(scratch: Location) -> tuple[Floats, Ints]:
    """Each customer's weight, and its group in each grouping. The first grouping is everyone."""
    stored = np.load(io.BytesIO((scratch / "groups").read()), allow_pickle=False)
    return stored["weights"], stored["membership"]


def _groups(segments: pd.DataFrame, sample: Sample) -> tuple[list[tuple[str, str]], Ints]:
    """The 20 sets of the study's Table 22, then the customer table's, then nonparticipants."""
    groupings: list[tuple[str, list[str], Ints]] = [("all", ["all"], np.zeros(len(segments), int))]
    for name, labels in _SEGMENT_LABELS.items():
        codes = pd.Index(list(labels.values())).get_indexer(segments[name].map(labels))
        groupings.append((name, list(labels.values()), codes))
    _, labels_of_each, codes_of_each = zip(*groupings[1:], strict=True)
    crossed = np.ravel_multi_index(codes_of_each, [len(one) for one in labels_of_each], mode="clip")
    groupings.append(
        (
            "+".join(_SEGMENT_LABELS),
            ["+".join(labels) for labels in itertools.product(*labels_of_each)],
            np.where((np.array(codes_of_each) >= 0).all(axis=0), crossed, -1),
        )
    )
    for name, values in sample.groups.items():
        found = natural_order(values[~sample.apart].unique())
        groupings.append((str(name), found, pd.Index(found).get_indexer(values)))
    groupings = [(name, found, np.where(sample.apart, -1, c)) for name, found, c in groupings]
    if sample.apart.any():
        groupings.append(("control", ["nonparticipants"], np.where(sample.apart, 0, -1)))

    groups: list[tuple[str, str]] = []
    membership = np.empty((len(groupings), len(segments)), np.int32)
    for row, (name, found, codes) in enumerate(groupings):
        membership[row] = np.where(codes >= 0, codes + len(groups), -1)
        groups += [(name, label) for label in found]
    return groups, membership
