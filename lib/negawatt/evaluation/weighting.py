"""The first reduce step: case weights, and the groups that each customer belongs to."""

import io
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.errors import counted, some_of
from negawatt.core.ids import UNNAMED_GROUP
from negawatt.core.storage import Location, read_ahead
from negawatt.core.tables import parquet_bytes, part_name, read_arrow
from negawatt.evaluation import weight_checks as checks
from negawatt.evaluation.groupings import groups_of, segment_codes
from negawatt.evaluation.settings import EvaluationRules
from negawatt.meters.cleaning import READING_RULES, erasure_warnings
from negawatt.meters.footprint import Footprint
from negawatt.sampling.cells import Cells, evened_warnings
from negawatt.sampling.strata import Population, stratify
from negawatt.sampling.weights import DailyWeights, sites_by_day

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
    settings: EvaluationRules
    customers: pd.DataFrame
    population: Population | None
    cells: Cells
    apart: Bools  # Nonparticipants who are reported as their own group.
    groups: pd.DataFrame  # The columns to group by, beside the study's segments.
    warnings: list[str]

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
        cells, warnings = Cells.of(customers[~apart], population, strata, settings.weight_within)
        cell = np.full(len(customers), -1)
        cell[~apart] = cells.of_customer
        groups = customers[footprint.columns(["edc", "segment", *settings.by], "by")]
        return cls(
            block_sizes=[len(rows) for rows in block_rows],
            days=footprint.calendar.days,
            settings=settings,
            customers=customers,
            population=population,
            cells=replace(cells, of_customer=cell),
            apart=apart,
            groups=groups.astype("str").fillna(UNNAMED_GROUP),
            warnings=warnings,
        )

    @property
    def periods(self) -> int:
        """The days, the whole span, then the seasons."""
        return self.days + 1 + len(self.settings.seasons)

    def members(self, stretches: Sequence[range]) -> list[list["Members"]]:
        """For each stretch of blocks."""
        cuts = np.cumsum(self.block_sizes)[:-1]
        pieces = zip(
            np.split(self.cells.of_customer, cuts), np.split(self.apart, cuts), strict=True
        )
        blocks = [Members(number, *piece) for number, piece in enumerate(pieces)]
        return [blocks[stretch.start : stretch.stop] for stretch in stretches]


@dataclass(frozen=True)
class StratumWeights:
    strata: pd.DataFrame
    stratum_of_cell: Ints
    days: int
    seasons: Sequence[str]
    daily: DailyWeights | None  # None: every weight is 1.
    population: Floats  # (1 + season, cell): what its sites stand for, in all and in each season.
    sites: Ints  # The same shape: all its sites with a reading, and those with a score.
    is_seasonal: bool
    warnings: list[str]

    @classmethod
    def of(cls, sample: Sample, sites_of_each: Sequence[Ints]) -> "StratumWeights":
        cells, seasons = sample.cells, sample.settings.seasons
        by_day, sites = np.split(np.sum(sites_of_each, axis=0), [sample.days], axis=1)
        in_strata = np.zeros((len(cells.strata), sample.days), np.int64)
        np.add.at(in_strata, cells.stratum, by_day)
        known = cells.strata.assign(sample=in_strata.max(axis=1, initial=0)), cells.stratum
        if sample.population is None:
            return cls(*known, sample.days, seasons, None, sites.T * 1.0, sites.T, False, [])
        joined, notes = zip(*(cells.joined(count > 0) for count in sites.T), strict=True)
        population, is_seasonal = np.array(joined), sample.settings.seasonal_weights
        warnings = list(notes[0])
        for season, own in zip(seasons, notes[1:], strict=True) if is_seasonal else ():
            warnings += [f"In {season}: {note}" for note in own if note not in notes[0]]
        warnings += [
            f"Stratum {cells.label(cell)} has more sampled customers than its population, so they "
            "weigh under 1. Check the population table."
            for cell in np.flatnonzero(by_day.max(axis=1, initial=0) > population[0]).tolist()
        ]
        daily = DailyWeights.of(population[0], by_day)
        return cls(*known, sample.days, seasons, daily, population, sites.T, is_seasonal, warnings)

    def of_sites(self, block: "Members", present: Bools) -> Floats:
        """`(1 + season, customer)` if weights are seasonal, else the first row alone."""
        has_reading, counts = present[:, : self.days], present[:, self.days :].T
        ones = np.where(counts, 1.0, np.nan)
        if self.daily is None:
            return ones[:1]
        if not self.is_seasonal:
            return np.where(block.apart, ones[:1], self.daily.of_sites(block.cell, has_reading))
        even = (self.population / np.maximum(self.sites, 1))[:, block.cell]
        return ones * np.where(block.apart, 1, np.where(block.cell >= 0, even, np.nan))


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
    cell: Ints
    apart: Bools

    def present(self, readings: bytes, periods: int) -> Bools:
        """`(customer, period)`, as `Scored.present`."""
        bits = np.frombuffer(readings, np.uint8).reshape(len(self.cell), -1)
        return np.unpackbits(bits, axis=1, count=periods).view(bool)


@dataclass(frozen=True)
class Tally:
    """What a task found in the customer tables that it wrote."""

    weights: Floats  # As `StratumWeights.of_sites`.
    is_scored: Bools  # (season, customer)
    size_kw: Floats
    segments: Ints  # (segment, customer): positions among its labels, or -1.
    statuses: Counter[str]
    cleaning: Ints  # (rule, 2): customers and hours.
    remarked: pd.DataFrame  # Those whose status is not ok, or who lost days to cleaning.


def weighted_sample(
    scratch: Location, sample: Sample, by_stratum: StratumWeights, tallies: Sequence[Tally]
) -> Weighted:
    """Also leaves the weights and groups for the next step."""
    strata, warnings = by_stratum.strata.copy(), sample.warnings + by_stratum.warnings
    weights, is_scored, size_kw, segments = (
        np.concatenate([getattr(tally, name) for tally in tallies], axis=-1)
        for name in ("weights", "is_scored", "size_kw", "segments")
    )
    statuses = sum((tally.statuses for tally in tallies), Counter[str]())
    cleaning = np.sum([tally.cleaning for tally in tallies], axis=0)
    remarked = pd.concat(tally.remarked for tally in tallies).sort_values("customer")

    groups, subgroups, membership = groups_of(segments, sample.groups, sample.apart)
    content, seasons = io.BytesIO(), sample.settings.seasons
    named = dict(zip(["weights", *seasons], weights, strict=False))
    np.savez(content, membership=membership, **named)
    (scratch / "groups").write(content.getvalue())

    cells, cell = sample.cells, sample.cells.of_customer
    strata["mean_weight"] = pd.Series(weights[0]).groupby(np.append(cells.stratum, -1)[cell]).mean()
    ids = remarked.groupby("status")["customer"].agg(list)
    if unplaced := ids.get("no_stratum"):
        warnings.append(
            f"No stratum is known for {counted(len(unplaced), 'customer')} ({some_of(unplaced)}), "
            "who have scores but are left out of the summary."
        )
    warnings += [
        f"{counted(statuses[status], 'customer')} had {lack} (status {status}): "
        f"{some_of(ids[status])}."
        for status, lack in _STATUS_WARNINGS.items()
        if statuses[status]
    ]
    warnings += erasure_warnings(remarked)
    if population := sample.population:
        own = (cell >= 0) & (weights[0] > 0)
        sites = sample.customers[own].assign(_cell=cell[own], _weight=weights[0, own])
        warnings += checks.share_warnings(sites, population, cells, list(sample.groups))
        warnings += checks.size_warnings(sites, size_kw[own], population, cells, sample.settings)
        warnings += checks.listing_warnings(sites, population)
        warnings += evened_warnings(population, sites["customer"], cell[own])
        warnings += checks.deciding_warnings(sites, cells)
        if not by_stratum.is_seasonal:
            scored = dict(zip(seasons, is_scored[:, own], strict=True))
            warnings += checks.season_warnings(sites, scored, by_stratum.population[0], cells)
    counts = pd.DataFrame(
        {"rule": READING_RULES, "customers": cleaning[:, 0], "hours": cleaning[:, 1]}
    )
    return Weighted(groups, subgroups, strata, dict(sorted(statuses.items())), counts, warnings)


def _contents(scratch: Location, kind: str, blocks: Sequence[Members]) -> Iterator[bytes]:
    """Threads only fetch. If they did the arithmetic too, each would keep its own freed memory."""
    return read_ahead(Location.read, [scratch / f"{kind}-{block.number}" for block in blocks])


def count_sites(scratch: Location, periods: int, cells: int, blocks: Sequence[Members]) -> Ints:
    each = zip(blocks, _contents(scratch, "readings", blocks), strict=True)
    return np.asarray(
        sum(sites_by_day(one.cell, one.present(bits, periods), cells) for one, bits in each)
    )


def write_customers(
    results: Location,
    scratch: Location,
    periods: int,
    by_stratum: StratumWeights,
    blocks: Sequence[Members],
) -> Tally:
    seasons, is_scored = by_stratum.seasons, []
    seasonal = [f"{season}_weight" for season in seasons] * by_stratum.is_seasonal

    def weighted(block: Members, customers: bytes, readings: bytes) -> pa.Table:
        table, present = read_arrow(customers), block.present(readings, periods)
        weights, *others = by_stratum.of_sites(block, present)
        is_scored.append(present[:, -len(seasons) :].copy())
        is_unplaced = present[:, by_stratum.days] & np.isnan(weights)
        status = pc.if_else(is_unplaced, "no_stratum", table["status"])
        stratum = names.take(pa.array(block.cell, mask=block.cell < 0))
        for name, values in zip(seasonal, others, strict=True):
            table = table.append_column(name, pa.array(values, from_pandas=True))
        return (
            table.set_column(table.column_names.index("status"), "status", status)
            .add_column(4, "stratum", stratum)
            .add_column(5, "weight", pa.array(weights, from_pandas=True))
            .append_column("nonparticipant", pa.array(block.apart))
        )

    names = pa.array(by_stratum.strata["stratum"].tolist(), pa.string())
    names = names.take(pa.array(by_stratum.stratum_of_cell))
    stored = (_contents(scratch, kind, blocks) for kind in ("customers", "readings"))
    tables = list(map(weighted, blocks, *stored))
    files = [results / "customers.parquet" / part_name(block.number) for block in blocks]
    parts = dict(zip(files, map(parquet_bytes, tables), strict=True))
    list(read_ahead(lambda file: file.write(parts[file]), files))
    table = pa.concat_tables(tables).to_pandas()
    blanked = table[[f"{rule}_hours" for rule in READING_RULES]].to_numpy()
    lost = [name for name in table if name.endswith(("_days", "_hours"))]
    is_remarked = (table["status"] != "ok") | blanked.any(axis=1)
    return Tally(
        weights=table[["weight", *seasonal]].to_numpy().T,
        is_scored=np.concatenate(is_scored).T,
        size_kw=table["size_kw"].to_numpy(),
        segments=segment_codes(table),
        statuses=Counter(table["status"].tolist()),
        cleaning=np.column_stack([(blanked > 0).sum(axis=0), blanked.sum(axis=0)]),
        remarked=table.loc[is_remarked, ["customer", "status", *lost]],
    )


def read_groups(scratch: Location, season: str = "") -> tuple[Floats, Ints]:
    """Each customer's weight, and its group in each grouping. The first grouping is everyone."""
    stored = np.load(io.BytesIO((scratch / "groups").read()), allow_pickle=False)
    return stored[season if season in stored else "weights"], stored["membership"]
