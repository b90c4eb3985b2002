"""Reading a study file, and checking all its steps before any of them runs."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from inspect import Parameter
from typing import Any

from pydantic import Field

from negawatt.core.errors import InputError, quoted, unknown_name
from negawatt.core.settings import Settings
from negawatt.core.storage import Location, PathLike
from negawatt.readers.formats.files import find_files
from negawatt.readers.settings import read_settings
from negawatt_jobs.framework.registry import Job, all_jobs

_OWN_ARGUMENTS = ("out", "overwrite", "workers", "scheduler", "client", "dry_run")


class _StudyFile(Settings):
    title: str = "Study"
    out: str = "runs"
    cube: str | None = None
    step: list[dict[str, Any]] = Field(min_length=1)


@dataclass(frozen=True)
class Step:
    """Paths in `arguments` are absolute, or start with @ and an earlier step's name."""

    name: str
    job: Job
    arguments: dict[str, Any]
    paths: tuple[str, ...]  # The arguments that are paths.
    settings: Settings
    base: str | None = None  # For an ingest: the cube to whose copy it appends.

    @property
    def first_argument(self) -> str:
        return next(iter(self.job.options))


@dataclass(frozen=True)
class Plan:
    title: str
    out: Location
    steps: list[Step]


def read_plan(path: PathLike) -> Plan:
    file = Location.of(path)
    study, steps = read_settings(_StudyFile, file.url), list[Step]()
    for number, given in enumerate(study.step, start=1):
        try:
            steps.append(_step(dict(given), steps, study.cube, file))
        except InputError as error:
            raise InputError(f"{file}, step {number}: {error}") from None
    return Plan(study.title, Location.of(_beside(file, study.out)), steps)


def _beside(file: Location, path: object) -> str:
    if not isinstance(path, str):
        raise InputError(f"{quoted(path)} is not a path. Put it in quotes.")
    if re.match(r"[@/~]|[A-Za-z]:[\\/]|\w+://", path):
        return path
    return file.url.removesuffix(file.name) + path.removeprefix("./")


def _step(given: dict[str, Any], earlier: list[Step], cube: str | None, file: Location) -> Step:
    jobs = {name: x for name, x in all_jobs().items() if x.is_step}
    command = str(given.pop("job", ""))
    if command not in jobs:
        raise InputError(unknown_name("job", command, jobs))
    job, name = jobs[command], str(given.pop("name", command))
    if not re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,60}", name) or name in [
        step.name for step in earlier
    ]:
        raise InputError(
            f"the name {quoted(name)} is taken or unfit for a folder. Give a new name of a-z, 0-9 "
            "and -."
        )
    allowed = [key for key in job.parameters if key not in _OWN_ARGUMENTS]
    for key in given:
        if key not in allowed:
            raise InputError(unknown_name(f"argument of {command}", key, allowed))
    given = _inherited(job, given, earlier, cube) | given
    for key in allowed:
        # An ingest that names no cube gets one of the study's own.
        is_required = job.parameters[key].default is Parameter.empty and command != "ingest"
        if is_required and key not in given:
            raise InputError(f"{command} needs {key}. Add it.")
    paths = tuple(key for key in given if job.options[key].holds != "value")
    for key in paths:
        is_list = isinstance(given[key], list)
        values = [_beside(file, one) for one in (given[key] if is_list else [given[key]])]
        given[key] = values if is_list else values[0]
        _check_paths(key, job.options[key].holds, values, [step.name for step in earlier])
    if not isinstance(given.get("config", {}), Mapping):
        given["config"] = _beside(file, given["config"])
    base = _base(given, earlier, cube and _beside(file, cube)) if command == "ingest" else None
    if base:
        given.pop("cube", None)
    return Step(name, job, given, tuple(x for x in paths if x in given), job.settings(given), base)


def _base(given: dict[str, Any], earlier: list[Step], cube: str | None) -> str | None:
    """A cube that the study keeps for one step is never changed by another."""
    ingests = {f"@{one.name}": one for one in earlier if one.job.command == "ingest"}
    if not given.get("append"):
        return None
    if "cube" not in given:
        return next(reversed(ingests), cube)
    step = ingests.get(str(given["cube"]))
    return given["cube"] if step and "cube" not in step.arguments else None


def _inherited(
    job: Job, given: dict[str, Any], earlier: list[Step], cube: str | None
) -> dict[str, str]:
    """A job's first argument is the study's latest cube, or the last run of the job it needs."""
    last = {x.job.command: f"@{x.name}" for x in earlier}
    (first, option) = next(iter(job.options.items()))
    runs = [f"@{x.name}" for x in earlier if x.job.command in option.run_of.split(" or ")]
    found = runs[-1] if runs else None
    if option.holds == "cube" and not any(job.options[key].replaces_cube for key in given):
        found = None if job.command == "ingest" and earlier else last.get("ingest", cube)
    return {first: found} if found else {}


def _check_paths(key: str, holds: str, paths: list[str], earlier: list[str]) -> None:
    for path in paths:
        if not path.startswith("@"):
            if holds.startswith("table"):
                find_files(path)
        elif (name := path[1:].split("/")[0]) not in earlier:
            raise InputError(f"{key}: {unknown_name('earlier step', name, earlier)}")
