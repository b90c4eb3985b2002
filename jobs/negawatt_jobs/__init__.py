"""Negawatt's jobs. Each is also a command of `negawatt`; docs/python.md shows their use."""

import importlib
from typing import TYPE_CHECKING, Any

from negawatt_jobs.framework.registry import all_jobs

if TYPE_CHECKING:  # For editors, which do not run what follows.
    from negawatt_jobs.commands.compact import compact as compact
    from negawatt_jobs.commands.demo import demo as demo
    from negawatt_jobs.commands.design_sample import design_sample as design_sample
    from negawatt_jobs.commands.evaluate import evaluate as evaluate
    from negawatt_jobs.commands.exante import exante as exante
    from negawatt_jobs.commands.explain import explain as explain
    from negawatt_jobs.commands.expost import expost as expost
    from negawatt_jobs.commands.filing import filing as filing
    from negawatt_jobs.commands.ingest import ingest as ingest
    from negawatt_jobs.commands.inspect import inspect as inspect
    from negawatt_jobs.commands.locality import locality as locality
    from negawatt_jobs.commands.markets import markets as markets
    from negawatt_jobs.commands.normalize import normalize as normalize
    from negawatt_jobs.commands.run import run_study as run_study
    from negawatt_jobs.commands.sample import sample as sample
    from negawatt_jobs.commands.scenarios import scenarios as scenarios
    from negawatt_jobs.commands.settle import settle as settle
    from negawatt_jobs.commands.topdown import topdown as topdown
    from negawatt_jobs.framework.runs import Run, open_run

_FUNCTIONS = {job.function.__name__: job.function for job in all_jobs().values()}
globals().update(_FUNCTIONS)
__all__ = ["Run", "open_run"]
__all__ += _FUNCTIONS


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `negawatt --help` need not load pandas.
    if name in ("Run", "open_run"):
        return getattr(importlib.import_module(f"{__name__}.framework.runs"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
