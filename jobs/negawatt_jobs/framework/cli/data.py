"""The commands that make and describe data."""

from typing import Annotated, Any

import typer

import negawatt_jobs as jobs
from negawatt_jobs.framework import logs
from negawatt_jobs.framework.cli import options as shared
from negawatt_jobs.framework.cli.command import job_command
from negawatt_jobs.framework.cli.options import switch, text


def demo(
    out: Annotated[str, typer.Option(metavar="DIR", help="Where to write.")] = "negawatt-demo",
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
) -> None:
    """Make synthetic meter files and run every job on them."""
    _show_study(jobs.demo(out, workers=workers, scheduler=scheduler))


def run(
    study: Annotated[str, typer.Argument(metavar="STUDY.toml", help="The steps to run.")],
    log_json: Annotated[bool, switch("--log-json", "Log JSON lines to standard error.")] = False,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
) -> None:
    """Run a study's steps in order, skipping those that have not changed."""
    logs.handler.as_json = log_json
    _show_study(jobs.run_study(study, workers=workers, scheduler=scheduler))


def _show_study(study: dict[str, Any]) -> None:
    from negawatt_jobs.commands.run.report import show

    show(study)
    shared.say_where(f"{study['path']}/index.html", "The reports are listed")


def sample(
    out: Annotated[str, typer.Argument(metavar="DIR", help="Where to write.")],
    customers: Annotated[int, typer.Option(metavar="N", help="How many.")] = 300,
    months: Annotated[int, typer.Option(metavar="N", help="Up to September 2025.")] = 28,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed, the same data.")] = 0,
    control_share: Annotated[float, text("SHARE", "The share who are nonparticipants.")] = 0.0,
    cube: Annotated[bool, switch("--cube", "Write cube.zarr in place of load files.")] = False,
    overwrite: shared.Overwrite = False,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
) -> None:
    """Write a synthetic footprint, with the true impact of its events."""
    folder = jobs.sample(
        out,
        customers=customers,
        months=months,
        seed=seed,
        control_share=control_share,
        cube=cube,
        overwrite=overwrite,
        workers=workers,
        scheduler=scheduler,
    )
    shared.say_where(folder, f"A synthetic sample of {customers:,} over {months} months is")


@job_command("commands.ingest.report")
def ingest(
    cube: shared.Cube,
    load: Annotated[
        list[str] | None, text("FILE", "Load: a file, folder or glob. Repeats.")
    ] = None,
    weather: Annotated[list[str] | None, text("FILE", "Weather, likewise.")] = None,
    customers: Annotated[str | None, text("FILE", "The customer table.")] = None,
    events: Annotated[str | None, text("FILE", "The event table.")] = None,
    timezone: Annotated[str | None, text("ZONE", "For customers who have none listed.")] = None,
    unit: Annotated[str | None, text("kW|kWh|MW|MWh", "Where the file does not say.")] = None,
    label: Annotated[
        str | None, text("start|end", "Which end of an interval a time marks.")
    ] = None,
    customer_id: Annotated[str | None, text("ID", "For load files with no column of ids.")] = None,
    append: Annotated[bool, switch("--append", "Add to the cube.")] = False,
    replace: Annotated[
        bool, switch("--replace", "With --append, take new values over old.")
    ] = False,
    dry_run: Annotated[
        bool, switch("--dry-run", "Show how each file is read. Write nothing.")
    ] = False,
) -> None:
    """Make a cube from load, weather, customer and event files."""


def inspect(
    cube: shared.Cube, workers: shared.Workers = None, scheduler: shared.Scheduler = None
) -> None:
    """Show a cube's customers, span, coverage and weather gaps."""
    from negawatt_jobs.commands.inspect.job import show

    show(jobs.inspect(cube, workers=workers, scheduler=scheduler))
