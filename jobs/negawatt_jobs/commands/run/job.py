"""`run`: the steps of a study, in a dated folder of their own.

Nothing is locked. A run writes only to its own folder, to cubes, and to pointers that are replaced
whole, so runs can overlap and a crashed one is merely a folder without a study.json. What another
run has done, a whole step or some of its blocks, is copied.
"""

import contextlib
import datetime as dt
import hashlib
import json
import logging
import re
import time
import uuid
from typing import Any

from negawatt.core.errors import InputError
from negawatt.core.settings import Settings
from negawatt.core.storage import ChangedMeanwhileError, Location, read_ahead
from negawatt.core.tables import csv_bytes
from negawatt.cube.store import Cube
from negawatt.readers.formats.files import find_files
from negawatt.reports.page import render
from negawatt_cluster.connect import Compute
from negawatt_cluster.release import release
from negawatt_jobs.commands.run.cubes import ingest_step
from negawatt_jobs.commands.run.plan import Step, read_plan
from negawatt_jobs.commands.run.report import forecast_changes, index_report
from negawatt_jobs.framework.call import Call
from negawatt_jobs.framework.own_files import InTheWayError, require_folder
from negawatt_jobs.framework.run_files import run_files
from negawatt_jobs.framework.runs import RECORD_NAME, open_run
from negawatt_jobs.framework.work_folder import WorkFolder

log = logging.getLogger("negawatt")

STUDY_FORMAT_VERSION = 1
_RECORD, _LATEST = "study.json", "latest"
# Marks a digest of the settings that are not defaults, which a new setting leaves as it is.
_CHOSEN = "chosen:"
_DATED = re.compile(rb"\d{4}-\d\d-\d\dT\d{6}\.\d{6}Z-[0-9a-f]{6}")


def execute(call: Call[Settings]) -> dict[str, Any]:
    plan = read_plan(call["study"])
    check_study_folder(plan.out)
    name = f"{dt.datetime.now(dt.UTC):%Y-%m-%dT%H%M%S.%fZ}-{uuid.uuid4().hex[:6]}"
    folder, (previous_folder, previous) = plan.out / name, _latest(plan.out)
    steps: dict[str, dict[str, Any]] = {}
    cubes: dict[str, str] = {}  # That which each step has read, by @name.
    with call.compute.shared() as compute:
        for step in plan.steps:
            started = time.perf_counter()
            log.info("Step %s", step.name, extra={"step": step.name, "status": "started"})
            try:
                done = _run_step(step, steps, cubes, folder, plan.out, compute)
            except InputError as error:
                raise InputError(f"Step {step.name}: {error}") from None
            done["warnings"] = len(done["warning_texts"])
            for warning in done["warning_texts"] if done["status"] == "unchanged" else ():
                log.warning("%s", warning)  # They hold for today's figures too.
            done["changed"] = _what_changed(done, previous.get("steps", {}).get(step.name))
            steps[step.name] = done | {"seconds": round(time.perf_counter() - started, 1)}
            log.info(
                "Step %s: %s",
                step.name,
                done["status"],
                extra={"step": step.name, "status": done["status"]},
            )

    changes = forecast_changes(steps, folder, previous.get("steps", {}), previous_folder)
    report = index_report(plan.title, name, steps, changes)
    if len(changes):
        (folder / "changes.csv").write(csv_bytes(changes))
    (folder / "index.html").write(render(report))
    record = {
        "format_version": STUDY_FORMAT_VERSION,
        "title": plan.title,
        "steps": steps,
        "findings": list(report.findings),
    }
    (folder / _RECORD).write(json.dumps(record, indent=1).encode())
    check_study_folder(plan.out)
    _point_to(plan.out / _LATEST, name)
    return record | {"path": folder.url}


def check_study_folder(out: Location) -> None:
    """Of what is there already, a run replaces only `latest` and its own notes."""
    for folder in (out, out / "steps", out / "cubes"):
        require_folder(folder)
    pointer = out / _LATEST
    if pointer.is_link() or (
        pointer.exists() and not (pointer.is_file() and _DATED.fullmatch(pointer.read().strip()))
    ):
        raise InTheWayError(out, [_LATEST], "study")


def _latest(out: Location) -> tuple[Location, dict[str, Any]]:
    with contextlib.suppress(FileNotFoundError, NotADirectoryError, ValueError):
        folder = out / (out / _LATEST).read().decode().strip()
        return folder, json.loads((folder / _RECORD).read())
    return out, {}


def _point_to(pointer: Location, name: str) -> None:
    """Of two runs that overlap, the one that started later wins, whichever ends first."""
    while True:
        current = pointer.read() if pointer.exists() else None
        if current is not None and current.decode(errors="replace") > name:
            return None
        with contextlib.suppress(ChangedMeanwhileError):
            return pointer.write_if_unchanged(f"{name}\n".encode(), current)


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:24]


def _run_step(
    step: Step,
    earlier: dict[str, dict[str, Any]],
    cubes: dict[str, str],
    folder: Location,
    out: Location,
    compute: Compute,
) -> dict[str, Any]:
    def resolved(path: Any) -> Any:
        if isinstance(path, list):
            return [resolved(one) for one in path]
        name, slash, rest = path[1:].partition("/")
        if not path.startswith("@"):
            return path
        return earlier[name].get("cube", (folder / name).url) + slash + rest

    job, options = step.job.command, step.job.options
    arguments = step.arguments | {key: resolved(step.arguments[key]) for key in step.paths}
    inputs = {
        key: _fingerprint(options[key].holds, arguments[key], str(step.arguments[key])[0] == "@")
        for key in step.paths
        if (job, key) != ("ingest", "cube")
    }
    if step.base:
        arguments["base"] = resolved(step.base)
        inputs["cube"] = Cube.open(arguments["base"]).manifest.fingerprint
    if options[step.first_argument].holds == "run" and "cube" in options.keys() - arguments.keys():
        arguments["cube"], changed = _cube_behind(step, arguments[step.first_argument], cubes)
        inputs |= changed
    if "cube" in arguments:
        cubes[f"@{step.name}"] = arguments["cube"]
    modes = [arguments.get("append"), arguments.get("replace")]
    modes += ["replace_tables"] * bool(arguments.get("replace_tables"))
    chosen = step.settings.model_dump(mode="json", exclude_defaults=True)
    inputs |= {
        "settings": _CHOSEN + _digest([chosen, *modes]),
        "version": release(),
    }
    settings = json.dumps(step.settings.model_dump(mode="json"))  # In order, as areas are.
    key = _digest([job, inputs, settings, arguments.get("cube") if job == "ingest" else None])
    if "client" in step.job.parameters:
        arguments |= vars(compute)
    note, done = out / "steps" / key, {"job": job, "inputs": inputs}
    if job == "ingest":
        return done | ingest_step(step, arguments, out, key, folder / step.name)

    target, status, remembered = folder / step.name, "unchanged", _read(note)
    here = f"{folder.name}/{step.name}".encode()
    if not (remembered and _reuse(out / remembered, target)):
        for work in WorkFolder.all_in(out / remembered) if remembered else ():
            work.copy_finished_blocks(target)
        # Only now does this folder hold all that the last try did, unless that has gone further.
        if _read(note) == remembered:
            note.write(here)
        step.job.function(out=target.url, **arguments)
        status = "done"
    note.write(here)
    record = open_run(target.url).record
    return done | {
        "status": status,
        "finding": record["findings"][0],
        "warning_texts": record["warnings"],
    }


def _read(note: Location) -> str | None:
    return note.read().decode() if note.exists() else None


def _fingerprint(holds: str, path: Any, is_own: bool) -> str:
    """Of the content and, after a colon, of what else can change a result."""
    if holds == "cube":
        return Cube.open(path).manifest.fingerprint
    if holds == "run":
        # That is of the run's inputs. The study redoes a step of its own whose tables were edited.
        record = open_run(path).record
        tables = [(Location.of(path) / name).url for name in record["tables"] if not is_own]
        there = [table for table in tables if Location(table).is_file() or Location(table).files()]
        return str(record["fingerprint"]) + f":{_content(find_files(there))}" * (not is_own)
    files = find_files(path)
    # A file's name may be its customer's id, or its station's.
    return f"{_content(files)}:{_digest([file.name for file in files])}"


def _content(files: list[Location]) -> str:
    return _digest(list(read_ahead(Location.fingerprint, files)))


def _cube_behind(step: Step, run: str, cubes: dict[str, str]) -> tuple[str, dict[str, str]]:
    """The cube of the run that a step builds on, and its fingerprint if it has changed since."""
    recorded = open_run(run).record["inputs"]["cube"]
    # A result that was copied from an earlier run names the cube where it lay then.
    cube = cubes.get(step.arguments[step.first_argument].rstrip("/"), recorded["path"])
    now = Cube.open(cube).manifest.fingerprint
    return cube, {} if now == recorded["fingerprint"] else {"cube": now}


def _reuse(source: Location, target: Location) -> bool:
    """Copy a finished run, if it is whole and unedited. On a local disk that makes hard links."""
    try:
        count, files = open_run(source.url).record["file_count"], run_files(source)
        own, _ = files.survey()
        if RECORD_NAME not in own or len(own) <= count:
            return False
        files.copy_to(target, own, RECORD_NAME)
    except (InputError, FileNotFoundError):
        target.remove()
        return False
    return True


def _what_changed(step: dict[str, Any], before: dict[str, Any] | None) -> list[str]:
    if before is None:
        return ["new"]
    names = {**before["inputs"], **step["inputs"]}
    if not before["inputs"]["settings"].startswith(_CHOSEN):
        del names["settings"]  # A digest of another kind differs whatever the settings.
    now, then = step["inputs"], before["inputs"]
    # An older study's fingerprints stop before the colon.
    return [name for name in names if not f"{now.get(name)}:".startswith(f"{then.get(name)}:")]
