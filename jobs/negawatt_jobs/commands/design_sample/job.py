"""`design-sample`: strata, sample size and a seeded draw from a population."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from distributed import Client
from pydantic import Field

from negawatt.core.errors import InputError, unknown_name
from negawatt.core.settings import Config
from negawatt.core.storage import Location, PathLike
from negawatt.cube.schema import UNNAMED_GROUP, is_synthetic
from negawatt.readers.formats.table import snake_case
from negawatt.readers.options import ReadOptions
from negawatt.readers.tables.population import read_population
from negawatt.reports.content import Column, Plot, Report, Section, Series, Table
from negawatt.sampling.design import margin_of_total, neyman_allocation
from negawatt.sampling.strata import Population, dalenius_hodges
from negawatt_cluster.connect import Compute
from negawatt_jobs.framework.run_writer import RunWriter
from negawatt_jobs.framework.runs import Run
from negawatt_jobs.framework.settings import CutPoints, NameList, Names
from negawatt_jobs.framework.terminal import show_rows

_COLUMNS = [
    Column("stratum", "stratum"),
    Column("lower", "above", ",.1f"),
    Column("upper", "up to", ",.1f"),
    Column("population", "population", ",.0f"),
    Column("sample", "sample", ",.0f"),
    Column("weight", "weight", ",.2f"),
]


class DesignSettings(ReadOptions):
    confidence: float = Field(0.90, gt=0, lt=1)
    precision: float = Field(0.10, gt=0, lt=1)
    expected_impact: float | None = Field(None, gt=0, le=1)
    error_ratio: float = Field(0, ge=0)
    size_column: str = "plc_kw"
    strata: CutPoints | None = None
    automatic_strata: int = Field(6, ge=1, le=100)
    by: NameList = ()
    least_a_stratum: int = Field(2, ge=1)
    seed: int = Field(0, ge=0)


def design_sample(
    population: PathLike,
    out: PathLike,
    *,
    confidence: float | None = None,
    precision: float | None = None,
    expected_impact: float | None = None,
    strata: str | Sequence[float] | None = None,
    by: Names | None = None,
    seed: int | None = None,
    config: Config | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
) -> Run:
    """Design and draw a stratified sample, and write the run to `out`. It needs no cluster."""
    Compute(workers, scheduler, client)
    settings = DesignSettings.load(
        config,
        confidence=confidence,
        precision=precision,
        expected_impact=expected_impact,
        strata=strata,
        by=by,
        seed=seed,
    )
    file = Location.of(population)
    rows, table = _stratified(read_population(file, settings.size_column, settings), settings)
    counts, spread, total = (
        table["population"].to_numpy(),
        table["spread"].to_numpy(),
        rows["size"].sum(),
    )
    target = total * (settings.expected_impact or 1)
    table["sample"] = neyman_allocation(
        counts, spread, settings.precision * target, settings.confidence, settings.least_a_stratum
    )
    table["weight"] = table["population"] / table["sample"]
    rows["turn"] = (
        rows.assign(lot=np.random.default_rng(settings.seed).random(len(rows)))
        .groupby("stratum")["lot"]
        .rank(method="first")
    )
    drawn = rows.merge(table[["stratum", "sample", "weight"]]).query("turn <= sample")

    with RunWriter("design-sample", out, overwrite, settings, {"population": file}) as run:
        first = ["stratum", "lower", "upper", "population", "sample"]
        run.write_table("strata.csv", table[[*first, *table.columns.drop(first)]])
        run.write_table("sample.csv", drawn[["customer", "stratum", "weight"]])
        reached = (
            margin_of_total(counts, spread, table["sample"].to_numpy(), settings.confidence)
            / target
        )
        run.count(customers=len(rows), sample=len(drawn))
        run.record |= {"precision": reached, "synthetic": is_synthetic(rows)}
        return run.publish(_report(table, settings, reached))


def _stratified(
    population: Population, settings: DesignSettings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The customers in order of id, with their strata; and the strata that have any."""
    rows = population.rows
    if "size" not in rows or not rows["size"].sum() > 0 or population.is_sample:
        raise InputError(
            f"{population.source}: a design needs a row for every customer, each with a positive "
            f"{settings.size_column} and without a weight. Add that, or name the column with "
            "size_column."
        )
    by = [snake_case(name) for name in settings.by]
    for name in by:
        if name not in rows or name in ("customer", "size", "stratum", "population"):
            known = rows.columns.drop(["customer", "size", "population"])
            raise InputError(f"--by: {unknown_name('population column', name, known)}")
    rows = rows.sort_values("customer", ignore_index=True).fillna(dict.fromkeys(by, UNNAMED_GROUP))
    cuts = settings.strata or dalenius_hodges(rows["size"].to_numpy(), settings.automatic_strata)
    rows["band"] = np.searchsorted(cuts, rows["size"])
    rows["stratum"] = (rows["band"] + 1).astype("str")
    for name in reversed(by):
        rows["stratum"] = rows[name] + ", " + rows["stratum"]
    sizes = rows.groupby([*by, "band", "stratum"])["size"]
    table = pd.DataFrame(
        {"population": sizes.size(), "mean_size": sizes.mean(), "spread": sizes.std().fillna(0)}
    ).reset_index()
    table["spread"] = np.hypot(table["spread"], settings.error_ratio * table["mean_size"])
    bounds, band = np.array([np.nan, *cuts, np.nan]), table.pop("band")
    return rows, table.assign(lower=bounds[band], upper=bounds[band + 1])


def _report(table: pd.DataFrame, settings: DesignSettings, reached: float) -> Report:
    what = (
        f"an impact of {settings.expected_impact:.1%} of the total"
        if settings.expected_impact
        else "the total"
    )
    findings = [
        f"A sample of {table['sample'].sum():,} from {table['population'].sum():,} customers "
        f"estimates {what} "
        f"{settings.size_column} within {reached:.1%}, at {settings.confidence:.0%} confidence.",
        f"It takes {(table['weight'] == 1).sum()} of the {len(table)} strata whole. "
        "Give sample.csv to evaluate or expost as --population.",
    ]
    share = table.assign(share=100 / table["weight"])
    chart = Plot(
        "Share sampled", share, _COLUMNS[0], "percent", [Series("share", "sampled", "bars")]
    )
    return Report(
        "Sample design",
        findings,
        [Section("Strata", [Table("Allocation", table, _COLUMNS), chart])],
    )


def show(run: Run) -> None:
    show_rows(Table("Strata:", run.table("strata"), _COLUMNS))
