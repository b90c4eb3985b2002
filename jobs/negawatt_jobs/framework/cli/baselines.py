"""The commands about customer baselines."""

from typing import Annotated

import typer

import negawatt_jobs as jobs
from negawatt_jobs.framework.cli import options as shared
from negawatt_jobs.framework.cli.command import job_command
from negawatt_jobs.framework.cli.options import text


@job_command("commands.evaluate.report")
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
) -> None:
    """Score baseline methods over a whole population, as in PJM's study."""


@job_command("commands.settle.report")
def settle(
    cube: shared.Cube,
    out: shared.Out,
    events: shared.MoreEvents = None,
    method: Annotated[str | None, text("NAME", "Default: pjm-economic.")] = None,
    adjustment: Annotated[str | None, text("NAME", "Default: additive.")] = None,
    price: Annotated[float | None, text("PER_KWH", "For customers who have none listed.")] = None,
    peak_hours: Annotated[
        str | None, text("FILE", "The hours for average coincident load.")
    ] = None,
) -> None:
    """Settle real events, with the days behind every baseline."""


def explain(
    run: Annotated[str, typer.Argument(metavar="SETTLE_RUN", help="The folder that settle wrote.")],
    customer: Annotated[str, text("ID", "The customer.")],
    event: Annotated[str, text("NAME", "The event.")],
    out: Annotated[str, typer.Option(metavar="FILE", help="The page.")] = "explanation.html",
    cube: shared.MovedCube = None,
    overwrite: shared.Overwrite = False,
) -> None:
    """Show how one customer's settlement for one event comes about."""
    from negawatt_jobs.framework.terminal import say

    say(*jobs.explain(run, customer=customer, event=event, out=out, cube=cube, overwrite=overwrite))
    shared.say_where(out, "The steps are")
