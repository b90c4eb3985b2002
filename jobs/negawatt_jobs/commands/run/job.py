"""`run`: the steps of a study, in a dated folder of their own.

Nothing is locked. A run writes only to its own folder, to cubes, and to pointers that are replaced
whole, so runs can overlap and a crashed one is merely a folder without a study.json.
"""

import contextlib
import datetime as dt
import hashlib
import json
import logging
import time
import uuid
from typing import Any

from distributed import Client

from negawatt.core.errors import InputError
from negawatt.core.settings import Settings
from negawatt.core.storage import ChangedMeanwhileError, Location, read_ahead
from negawatt.core.tables import csv_bytes
from negawatt.cube.manifest import MANIFEST_NAME
from negawatt.cube.store import Cube
from negawatt.readers.formats.files import find_files
from negawatt.reports.page import render
from negawatt_cluster.release import release
from negawatt_jobs.commands.run.plan import Step, read_plan
from negawatt_jobs.commands.run.report import forecast_changes, index_report
from negawatt_jobs.framework.call import Call
from negawatt_jobs.framework.runs import RECORD_NAME, open_run

log = logging.getLogger("negawatt")

STUDY_FORMAT_VERSION = 1
_RECORD, _LATEST = "study.json", "latest"


def execute(call: Call[Settings]) -> dict[str, Any]:
    plan = read_plan(call["study"])
    name = f"{dt.datetime.now(dt.UTC):%Y-%m-%dT%H%M%S.%fZ}-{uuid.uuid4().hex[:6]}"
    folder, (previous_folder, previous) = plan.out / name, _latest(plan.out)
    steps: dict[str, dict[str, Any]] = {}
    with call.compute.connect() as client:
        for step in plan.steps:
            started = time.perf_counter()
            log.info("Step %s", step.name, extra={"step": step.name, "status": "started"})
            try:
                done = _run_step(step, steps, plan.out, folder, client)
            except InputError as error:
                raise InputError(f"Step {step.name}: {error}") from None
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
    _point_to(plan.out / _LATEST, name)
    return record | {"path": folder.url}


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
    step: Step, earlier: dict[str, dict[str, Any]], out: Location, folder: Location, client: Client
) -> dict[str, Any]:
    def resolved(path: Any) -> Any:
        if isinstance(path, list):
            return [resolved(one) for one in path]
        name, slash, rest = path[1:].partition("/")
        if not path.startswith("@"):
            return path
        return earlier[name].get("cube", (folder / name).url) + slash + rest

    job = step.job.command
    arguments = step.arguments | {key: resolved(step.arguments[key]) for key in step.paths}
    inputs = {
        key: _fingerprint(step.job.options[key].holds, arguments[key])
        for key in step.paths
        if (job, key) != ("ingest", "cube")
    }
    inputs |= {
        "settings": _digest([step.settings, arguments.get("append"), arguments.get("replace")]),
        "version": release(),
    }
    key = _digest([job, inputs, arguments.get("cube") if job == "ingest" else None])
    if "client" in step.job.parameters:
        arguments["client"] = client
    note, done = out / "steps" / key, {"job": job, "inputs": inputs}
    remembered = note.read().decode() if note.exists() else None
    if job == "ingest":
        cube = Location.of(arguments.pop("cube", None) or out / "cubes" / key)
        return done | _ingest(step, arguments, cube, note, remembered)

    target, status = folder / step.name, "unchanged"
    if not (remembered and _reuse(out / remembered, target)):
        step.job.function(out=target.url, **arguments)
        status = "done"
    note.write(f"{folder.name}/{step.name}".encode())
    record = open_run(target.url).record
    return done | {
        "status": status,
        "finding": record["findings"][0],
        "warnings": len(record["warnings"]),
    }


def _fingerprint(holds: str, path: Any) -> str:
    if holds == "cube":
        return Cube.open(path).manifest.fingerprint
    if holds == "run":
        return str(open_run(path).record["fingerprint"])
    return _digest(list(read_ahead(Location.fingerprint, find_files(path))))


def _ingest(
    step: Step, arguments: dict[str, Any], cube: Location, note: Location, remembered: str | None
) -> dict[str, Any]:
    def fingerprint() -> str | None:
        return Cube.open(cube).manifest.fingerprint if (cube / MANIFEST_NAME).exists() else None

    status, (made, _, warnings) = "unchanged", (remembered or "").partition(" ")
    if made != fingerprint():
        for last_try in (False, True):
            before = fingerprint()
            try:
                ingested = step.job.function(
                    cube.url, overwrite=not arguments.get("append"), **arguments
                )
                break
            except InputError:
                # An overlapping run wrote first, most likely the same content.
                if last_try or fingerprint() == before:
                    raise
        status, warnings = "done", str(len(ingested["warnings"]))
        note.write(f"{fingerprint()} {warnings}".encode())
    return {
        "status": status,
        "cube": cube.url,
        "finding": f"The cube is {cube}.",
        "warnings": int(warnings),
    }


def _reuse(source: Location, target: Location) -> bool:
    """Copy a finished run, if it is still whole. On a local disk the copies are hard links."""
    try:
        record, files = open_run(source.url).record, source.files()
        if len(set(files) - {RECORD_NAME}) < record["file_count"]:
            return False
        ordered = sorted(files, key=lambda name: name == RECORD_NAME)
        list(read_ahead(lambda name: (source / name).copy_to(target / name), ordered[:-1]))
        (source / RECORD_NAME).copy_to(target / RECORD_NAME)
    except (InputError, FileNotFoundError):
        target.remove()
        return False
    return True


def _what_changed(step: dict[str, Any], before: dict[str, Any] | None) -> list[str]:
    if before is None:
        return ["new"]
    names = {**before["inputs"], **step["inputs"]}
    return [name for name in names if step["inputs"].get(name) != before["inputs"].get(name)]
