"""The commands about a program's load impacts."""

from typing import Annotated

import typer

import negawatt_jobs as jobs
from negawatt_jobs.cli import options as shared
from negawatt_jobs.cli.options import text


def design_sample(
    population: Annotated[
        str, typer.Argument(metavar="POPULATION", help="A row a customer, with its size.")
    ],
    out: shared.Out,
    confidence: Annotated[float | None, text("SHARE", "Default: 0.9.")] = None,
    precision: Annotated[float | None, text("SHARE", "Default: 0.1.")] = None,
    expected_impact: Annotated[
        float | None, text("SHARE", "Make the precision relative to this share of load.")
    ] = None,
    strata: shared.Strata = None,
    by: Annotated[str | None, text("COLUMN,...", "Stratify within these groups.")] = None,
    seed: Annotated[int | None, text("N", "The same seed, the same draw.")] = None,
    decimal: shared.Decimal = None,
    encoding: shared.Encoding = None,
    config: shared.Config = None,
    overwrite: shared.Overwrite = False,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
) -> None:
    """Design and draw a stratified sample."""
    from negawatt_jobs.sample_design import show

    run = jobs.design_sample(
        population,
        out,
        confidence=confidence,
        precision=precision,
        expected_impact=expected_impact,
        strata=strata,
        by=by,
        seed=seed,
        config=shared.configured(config, decimal=decimal, encoding=encoding),
        overwrite=overwrite,
        workers=workers,
        scheduler=scheduler,
    )
    shared.conclude(run, show)


def expost(
    cube: shared.Cube,
    out: shared.Out,
    events: shared.MoreEvents = None,
    by: Annotated[str | None, text("COLUMN,...", "Customer columns to report by.")] = None,
    population: shared.Population = None,
    strata: shared.Strata = None,
    date_order: shared.DateOrder = None,
    decimal: shared.Decimal = None,
    encoding: shared.Encoding = None,
    config: shared.Config = None,
    overwrite: shared.Overwrite = False,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
) -> None:
    """Estimate past events' hourly load impacts, with intervals."""
    from negawatt_jobs.ex_post.report import show

    run = jobs.expost(
        cube,
        out,
        events=events,
        by=by,
        population=population,
        strata=strata,
        config=shared.configured(config, date_order=date_order, decimal=decimal, encoding=encoding),
        overwrite=overwrite,
        workers=workers,
        scheduler=scheduler,
    )
    shared.conclude(run, show)
