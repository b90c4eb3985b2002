"""The commands about customer baselines."""

from typing import Annotated

import negawatt_jobs as jobs
from negawatt_jobs.cli import options as shared
from negawatt_jobs.cli.options import text


def evaluate(
    cube: shared.Cube,
    out: shared.Out,
    methods: Annotated[str | None, text("A,B|all", "Default: the PJM study's eleven.")] = None,
    adjustments: Annotated[
        str | None, text("A,B|all", "Default: none,additive,ratio,weather.")
    ] = None,
    population: shared.Population = None,
    strata: shared.Strata = None,
    events: shared.MoreEvents = None,
    date_order: shared.DateOrder = None,
    decimal: shared.Decimal = None,
    encoding: shared.Encoding = None,
    config: shared.Config = None,
    overwrite: shared.Overwrite = False,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
) -> None:
    """Score baseline methods over a whole population, as in PJM's study."""
    from negawatt_jobs.evaluation.findings import show

    run = jobs.evaluate(
        cube,
        out,
        methods=methods,
        adjustments=adjustments,
        population=population,
        strata=strata,
        events=events,
        config=shared.configured(config, date_order=date_order, decimal=decimal, encoding=encoding),
        overwrite=overwrite,
        workers=workers,
        scheduler=scheduler,
    )
    show(run)
    shared.say_where(run.path)
