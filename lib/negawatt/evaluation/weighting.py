"""The first reduce step: case weights, and the groups that each customer belongs to."""

import io
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.errors import counted, quoted, some_of
from negawatt.core.ids import UNNAMED_GROUP
from negawatt.core.storage import Location, read_ahead
from negawatt.core.tables import parquet_bytes, part_name, read_arrow
from negawatt.evaluation.segments import SIZE_CLASSES
from negawatt.evaluation.settings import EvaluationRules
from negawatt.meters.cleaning import READING_RULES
from negawatt.meters.footprint import Footprint
from negawatt.sampling.strata import Population, Strata, natural_order, stratify
from negawatt.sampling.weights import DailyWeights, join_unsampled, sites_by_day

_Grouping = tuple[str, list[str], Ints]  # Its name, its labels, and each customer's or -1.
_SEGMENT_LABELS: dict[str, dict[str, str] | dict[bool, str]] = {
    "size_class": dict(zip(SIZE_CLASSES, SIZE_CLASSES, strict=True)),
    "weather_sensitive": {True: "weather-sensitive", False: "not-weather-sensitive"},
    "variable": {True: "variable", False: "not-variable"},
}
_STATUS_WARNINGS = {
    "no_load": "no readings",
    "no_energy": "no energy use at all",
    "no_data_in_required_period": "too few readings in the required period",
    "too_few_days": "too few usable days for any score",
    "no_weather": "no weather, and so no segments, extreme days or methods that need it",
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

    @classmethod
    def of(
        cls,
        footprint: Footprint,
        block_rows: Sequence[Ints],
        population: Population | None,
        settings: EvaluationRules,
    ) -> "Sample":
        customers = footprint.customers.iloc[np.concatenate(block_rows)].reset_index(drop=True)
        apart = customers["control"].to_numpy() & (settings.nonparticipants == "apart")
        rules = settings.strata, settings.size_column, settings.automatic_strata
        strata = stratify(customers[~apart], population, *rules)
        stratum = np.full(len(customers), -1)
        stratum[~apart] = strata.of_customer
        groups = customers[footprint.columns(["edc", "segment", *settings.by], "by")]
        return cls(
            block_sizes=[len(rows) for rows in block_rows],
            days=footprint.calendar.days,
            strata=Strata(strata.table, stratum),
            is_weighted=population is not None,
            apart=apart,
            groups=groups.astype("str").fillna(UNNAMED_GROUP),
        )

    def members(self, stretches: Sequence[range]) -> list[list["Members"]]:
        """For each stretch of blocks."""
        cuts = np.cumsum(self.block_sizes)[:-1]
        pieces = zip(
            np.split(self.strata.of_customer, cuts), np.split(self.apart, cuts), strict=True
        )
        blocks = [Members(number, *piece) for number, piece in enumerate(pieces)]
        return [blocks[stretch.start : stretch.stop] for stretch in stretches]


@dataclass(frozen=True)
class StratumWeights:
    strata: pd.DataFrame
    daily: DailyWeights | None  # None: every weight is 1.
    overfull: list[str]  # Strata with more sampled customers than population.
    warnings: list[str]

    @classmethod
    def of(cls, sample: Sample, sites_of_each: Sequence[Ints]) -> "StratumWeights":
        sites = np.sum(sites_of_each, axis=0)
        strata = sample.strata.table.assign(sample=sites.max(axis=1, initial=0))
        if not sample.is_weighted:
            return cls(strata, None, [], [])
        population, warnings = join_unsampled(strata, sites.sum(axis=1) > 0)
        overfull = strata["stratum"][strata["sample"] > population].tolist()
        return cls(strata, DailyWeights.of(population, sites), overfull, warnings)


@dataclass(frozen=True)
class Weighted:
    groups: list[tuple[str, str]]
    subgroups: int  # So many of the last groups have a table of their own.
    strata: pd.DataFrame
    statuses: dict[str, int]
    cleaning: pd.DataFrame
    warnings: list[str]


@dataclass(frozen=True)
class Members:
    """One block's part of the sample."""

    number: int
    stratum: Ints
    apart: Bools

    def has_reading(self, readings: bytes, days: int) -> Bools:
        """`(customer, day)`."""
        bits = np.frombuffer(readings, np.uint8).reshape(len(self.stratum), -1)
        return np.unpackbits(bits, axis=1, count=days).view(bool)


@dataclass(frozen=True)
class Tally:
    """What a task found in the customer tables that it wrote."""

    weights: Floats
    segments: Ints  # (segment, customer): positions among its labels, or -1.
    statuses: Counter[str]
    cleaning: Ints  # (rule, 2): customers and hours.
    unplaced: list[str]


def weighted_sample(
    scratch: Location, sample: Sample, by_stratum: StratumWeights, tallies: Sequence[Tally]
) -> Weighted:
    """Also leaves the weights and groups for the next step."""
    strata, warnings = by_stratum.strata.copy(), list(by_stratum.warnings)
    weights = np.concatenate([tally.weights for tally in tallies])
    statuses = sum((tally.statuses for tally in tallies), Counter[str]())
    cleaning = np.sum([tally.cleaning for tally in tallies], axis=0)
    unplaced = [customer for tally in tallies for customer in tally.unplaced]

    segments = np.hstack([tally.segments for tally in tallies])
    finer = _subgroupings(segments, sample)
    groups, membership = _numbered(_groupings(segments, sample) + finer)
    content = io.BytesIO()
    np.savez(content, weights=weights, membership=membership)
    (scratch / "groups").write(content.getvalue())

    strata["mean_weight"] = pd.Series(weights).groupby(sample.strata.of_customer).mean()
    if unplaced:
        warnings.append(
            f"No stratum is known for {counted(len(unplaced), 'customer')} ({some_of(unplaced)}), "
            "who have scores but are left out of the summary."
        )
    warnings += [
        f"Stratum {quoted(name)} has more sampled customers than its population, so they weigh "
        "under 1. Check the population table."
        for name in by_stratum.overfull
    ]
    warnings += [
        f"{counted(statuses[status], 'customer')} had {lack} (status {status})."
        for status, lack in _STATUS_WARNINGS.items()
        if statuses[status]
    ]
    counts = pd.DataFrame(
        {"rule": READING_RULES, "customers": cleaning[:, 0], "hours": cleaning[:, 1]}
    )
    subgroups = sum(len(labels) for _, labels, _ in finer)
    return Weighted(groups, subgroups, strata, dict(sorted(statuses.items())), counts, warnings)


def _contents(scratch: Location, kind: str, blocks: Sequence[Members]) -> Iterator[bytes]:
    """Threads only fetch. If they did the arithmetic too, each would keep its own freed memory."""
    return read_ahead(Location.read, [scratch / f"{kind}-{block.number}" for block in blocks])


def count_sites(scratch: Location, days: int, strata: int, blocks: Sequence[Members]) -> Ints:
    each = zip(blocks, _contents(scratch, "readings", blocks), strict=True)
    return np.asarray(
        sum(sites_by_day(one.stratum, one.has_reading(bits, days), strata) for one, bits in each)
    )


def write_customers(
    results: Location,
    scratch: Location,
    days: int,
    by_stratum: StratumWeights,
    blocks: Sequence[Members],
) -> Tally:
    daily = by_stratum.daily

    def weighted(block: Members, customers: bytes, readings: bytes) -> pa.Table:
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

    names = pa.array(by_stratum.strata["stratum"].tolist(), pa.string())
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
    return Tally(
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


def _groupings(segments: Ints, sample: Sample) -> list[_Grouping]:
    """The 20 sets of the study's Table 22, then the customer table's, then nonparticipants."""
    customers = len(sample.apart)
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
    for name, values in sample.groups.items():
        found = natural_order(values[~sample.apart].unique())
        groupings.append((str(name), found, pd.Index(found).get_indexer(values)))
    groupings = [(name, found, np.where(sample.apart, -1, c)) for name, found, c in groupings]
    if sample.apart.any():
        groupings.append(("control", ["nonparticipants"], np.where(sample.apart, 0, -1)))
    return groupings


def _subgroupings(segments: Ints, sample: Sample) -> list[_Grouping]:
    """Steady load by weather (the study's Tables 28 and 29), and nonparticipants by segment."""
    apart, (_, weather, variable) = sample.apart, segments.astype(np.int64)
    steady = variable == list(_SEGMENT_LABELS["variable"]).index(False)
    labels = [f"{one}+not-variable" for one in _SEGMENT_LABELS["weather_sensitive"].values()]
    groupings = [("weather_sensitive+variable", labels, np.where(steady & ~apart, weather, -1))]
    if apart.any():
        for (name, own), codes in zip(_SEGMENT_LABELS.items(), segments, strict=True):
            labels = [f"nonparticipants+{one}" for one in own.values()]
            groupings.append((f"control+{name}", labels, np.where(apart, codes.astype(int), -1)))
        found = natural_order(sample.groups["segment"][apart].unique())
        codes = np.where(apart, pd.Index(found).get_indexer(sample.groups["segment"]), -1)
        groupings.append(("control+segment", [f"nonparticipants+{one}" for one in found], codes))
    return groupings


def _numbered(groupings: Sequence[_Grouping]) -> tuple[list[tuple[str, str]], Ints]:
    groups: list[tuple[str, str]] = []
    membership = np.empty((len(groupings), len(groupings[0][2])), np.int32)
    for row, (name, found, codes) in enumerate(groupings):
        membership[row] = np.where(codes >= 0, codes + len(groups), -1)
        groups += [(name, label) for label in found]
    return groups, membership
