"""The commands about a program's load impacts."""

from typing import Annotated

import typer

from negawatt_jobs.framework.cli import options as shared
from negawatt_jobs.framework.cli.command import job_command
from negawatt_jobs.framework.cli.options import text


@job_command("commands.design_sample.job")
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
) -> None:
    """Design and draw a stratified sample."""


@job_command("commands.expost.report")
def expost(
    cube: shared.Cube,
    out: shared.Out,
    events: shared.MoreEvents = None,
    by: Annotated[str | None, text("COLUMN,...", "Customer columns to report by.")] = None,
    population: shared.Population = None,
    strata: shared.Strata = None,
) -> None:
    """Estimate past events' hourly load impacts, with intervals."""


@job_command("commands.exante.report")
def exante(
    expost_run: Annotated[
        str, typer.Argument(metavar="EXPOST_RUN", help="The folder that expost wrote.")
    ],
    out: shared.Out,
    scenarios: Annotated[str, text("FILE", "Hourly temperatures of each scenario's days.")],
    enrollment: Annotated[str, text("FILE", "Customers by group and month.")],
    cube: shared.MovedCube = None,
    by: Annotated[
        str | None, text("COLUMN,...", "Enrollment columns. Default: the ex post run's.")
    ] = None,
    last_year: Annotated[int | None, text("YEAR", "Default: ten years in all.")] = None,
    scaling: Annotated[
        str | None, text("none|elasticity|regression", "Of the impact by weather.")
    ] = None,
) -> None:
    """Forecast impacts for weather scenarios and enrollment paths."""


@job_command("commands.scenarios.job", on_cluster=False)
def scenarios(
    cube: shared.Cube,
    out: shared.Out,
    each_year: Annotated[
        bool | None, shared.switch("--each-year", "One scenario for each past year.")
    ] = None,
) -> None:
    """Derive 1-in-2 and 1-in-10 weather from the cube's own."""
