"""Removing what a cube's manifest does not list, once no job or writer can need it.

A job may hold any part that was listed when it began, so the wait runs from when a part was last
listed. Writers do not record that. It is no later than the time of a manifest that lacks the part,
and a note keeps that time for when appends have replaced the manifest.
"""

import contextlib
import json
import re
import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from pydantic import TypeAdapter

from negawatt.core.storage import Location, Stored, read_ahead
from negawatt.cube import schema
from negawatt.cube.manifest import MANIFEST_NAME, PARTS_FOLDER
from negawatt.cube.store import Cube
from negawatt.cube.writing import CubeWriter

# Runs a function over items under a label, as on a cluster.
Mapper = Callable[[str, Callable[[Any], Any], Sequence[Any]], list[Any]]

KEEP_DAYS = 7
NOTE_NAME = ".negawatt-unlisted"
_DAY_S = 86_400
_PATHS_A_TASK = 5_000
_WORTH_A_MENTION = 10

_ID, _TOKEN = "[0-9a-f]{32}", "[0-9a-f]{16}"
_UNFINISHED = rf"\.{_ID}\.tmp"
_ARRAYS = (
    f"customer|station|time|{schema.LOAD_KW}|{schema.TEMPERATURE_F}|{schema.RELATIVE_HUMIDITY}|"
    f"{schema.TEMPERATURE_REPORTED}"
)
# What writers make in a cube: each kind's path, and that of the files below it.
_MADE = {
    rf"{PARTS_FOLDER}/(?:customer|station)-({_TOKEN}){_TOKEN}\.zarr": (
        rf"(/({_ARRAYS}))?/(zarr\.json|(zarr|c(/\d+)+)\.{_ID}\.partial|c(/\d+)+)"
    ),
    rf"{PARTS_FOLDER}/(?:customers|events|reports)-({_TOKEN}){_TOKEN}\.parquet": "",
    rf"\.scratch-({_TOKEN})": (
        rf"/(\d+/(\d+\.records|{_UNFINISHED})|\.probe-{_ID}/(client|{_ID}|{_UNFINISHED}))"
    ),
    rf"(?:{PARTS_FOLDER}/)?({_UNFINISHED})": "",
    rf"\.probe-({_ID})": "",
}


@dataclass
class Leftover:
    """A part, a writer's scratch folder or an unfinished file."""

    path: str  # Within the cube.
    writer: str
    files: int = 0
    size_bytes: int = 0
    written_s: float = 0  # When the last of its files was.
    strangers: list[str] = field(default_factory=list)  # Files in it that no writer made.


def _unlisted(cube: Cube) -> list[str]:
    listed = {part.name for part in cube.manifest.parts()}
    parts = (name for name in (cube.location / PARTS_FOLDER).names() if name not in listed)
    paths = [*cube.location.names(), *(f"{PARTS_FOLDER}/{name}" for name in parts)]
    return [path for path in paths if any(re.fullmatch(kind, path) for kind in _MADE)]


def _look_at(cube: Location, paths: Sequence[str]) -> tuple[list[Leftover], list[Stored]]:
    """For paths in one folder. Also the files that writers made in them."""
    folder, slash, _ = paths[0].rpartition("/")
    found, below, made = {}, {}, []
    for path in paths:
        for kind, files in _MADE.items():
            if match := re.fullmatch(kind, path):
                name = path.removeprefix(folder + slash)
                found[name], below[name] = Leftover(path, match[1]), files
    for relative, file in (cube / folder if folder else cube).listing(found).items():
        name = relative.partition("/")[0]
        one = found[name]
        if file.is_link or not re.fullmatch(below[name], relative.removeprefix(name)):
            one.strangers.append(folder + slash + relative)
            continue
        made.append(file)
        one.files, one.size_bytes = one.files + 1, one.size_bytes + file.size
        one.written_s = max(one.written_s, _written_s(file))
    return list(found.values()), made


def _survey(cube: Location, paths: Sequence[str]) -> list[Leftover]:
    return _look_at(cube, paths)[0]


def _remove(cube: Location, paths: Sequence[str]) -> None:
    list(read_ahead(lambda file: Location(file.url).remove_file(), _look_at(cube, paths)[1]))
    for path in paths:
        (cube / path).remove_empty_folders()


def _in_tasks(paths: Sequence[str]) -> list[list[str]]:
    by_folder = defaultdict(list)
    for path in paths:
        by_folder[path.rpartition("/")[0]].append(path)
    return [
        own[start : start + _PATHS_A_TASK]
        for own in by_folder.values()
        for start in range(0, len(own), _PATHS_A_TASK)
    ]


def _written_s(file: Stored) -> float:
    """On a store that tells no times, nothing grows old."""
    return file.modified or time.time()


def _manifest_written_s(cube: Location) -> float:
    return _written_s(cube.listing([MANIFEST_NAME])[MANIFEST_NAME])


def _read_note(cube: Location) -> dict[str, float]:
    """By path, a time since which it has been unlisted. To lose the note only makes for a wait."""
    with contextlib.suppress(FileNotFoundError, ValueError):
        return TypeAdapter(dict[str, float]).validate_json((cube / NOTE_NAME).read())
    return {}


def _write_note(cube: Location, note: Mapping[str, float]) -> None:
    if not note:
        (cube / NOTE_NAME).remove_file()
    elif note != _read_note(cube):
        (cube / NOTE_NAME).write(json.dumps(note, indent=0).encode())


@dataclass(frozen=True)
class Cleared:
    removed: list[Leftover]
    kept: list[Leftover]
    kept_until_s: float | None  # When the last of those can go.
    strangers: list[str]


def clear_leftovers(cube: Location, keep_days: float, run: Mapper) -> Cleared:
    """Remove those that have been unlisted, and whose writer has been still, for `keep_days`."""
    earliest_s = _manifest_written_s(cube)
    with CubeWriter(cube, tests_server=False) as writer:
        manifest, latest_s = writer.previous, _manifest_written_s(cube)
        assert manifest
        tasks, note = _in_tasks(_unlisted(Cube(cube, manifest))), _read_note(cube)
        surveys = run("Finding old parts", partial(_survey, cube), tasks)
        found: list[Leftover] = [one for own in surveys for one in own]
        strangers = [name for one in found for name in one.strangers]
        # An empty folder may be one that a writer has just made.
        empty = [x.path for x in found if not x.files and (x.path in note or not keep_days)]
        found = [one for one in found if one.files]
        active_s = defaultdict[str, float](float)
        for one in found:
            active_s[one.writer] = max(active_s[one.writer], one.written_s)
        since_s = {x.path: max(note.get(x.path, latest_s), active_s[x.writer]) for x in found}
        oldest_s = time.time() - keep_days * _DAY_S
        old = {path for path in since_s if since_s[path] <= oldest_s or not keep_days}
        # A writer commits only over the manifest that it began with. So what is older than this
        # one will never be listed, and what is newer may be until this one is replaced.
        final = {one.path for one in found if one.written_s < earliest_s}
        if any(path.startswith(PARTS_FOLDER) for path in old - final):
            writer.commit(manifest.compacted(writer.destination.token))
    noted = {path: since for path, since in since_s.items() if path in final or path in old}
    _write_note(cube, noted | {path: note[path] for path in empty if path in note})
    run("Removing old parts", partial(_remove, cube), _in_tasks([*sorted(old), *empty]))
    _write_note(cube, {path: since for path, since in noted.items() if path not in old})
    kept = [one for one in found if one.path not in old]
    until_s = max((since_s[one.path] + keep_days * _DAY_S for one in kept), default=None)
    return Cleared([one for one in found if one.path in old], kept, until_s, strangers)


def are_piling_up(cube: Cube) -> bool:
    """Whether there are many that `clear_leftovers` has not seen, or would now remove."""
    try:
        paths, note = _unlisted(cube), _read_note(cube.location)
    except PermissionError:  # A reader need not be allowed to list.
        return False
    oldest_s = time.time() - KEEP_DAYS * _DAY_S
    return sum(note.get(path, 0) <= oldest_s for path in paths) >= _WORTH_A_MENTION
