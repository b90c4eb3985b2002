"""Negawatt's jobs. Each is also a command of `negawatt`; docs/python.md shows their use."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from negawatt_jobs.demonstration import demo
    from negawatt_jobs.evaluation.job import evaluate
    from negawatt_jobs.ex_post.job import expost
    from negawatt_jobs.ingestion.job import ingest
    from negawatt_jobs.inspection import inspect
    from negawatt_jobs.runs import Run, open_run
    from negawatt_jobs.sample_data import sample
    from negawatt_jobs.sample_design import design_sample
    from negawatt_jobs.settlement.explanation import explain
    from negawatt_jobs.settlement.job import settle

__all__ = [
    "Run",
    "demo",
    "design_sample",
    "evaluate",
    "explain",
    "expost",
    "ingest",
    "inspect",
    "open_run",
    "sample",
    "settle",
]

_MODULES = {
    "Run": "runs",
    "demo": "demonstration",
    "evaluate": "evaluation.job",
    "explain": "settlement.explanation",
    "settle": "settlement.job",
    "design_sample": "sample_design",
    "expost": "ex_post.job",
    "ingest": "ingestion.job",
    "inspect": "inspection",
    "open_run": "runs",
    "sample": "sample_data",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `negawatt --help` need not load Dask.
    if name in _MODULES:
        return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
