"""The first reduce step: case weights, and the groups that each customer belongs to."""

import functools
import io
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from distributed import Client

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.errors import counted, quoted, some_of
from negawatt.core.storage import Location, read_ahead
from negawatt.core.tables import parquet_bytes, read_arrow
from negawatt.evaluation.segments import SIZE_CLASSES
from negawatt.meters.cleaning import READING_RULES
from negawatt.sampling.strata import Strata, natural_order
from negawatt.sampling.weights import DailyWeights, join_unsampled, sites_by_day
from negawatt_cluster.partition import stretches_of
from negawatt_cluster.tasks import run_tasks
from negawatt_jobs.framework.runs import part_name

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


@dataclass(frozen=True)
class _Members:
    """One block's part of the sample."""

    number: int
    stratum: Ints
    apart: Bools

    def has_reading(self, readings: bytes, days: int) -> Bools:
        """`(customer, day)`."""
        bits = np.frombuffer(readings, np.uint8).reshape(len(self.stratum), -1)
        return np.unpackbits(bits, axis=1, count=days).view(bool)


@dataclass(frozen=True)
class _Tally:
    """What a task found in the customer tables that it wrote."""

    weights: Floats
    segments: Ints  # (segment, customer): positions among its labels, or -1.
    statuses: Counter[str]
    cleaning: Ints  # (rule, 2): customers and hours.
    unplaced: list[str]


def weigh(client: Client, results: Location, scratch: Location, sample: Sample) -> Weighted:
    """Write the customer table, and leave the weights and groups for the next step."""
    cuts = np.cumsum(sample.block_sizes)[:-1]
    stratum, names = sample.strata.of_customer, sample.strata.table["stratum"]
    pieces = zip(np.split(stratum, cuts), np.split(sample.apart, cuts), strict=True)
    blocks = [_Members(number, *piece) for number, piece in enumerate(pieces)]
    items = [blocks[stretch.start : stretch.stop] for stretch in stretches_of(len(blocks))]

    count = functools.partial(_count_sites, scratch, sample.days, len(names))
    sites = np.sum(run_tasks(client, "Counting sites", count, items, len(items)), axis=0)
    strata = sample.strata.table.assign(sample=sites.max(axis=1, initial=0))
    population, warnings = (
        join_unsampled(strata, sites.sum(axis=1) > 0) if sample.is_weighted else (None, [])
    )
    daily = None if population is None else DailyWeights.of(population, sites)
    write = functools.partial(_write_customers, results, scratch, sample.days, names, daily)
    tallies = run_tasks(client, "Weighting", write, items, len(items))
    weights = np.concatenate([tally.weights for tally in tallies])
    statuses = sum((tally.statuses for tally in tallies), Counter[str]())
    cleaning = np.sum([tally.cleaning for tally in tallies], axis=0)
    unplaced = [customer for tally in tallies for customer in tally.unplaced]

    groups, membership = _groups(np.hstack([tally.segments for tally in tallies]), sample)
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


def _contents(scratch: Location, kind: str, blocks: Sequence[_Members]) -> Iterator[bytes]:
    """Threads only fetch. If they did the arithmetic too, each would keep its own freed memory."""
    return read_ahead(Location.read, [scratch / f"{kind}-{block.number}" for block in blocks])


def _count_sites(scratch: Location, days: int, strata: int, blocks: Sequence[_Members]) -> Ints:
    each = zip(blocks, _contents(scratch, "readings", blocks), strict=True)
    return np.asarray(
        sum(sites_by_day(one.stratum, one.has_reading(bits, days), strata) for one, bits in each)
    )


def _write_customers(
    results: Location,
    scratch: Location,
    days: int,
    stratum_names: pd.Series,
    daily: DailyWeights | None,
    blocks: Sequence[_Members],
) -> _Tally:
    def weighted(block: _Members, customers: bytes, readings: bytes) -> pa.Table:
        table, has_reading = read_arrow(customers), block.has_reading(readings, days)
        usable = has_reading.any(axis=1)
        weights = np.where(usable, 1.0, np.nan)
        if daily is not None:
            weights = np.where(block.apart, weights, daily.of_sites(block.stratum, has_reading))
        status = pc.if_else(usable & np.isnan(weights), "no_stratum", table["status"])
        stratum = names.take(pa.array(block.stratum, mask=block.stratum < 0))
        return (
            table.set_column(table.column_names.index("status"), "status", status)
            .add_column(4, "stratum", stratum)
            .add_column(5, "weight", pa.array(weights, from_pandas=True))
            .append_column("nonparticipant", pa.array(block.apart))
        )

    names = pa.array(stratum_names.tolist(), pa.string())
    stored = (_contents(scratch, kind, blocks) for kind in ("customers", "readings"))
    tables = list(map(weighted, blocks, *stored))
    files = [results / "customers.parquet" / part_name(block.number) for block in blocks]
    parts = dict(zip(files, map(parquet_bytes, tables), strict=True))
    list(read_ahead(lambda file: file.write(parts[file]), files))
    table = pa.concat_tables(tables).to_pandas()
    blanked = table[[f"{rule}_hours" for rule in READING_RULES]].to_numpy()
    segments = [
        pd.Index(list(labels.values())).get_indexer(table[name].map(labels))
        for name, labels in _SEGMENT_LABELS.items()
    ]
    return _Tally(
        weights=table["weight"].to_numpy(),
        segments=np.array(segments, np.int8),
        statuses=Counter(table["status"].tolist()),
        cleaning=np.column_stack([(blanked > 0).sum(axis=0), blanked.sum(axis=0)]),
        unplaced=table["customer"][table["status"] == "no_stratum"].tolist(),
    )


def read_groups(scratch: Location) -> tuple[Floats, Ints]:
    """Each customer's weight, and its group in each grouping. The first grouping is everyone."""
    stored = np.load(io.BytesIO((scratch / "groups").read()), allow_pickle=False)
    return stored["weights"], stored["membership"]


def _groups(segments: Ints, sample: Sample) -> tuple[list[tuple[str, str]], Ints]:
    """The 20 sets of the study's Table 22, then the customer table's, then nonparticipants."""
    customers = len(sample.apart)
    groupings: list[tuple[str, list[str], Ints]] = [("all", ["all"], np.zeros(customers, int))]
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
    for name, values in sample.groups.items():
        found = natural_order(values[~sample.apart].unique())
        groupings.append((str(name), found, pd.Index(found).get_indexer(values)))
    groupings = [(name, found, np.where(sample.apart, -1, c)) for name, found, c in groupings]
    if sample.apart.any():
        groupings.append(("control", ["nonparticipants"], np.where(sample.apart, 0, -1)))

    groups: list[tuple[str, str]] = []
    membership = np.empty((len(groupings), customers), np.int32)
    for row, (name, found, codes) in enumerate(groupings):
        membership[row] = np.where(codes >= 0, codes + len(groups), -1)
        groups += [(name, label) for label in found]
    return groups, membership
