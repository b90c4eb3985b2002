"""Negawatt's jobs. Each is also a command of `negawatt`; docs/python.md shows their use."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from negawatt_jobs.commands.demo.job import demo
    from negawatt_jobs.commands.design_sample.job import design_sample
    from negawatt_jobs.commands.evaluate.job import evaluate
    from negawatt_jobs.commands.exante.job import exante
    from negawatt_jobs.commands.explain.job import explain
    from negawatt_jobs.commands.expost.job import expost
    from negawatt_jobs.commands.ingest.job import ingest
    from negawatt_jobs.commands.inspect.job import inspect
    from negawatt_jobs.commands.locality.job import locality
    from negawatt_jobs.commands.normalize.job import normalize
    from negawatt_jobs.commands.run.job import run_study
    from negawatt_jobs.commands.sample.job import sample
    from negawatt_jobs.commands.scenarios.job import scenarios
    from negawatt_jobs.commands.settle.job import settle
    from negawatt_jobs.commands.topdown.job import topdown
    from negawatt_jobs.framework.runs import Run, open_run

__all__ = [
    "Run",
    "demo",
    "design_sample",
    "evaluate",
    "exante",
    "explain",
    "expost",
    "ingest",
    "inspect",
    "locality",
    "normalize",
    "open_run",
    "run_study",
    "sample",
    "scenarios",
    "settle",
    "topdown",
]

_MODULES = {
    "Run": "framework.runs",
    "demo": "commands.demo.job",
    "design_sample": "commands.design_sample.job",
    "evaluate": "commands.evaluate.job",
    "exante": "commands.exante.job",
    "explain": "commands.explain.job",
    "expost": "commands.expost.job",
    "ingest": "commands.ingest.job",
    "inspect": "commands.inspect.job",
    "locality": "commands.locality.job",
    "normalize": "commands.normalize.job",
    "open_run": "framework.runs",
    "run_study": "commands.run.job",
    "sample": "commands.sample.job",
    "scenarios": "commands.scenarios.job",
    "settle": "commands.settle.job",
    "topdown": "commands.topdown.job",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `negawatt --help` need not load Dask.
    if name in _MODULES:
        return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
