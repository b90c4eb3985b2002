"""Finding the files that a path, folder or glob names."""

import os
from collections.abc import Sequence
from typing import Literal, TypeAlias, cast

import pandas as pd

from negawatt.core.errors import InputError
from negawatt.core.litter import holds_no_data
from negawatt.core.s3 import is_marker
from negawatt.core.storage import Location, PathLike
from negawatt.readers.formats.memory import File, MemoryFile, TableLike, as_file
from negawatt.readers.options import LoadOptions

Paths = PathLike | Sequence[PathLike]
TablesLike: TypeAlias = TableLike | pd.Series | Sequence[TableLike | pd.Series]


def as_list(paths: Paths | None) -> list[PathLike]:
    if paths is None:
        return []
    return [paths] if isinstance(paths, str | os.PathLike) else list(paths)


def find_files(paths: Paths) -> list[Location]:
    """Each file once, in the order given. A name that exists is never read as a glob."""
    found: list[Location] = []
    for path in as_list(paths):
        location = Location.of(path)
        matches = [location] if location.exists() else _matching(location)
        files = [file for match in matches for file in _visible_files(match)]
        if not files:
            problem = "holds no file" if matches else "does not exist"
            raise InputError(f"{location} {problem}. Check the path.")
        found += files
    return list(dict.fromkeys(found))


def _matching(pattern: Location) -> list[Location]:
    with pattern.resolved() as (files, path):
        folder = path.rpartition("/")[0]
        while "[" in folder and not files.isdir(folder):
            folder = folder.rpartition("/")[0]
        # The brackets of a folder that exists are part of its name.
        found = sorted(files.glob(folder.replace("[", "[[]") + path[len(folder) :]))
    matches = [one for one in found if not (is_marker(one) or holds_no_data(one.split("/")[-1]))]
    if pattern.is_local:  # As they come: a network share's begin with two slashes.
        return [Location(match) for match in matches]
    prefix = pattern.url.removesuffix(path.lstrip("/"))
    return [Location(prefix + match.lstrip("/")) for match in matches]


def _visible_files(location: Location) -> list[Location]:
    if location.is_file():
        return [location]
    return [location / name for name in location.files() if not holds_no_data(name)]


def as_files(
    given: TablesLike | None, role: Literal["load", "weather"], options: LoadOptions
) -> list[File]:
    stem = "station" if role == "weather" else options.customer_id or "meter"
    tables = [given] if isinstance(given, pd.DataFrame | pd.Series) else as_list(given)
    files: list[File] = []
    for number, one in enumerate(tables, start=1):
        nth = f" {number}" * (len(tables) > 1)
        if isinstance(one, pd.DataFrame):
            files.append(MemoryFile.of(one, f"The {role} DataFrame{nth}", stem + nth))
        elif isinstance(one, pd.Series) and role == "load":
            files.append(MemoryFile.of_meter(one, stem + nth, options))
        else:
            files += find_files(cast(Location, as_file(one, role)).url)
    return list(dict.fromkeys(files))
