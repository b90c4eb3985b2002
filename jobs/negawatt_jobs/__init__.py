"""Negawatt's jobs. Each is also a command of `negawatt`; docs/python.md shows their use."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from negawatt_jobs.demonstration import demo
    from negawatt_jobs.evaluation.job import evaluate
    from negawatt_jobs.ex_ante.derivation import scenarios
    from negawatt_jobs.ex_ante.job import exante
    from negawatt_jobs.ex_post.job import expost
    from negawatt_jobs.ingestion.job import ingest
    from negawatt_jobs.inspection import inspect
    from negawatt_jobs.runs import Run, open_run
    from negawatt_jobs.sample_data import sample
    from negawatt_jobs.sample_design import design_sample
    from negawatt_jobs.settlement.explanation import explain
    from negawatt_jobs.settlement.job import settle
    from negawatt_jobs.studies.job import run_study
    from negawatt_jobs.system.locality import locality
    from negawatt_jobs.system.normalize import normalize
    from negawatt_jobs.system.topdown import topdown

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
    "Run": "runs",
    "demo": "demonstration",
    "design_sample": "sample_design",
    "evaluate": "evaluation.job",
    "exante": "ex_ante.job",
    "explain": "settlement.explanation",
    "expost": "ex_post.job",
    "ingest": "ingestion.job",
    "inspect": "inspection",
    "locality": "system.locality",
    "normalize": "system.normalize",
    "open_run": "runs",
    "run_study": "studies.job",
    "sample": "sample_data",
    "scenarios": "ex_ante.derivation",
    "settle": "settlement.job",
    "topdown": "system.topdown",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `negawatt --help` need not load Dask.
    if name in _MODULES:
        return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
