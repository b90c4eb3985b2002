"""One call of a job: its checked settings, and its inputs, which are noted as they are opened."""

import pickle
from collections.abc import Mapping
from typing import Any, Generic, TypeVar, cast

from negawatt.core.settings import Settings
from negawatt.core.storage import PathLike
from negawatt.cube.schema import is_synthetic
from negawatt.cube.store import Cube
from negawatt.meters.footprint import BlockRules, Footprint
from negawatt.readers.formats.memory import File, as_file
from negawatt.readers.options import ReadOptions
from negawatt.readers.tables.events import read_events
from negawatt.readers.tables.population import read_population
from negawatt.sampling.strata import Population
from negawatt_cluster.connect import Compute
from negawatt_jobs.framework.registry import Job
from negawatt_jobs.framework.run_writer import RunWriter
from negawatt_jobs.framework.runs import Run, open_run_of

Kind = TypeVar("Kind", bound=Settings)


class Call(Generic[Kind]):
    def __init__(self, job: Job, settings: Kind, arguments: Mapping[str, Any]) -> None:
        self.job, self.settings, self.arguments = job, settings, arguments
        self.compute = Compute(
            *(arguments.get(name) for name in ("workers", "scheduler", "client"))
        )
        pickle.dumps(settings)  # A user's function that cannot reach workers says so now.
        self.inputs: dict[str, Cube | Run | File] = {}
        self.warnings: list[str] = []  # From before there is a run to hold them.
        self.is_synthetic = False

    def __getitem__(self, argument: str) -> Any:
        return self.arguments[argument]

    def file(self, name: str) -> File:
        file = self.inputs[name] = as_file(self[name], name)
        return file

    def maybe_file(self, name: str) -> File | None:
        return None if self.arguments.get(name) is None else self.file(name)

    def earlier_run(self, name: str) -> Run:
        run = self.inputs[name] = open_run_of(self.job.options[name].run_of, self[name])
        return run

    def footprint(
        self, settings: BlockRules | None = None, path: PathLike = "", by_id: bool = False
    ) -> Footprint:
        """The job's cube, or else the one at `path`, with the job's `events` added."""
        cube = self.inputs["cube"] = Cube.open(self["cube"] if self["cube"] is not None else path)
        added, notes = None, list[str]()
        if file := self.maybe_file("events"):
            added, notes = read_events(file, cast(ReadOptions, self.settings), cube.customers())
        rules = settings or cast(BlockRules, self.settings)
        footprint = Footprint.of(cube, rules.holidays, added, rules.hemisphere, notes, by_id)
        self.warnings += notes * ("events" in self.arguments)
        self.is_synthetic = is_synthetic(footprint.customers)
        return footprint

    def population(self, footprint: Footprint) -> Population | None:
        settings, file = cast(Any, self.settings), self.maybe_file("population")
        known = footprint.customers
        return (
            read_population(file, settings.size_column, settings, known, self.warnings)
            if file
            else None
        )

    def writing(self) -> RunWriter:
        out, overwrite = self["out"], self["overwrite"]
        run = RunWriter(self.job, out, overwrite, self.settings, self.inputs, self.compute)
        run.record["synthetic"] = self.is_synthetic
        run.warn(*self.warnings)
        return run
