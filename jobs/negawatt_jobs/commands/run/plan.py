"""Reading a study file, and checking all its steps before any of them runs."""

import importlib
import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import Field

import negawatt_jobs
from negawatt.core.errors import InputError, quoted, unknown_name
from negawatt.core.settings import Settings
from negawatt.core.storage import Location, PathLike
from negawatt.readers.formats.files import as_list, find_files

# Each job's settings, as module and class.
JOBS = {
    "ingest": "commands.ingest.job.IngestSettings",
    "evaluate": "commands.evaluate.job.EvaluateSettings",
    "settle": "commands.settle.job.SettleSettings",
    "design-sample": "commands.design_sample.job.DesignSettings",
    "expost": "commands.expost.job.ExPostSettings",
    "scenarios": "commands.scenarios.job.ScenarioSettings",
    "exante": "commands.exante.job.ExAnteSettings",
    "topdown": "commands.topdown.job.TopDownSettings",
    "normalize": "commands.normalize.job.NormalizeSettings",
    "locality": "commands.locality.job.LocalitySettings",
}
FILE_ARGUMENTS = (
    *("load", "weather", "customers", "events", "population", "peak_hours", "scenarios"),
    *("enrollment", "adjustments", "history", "owners", "trend"),
)
RUN_ARGUMENTS = ("expost_run", "settlement", "normalized")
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
    job: str
    arguments: dict[str, Any]
    paths: tuple[str, ...]  # The arguments that are paths.
    settings: dict[str, Any]

    @property
    def function(self) -> Callable[..., Any]:
        return function_of(self.job)


@dataclass(frozen=True)
class Plan:
    title: str
    out: Location
    steps: list[Step]


def function_of(job: str) -> Callable[..., Any]:
    function: Callable[..., Any] = getattr(negawatt_jobs, job.replace("-", "_"))
    return function


def read_plan(path: PathLike) -> Plan:
    file = Location.of(path)
    study, steps = _StudyFile.load(file.url), list[Step]()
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
    job = str(given.pop("job", ""))
    if job not in JOBS:
        raise InputError(unknown_name("job", job, JOBS))
    name = str(given.pop("name", job))
    if not re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,60}", name) or name in [
        step.name for step in earlier
    ]:
        raise InputError(
            f"the name {quoted(name)} is taken or unfit for a folder. Give a new name of a-z, 0-9 "
            "and -."
        )
    parameters = inspect.signature(function_of(job)).parameters
    allowed = [key for key in parameters if key not in _OWN_ARGUMENTS]
    for key in given:
        if key not in allowed:
            raise InputError(unknown_name(f"argument of {job}", key, allowed))

    last = {step.job: f"@{step.name}" for step in earlier}
    if job != "exante" and "history" not in given:
        inherited = (
            (None if "ingest" in last or earlier else cube)
            if job == "ingest"
            else last.get("ingest", cube)
        )
        given = {"cube": inherited} | given if inherited and "cube" in parameters else given
    if job == "exante" and "expost" in last:
        given.setdefault("expost_run", last["expost"])
    for key in allowed:
        if (
            key not in given
            and parameters[key].default is inspect.Parameter.empty
            and job + key != "ingestcube"
        ):
            raise InputError(f"{job} needs {key}. Add it.")

    module, settings_class = JOBS[job].rsplit(".", 1)
    settings = getattr(importlib.import_module(f"negawatt_jobs.{module}"), settings_class)
    paths = tuple(
        key
        for key in given
        if key in ("cube", *FILE_ARGUMENTS, *RUN_ARGUMENTS) and key not in settings.model_fields
    )
    for key in paths:
        values = [
            _beside(file, one)
            for one in (given[key] if isinstance(given[key], list) else [given[key]])
        ]
        given[key] = values if isinstance(given[key], list) else values[0]
        _check_paths(key, given[key], earlier)
    if not isinstance(given.get("config", {}), Mapping):
        given["config"] = _beside(file, given["config"])
    options = {key: value for key, value in given.items() if key in settings.model_fields}
    return Step(
        name,
        job,
        given,
        paths,
        settings.load(given.get("config"), **options).model_dump(mode="json"),
    )


def _check_paths(key: str, paths: Any, earlier: list[Step]) -> None:
    names = [step.name for step in earlier]
    for path in map(str, as_list(paths)):
        if not path.startswith("@"):
            if key in FILE_ARGUMENTS:
                find_files(path)
        elif (name := path[1:].split("/")[0]) not in names:
            raise InputError(f"{key}: {unknown_name('earlier step', name, names)}")
