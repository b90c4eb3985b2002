"""`evaluate`: score baseline methods over a whole population."""

import functools
from collections.abc import Sequence

import numpy as np
import pandas as pd
from distributed import Client

from negawatt.core.errors import counted
from negawatt.core.settings import Config
from negawatt.core.storage import Location, PathLike
from negawatt.cube.schema import UNNAMED_GROUP
from negawatt.evaluation.gaming_study import administration, gaming_and_examples
from negawatt.evaluation.headline import Headline, rankings
from negawatt.evaluation.leaders import compare_leaders
from negawatt.evaluation.scoring import score_block
from negawatt.evaluation.settings import EvaluateSettings
from negawatt.evaluation.summary import summarize
from negawatt.evaluation.weighting import Sample, weigh
from negawatt.meters.footprint import Footprint
from negawatt.readers.tables.population import read_population
from negawatt.sampling.strata import Strata, stratify
from negawatt_cluster.connect import Compute
from negawatt_jobs.commands.evaluate.report import evaluation_report
from negawatt_jobs.framework.run_writer import RunWriter
from negawatt_jobs.framework.runs import Run
from negawatt_jobs.framework.settings import Names

_STATUS_WARNINGS = {
    "no_load": "no readings",
    "no_energy": "no energy use at all",
    "no_data_in_required_period": "too few readings in the required period",
    "too_few_days": "too few usable days for any score",
    "no_weather": "no weather, and so no segments, extreme days or methods that need it",
}


def evaluate(
    cube: PathLike,
    out: PathLike,
    *,
    methods: Names | None = None,
    adjustments: Names | None = None,
    population: PathLike | None = None,
    strata: str | Sequence[float] | None = None,
    events: PathLike | None = None,
    config: Config | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
) -> Run:
    """Score baseline methods on every customer's non-event days, and write the run to `out`.

    `config` is a TOML file, or a mapping with the same keys. The other arguments override it.
    """
    compute = Compute(workers, scheduler, client)
    settings = EvaluateSettings.load(
        config, methods=methods, adjustments=adjustments, strata=strata
    )
    footprint = Footprint(cube, events, settings)
    population_file = None if population is None else Location.of(population)
    sample = _sample(footprint, population_file, settings)
    inputs = {
        "cube": footprint.cube,
        "events": footprint.events_file,
        "population": population_file,
    }

    with RunWriter("evaluate", out, overwrite, settings, inputs) as run:
        run.warn(*footprint.warnings, *footprint.humidity_warnings())
        if settings.strata and not sample.is_weighted:
            run.warn("There is no --population, so every weight is 1 whatever the strata.")
        cells, blocks, customers = settings.cells(), len(sample.block_sizes), len(sample.apart)
        with run.connect(compute, footprint) as client:
            score = functools.partial(score_block, settings, run.results, run.scratch)
            footprint.map(client, "Scoring baselines", score)
            weighted = weigh(client, run.results, run.scratch, sample)
            summary, coverage = summarize(
                client, run.scratch, sample.block_sizes, cells, weighted.groups
            )
            run.write_table("summary.csv", summary)
            run.write_table("coverage.csv", coverage)
            if headline := Headline.of(rankings(summary, coverage), settings):
                context = client, footprint, settings, run.scratch, headline
                run.write_table(
                    "comparisons.csv", compare_leaders(*context, sample.strata.of_customer)
                )
                gaming, examples = gaming_and_examples(*context)
                run.write_table("gaming.csv", gaming)
                run.write_table("examples.csv", examples)
        run.write_table("administration.csv", administration(settings))
        run.add_parts("scores.parquet", blocks, customers * len(cells))
        run.add_parts("customers.parquet", blocks, customers)
        run.write_table("strata.csv", weighted.strata)
        run.write_table("cleaning.csv", weighted.cleaning)
        run.warn(*weighted.warnings)
        for status, lack in _STATUS_WARNINGS.items():
            if count := weighted.statuses.get(status):
                run.warn(f"{counted(count, 'customer')} had {lack} (status {status}).")
        run.record["synthetic"] = footprint.is_synthetic
        run.count(
            customers=customers,
            statuses=weighted.statuses,
            nonparticipants=int(sample.apart.sum()),
            cleaning=weighted.cleaning.set_index("rule").to_dict("index"),
            variants=len(settings.variants()),
            baselines_scored=int(coverage["customer_days"][coverage["condition"] == "all"].sum()),
            blocks=blocks,
        )
        return run.publish(evaluation_report(run.so_far()))


def _sample(footprint: Footprint, file: Location | None, settings: EvaluateSettings) -> Sample:
    customers = footprint.customers.iloc[np.concatenate(footprint.block_rows)]
    customers = customers.reset_index(drop=True)
    apart = customers["control"].to_numpy() & (settings.nonparticipants == "apart")
    population = read_population(file, settings.size_column, settings) if file else None
    strata = stratify(
        customers[~apart],
        population,
        settings.strata,
        settings.size_column,
        settings.automatic_strata,
    )
    stratum = np.full(len(customers), -1)
    stratum[~apart] = strata.of_customer
    groups: pd.DataFrame = customers[footprint.columns(["edc", "segment", *settings.by], "by")]
    return Sample(
        block_sizes=[len(rows) for rows in footprint.block_rows],
        days=footprint.calendar.days,
        strata=Strata(strata.table, stratum),
        is_weighted=population is not None,
        apart=apart,
        groups=groups.astype("str").fillna(UNNAMED_GROUP),
    )
