"""A finished run: a folder of tables, and the record that makes it a result."""

import json
import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import pandas as pd

from negawatt.core.errors import InputError, unknown_name
from negawatt.core.storage import Location, PathLike, read_ahead
from negawatt.core.tables import part_name, read_csv, read_parquet
from negawatt_jobs.framework.own_files import set_aside

log = logging.getLogger("negawatt")

RUN_FORMAT_VERSION = 1
RECORD_NAME = "run.json"


@dataclass(frozen=True)
class Run:
    """A job's result.

    Parameters
    ----------
    path : str
        Its folder.
    record : dict
        The content of its `run.json`: settings, inputs, counts, warnings and findings.

    References
    ----------
    docs/stores.md describes the format.

    Examples
    --------
    >>> import negawatt_jobs as jobs
    >>> folder = jobs.sample("sample", customers=20, months=4, cube=True, overwrite=True)
    >>> run = jobs.settle("sample/cube.zarr", "settled", overwrite=True)
    >>> run.record["counts"]["customers"], run.table("reductions")["customer"].dtype.name
    (20, 'str')
    """

    path: str
    record: dict[str, Any]

    def __repr__(self) -> str:
        return f"Run({self.record['job']!r}, {str(Location(self.path))!r})"

    def table(self, name: str) -> pd.DataFrame:
        """A result table by its name, such as "summary". Ids and names come back as text."""
        return _read_table(self, name, {})


def rows_of(run: Run, name: str, **wanted: str) -> pd.DataFrame:
    """The rows of a Parquet table with these values, without holding the rest."""
    return _read_table(run, name, wanted)


def has_table(run: Run, name: str) -> bool:
    return any(file.split(".")[0] == name for file in run.record["tables"])


def parts_of(run: Run, name: str) -> Iterator[pd.DataFrame]:
    """A Parquet table that was written in parts, a part at a time."""
    return _parts(run, f"{name}.parquet", {})


def _parts(run: Run, name: str, wanted: Mapping[str, str]) -> Iterator[pd.DataFrame]:
    file = Location(run.path) / name
    parts = [file / part_name(n) for n in range(run.record["tables"][name].get("parts", 0))]
    with _reading(file):
        yield from read_ahead(lambda part: read_parquet(part.read(), wanted), parts or [file])


@contextmanager
def _reading(file: Location) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{file} is missing or incomplete. Run the job again.") from None


def _read_table(run: Run, name: str, wanted: Mapping[str, str]) -> pd.DataFrame:
    files = {file.split(".")[0]: file for file in run.record["tables"]}
    if name not in files:
        raise InputError(f"{Location(run.path)}: {unknown_name('table', name, files)}")
    if files[name].endswith(".parquet"):
        return pd.concat(_parts(run, files[name], wanted), ignore_index=True)
    with _reading(file := Location(run.path) / files[name]):
        return read_csv(file.read(), run.record["tables"][files[name]]["text_columns"])


def open_run(path: PathLike) -> Run:
    """Open the folder that a job wrote.

    Parameters
    ----------
    path : path
        The folder, local or s3://.

    Returns
    -------
    Run
        Its tables carry their units in their columns' names.

    References
    ----------
    docs/stores.md describes the format.

    Examples
    --------
    >>> import negawatt_jobs as jobs
    >>> folder = jobs.sample("sample", customers=20, months=4, cube=True, overwrite=True)
    >>> run = jobs.design_sample("sample/population.csv", "design", overwrite=True)
    >>> jobs.open_run("design").record["job"]
    'design-sample'
    """
    folder, content = _recorded(Location.of(path))
    try:
        record = json.loads(content)
        is_newer = record["format_version"] > RUN_FORMAT_VERSION
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{folder / RECORD_NAME} is damaged. Run the job again.") from None
    if is_newer:
        raise InputError(
            f"{folder} has format version {record['format_version']}, and this Negawatt reads up "
            f"to {RUN_FORMAT_VERSION}. Upgrade Negawatt."
        )
    return Run(folder.url, record)


def _recorded(folder: Location) -> tuple[Location, bytes]:
    with suppress(FileNotFoundError, NotADirectoryError):
        return folder, (folder / RECORD_NAME).read()
    with suppress(FileNotFoundError, NotADirectoryError):
        aside = set_aside(folder, "run")
        content = (aside / RECORD_NAME).read()
        log.warning(
            "A job has not finished replacing the run in %s, so this is the earlier run, from %s. "
            "If that job was stopped, run it again.",
            folder,
            aside.name,
        )
        return aside, content
    raise InputError(
        f"{folder} is not a finished run: it has no {RECORD_NAME}. "
        "Check the path, or run its job to the end."
    )


def open_run_of(job: str, path: PathLike) -> Run:
    run = open_run(path)
    if run.record["job"] not in job.split(" or "):
        raise InputError(
            f"{Location(run.path)} is a run of {run.record['job']}. Give one of {job}."
        )
    return run
