"""The hidden folder in which a job works, and from which a later try takes up the rest."""

import contextlib
import re
from collections.abc import Iterable
from dataclasses import dataclass

from negawatt.core.storage import Location, read_ahead
from negawatt_jobs.framework.own_files import DEBRIS, clear_work
from negawatt_jobs.framework.registry import all_jobs
from negawatt_jobs.framework.run_files import IN_PARQUET, IN_ZARR, OF_EVERY_RUN

# Tasks write here from any worker, so their files are known by their names alone.
_CHECKPOINT = r"checkpoints/[^/]+/[a-z]+/\d+"
_SCRATCH = (
    r"scratch/((scores|days|readings|customers|pairs|shared|leaders-days)-\d+|groups"
    r"|[A-Z][a-z]+/\d+|peers/\d+-\d+-\d+-(\d+|all))"
)


@dataclass(frozen=True)
class WorkFolder:
    """Its name holds the run's fingerprint, so only the same inputs and settings find it again."""

    location: Location

    @classmethod
    def of(cls, out: Location, fingerprint: str) -> "WorkFolder":
        return cls(out / f".work-{fingerprint}")

    @classmethod
    def all_in(cls, out: Location) -> list["WorkFolder"]:
        names = out.names(containing=".work-")
        return [cls(out / x) for x in names if re.fullmatch(r"\.work-[0-9a-f]{16}", x)]

    @property
    def results(self) -> Location:
        return self.location / "results"

    @property
    def scratch(self) -> Location:
        return self.location / "scratch"

    @property
    def checkpoints(self) -> Location:
        return self.location / "checkpoints"

    def strays(self) -> list[str]:
        """The user's files in a Zarr result, which its job would empty."""
        files = (f"results/{file}" for file in self.results.files() if ".zarr/" in file)
        return [
            f"{self.location.name}/{file}"
            for file in files
            if not re.fullmatch(f"results/{IN_ZARR}|{DEBRIS}", file)
        ]

    def forget_checkpoints(self) -> None:
        files = _matching(_CHECKPOINT, (f"checkpoints/{x}" for x in self.checkpoints.files()))
        list(read_ahead(lambda file: (self.location / file).remove_file(), files))

    def clear(self, more_results: Iterable[str] = ()) -> None:
        of_jobs = (job.results() for job in all_jobs().values())
        names = "|".join(map(re.escape, OF_EVERY_RUN.union(more_results, *of_jobs)))
        results = f"results/({names}|{IN_PARQUET}|{IN_ZARR})"
        clear_work(self.location, f"{_CHECKPOINT}|{_SCRATCH}|{results}")

    def copy_finished_blocks(self, out: Location) -> None:
        """For a try in another folder. This one is only read, so its own job may still be running.

        A job writes a block's output before its checkpoint, and drops the checkpoints before it
        moves any output. So they are listed first and copied last.
        """
        if not (finished := _matching(_CHECKPOINT, self.location.files())):
            return
        output = _matching(f"{_SCRATCH}|results/{IN_PARQUET}", self.location.files())
        target = out / self.location.name
        with contextlib.suppress(FileNotFoundError):  # That job has finished meanwhile.
            for batch in (output, finished):
                list(read_ahead(lambda file: (self.location / file).copy_to(target / file), batch))


def _matching(pattern: str, files: Iterable[str]) -> list[str]:
    return list(filter(re.compile(pattern).fullmatch, files))
