"""A study's `ingest` steps, and the cubes that they leave."""

import json
import logging
from typing import Any

from negawatt.core.errors import InputError
from negawatt.core.storage import Location
from negawatt.cube.manifest import MANIFEST_NAME, PARTS_FOLDER, read_manifest
from negawatt.cube.store import Cube
from negawatt_jobs.commands.run.plan import Step

log = logging.getLogger("negawatt")


def ingest_step(
    step: Step, arguments: dict[str, Any], out: Location, key: str, scratch: Location
) -> dict[str, Any]:
    named, note = arguments.pop("cube", None), out / "steps" / key
    cube = Location.of(named or out / "cubes" / key)
    made, _, said = (note.read().decode() if note.exists() else "").partition(" ")
    status = "unchanged"
    # An older note has only a count of the warnings, so its step is done again to hear them.
    if made == _fingerprint(cube) and said.startswith("["):
        warnings = json.loads(said)
    else:
        if base := arguments.pop("base", None):
            warnings = _add_to_copy(step, arguments, Location.of(base), scratch, cube)
        else:
            warnings = _ingest(step, arguments, cube)
        if arguments.get("append") and not (named or base):
            warnings.append(
                f"Step {step.name} has no cube to append to, so its cube holds these files alone. "
                "To keep the load of earlier runs, name a cube in the study."
            )
            log.warning("%s", warnings[-1])
        status = "done"
        note.write(f"{_fingerprint(cube)} {json.dumps(warnings)}".encode())
    return {
        "status": status,
        "cube": cube.url,
        "finding": f"The cube is {cube}.",
        "warning_texts": warnings,
    }


def _fingerprint(cube: Location) -> str | None:
    return Cube.open(cube).manifest.fingerprint if (cube / MANIFEST_NAME).exists() else None


def _ingest(step: Step, arguments: dict[str, Any], cube: Location) -> list[str]:
    def attempt() -> list[str]:
        done = step.job.function(cube.url, overwrite=not arguments.get("append"), **arguments)
        return list(done["warnings"])

    before = _fingerprint(cube)
    try:
        return attempt()
    except InputError:
        if _fingerprint(cube) == before:
            raise
    return attempt()  # An overlapping run wrote first, most likely the same content.


def _add_to_copy(
    step: Step, arguments: dict[str, Any], base: Location, scratch: Location, cube: Location
) -> list[str]:
    """The earlier step's cube stays as it is, and no other run sees `cube` without the addition."""
    try:
        _copy(base, scratch)
        warnings = _ingest(step, arguments, scratch)
        _copy(scratch, cube)
    finally:
        scratch.remove()
    return warnings


def _copy(source: Location, target: Location) -> None:
    manifest, content = read_manifest(source)
    wanted = {part.name for part in manifest.parts()}
    present = (target / PARTS_FOLDER).listing(wanted)
    for name, stored in (source / PARTS_FOLDER).listing(wanted).items():
        if name in present and present[name].size == stored.size:
            continue
        file, copy = (cube / PARTS_FOLDER / name for cube in (source, target))
        if file.url.rpartition("://")[0] != copy.url.rpartition("://")[0]:
            copy.write(file.read())
        else:
            file.copy_to(copy)
    (target / MANIFEST_NAME).write(content)
