"""Making a run. Work goes on in a hidden folder, so an earlier result outlasts a failure."""

import contextlib
import datetime as dt
import hashlib
import importlib.metadata
import json
import logging
import platform
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

import negawatt
from negawatt.core.errors import InputError, some_of
from negawatt.core.settings import Settings
from negawatt.core.storage import Location, PathLike, read_ahead
from negawatt.core.tables import csv_bytes, parquet_bytes, part_name, text_columns
from negawatt.cube.manifest import MANIFEST_NAME
from negawatt.cube.store import Cube
from negawatt.readers.formats.memory import File
from negawatt.reports.content import Report
from negawatt.reports.page import render
from negawatt.reports.workbook import workbook
from negawatt_cluster.connect import Compute
from negawatt_cluster.errors import ClusterError
from negawatt_jobs.framework.blocks import Workers
from negawatt_jobs.framework.run_report import completed, sheets
from negawatt_jobs.framework.runs import RECORD_NAME, RUN_FORMAT_VERSION, Run, open_run

log = logging.getLogger("negawatt")


_LIBRARIES = ("dask", "numba", "numpy", "pandas", "pyarrow", "statsmodels", "xarray", "zarr")
_WORK_PREFIX = ".work-"
# Written before results move into place, so that a run killed then knows its own files again.
_OWN_NAMES = f"{_WORK_PREFIX}names"


def describe_input(source: Cube | Run | File) -> dict[str, str]:
    if isinstance(source, Cube):
        return {"path": str(source.location), "fingerprint": source.manifest.fingerprint}
    if isinstance(source, Run):
        return {"path": str(Location(source.path)), "fingerprint": source.record["fingerprint"]}
    return {"path": str(source), "fingerprint": source.sha256()}


class RunWriter:
    """Tasks write tables under `results` and anything else under `scratch`."""

    def __init__(
        self,
        job: str,
        out: PathLike,
        overwrite: bool,
        settings: Settings,
        inputs: Mapping[str, Cube | Run | File],
        compute: Compute,
    ) -> None:
        self.folder, self._compute = Location.of(out), compute
        self._foreign: list[str] = []  # The user's own files, which must not be written over.
        self._check_folder(overwrite)
        self.record: dict[str, Any] = {
            "format_version": RUN_FORMAT_VERSION,
            "job": job,
            "started": _now(),
            "versions": {"negawatt": negawatt.__version__, "python": platform.python_version()}
            | {name: importlib.metadata.version(name) for name in _LIBRARIES},
            "settings": settings.model_dump(mode="json"),
            "inputs": {name: describe_input(one) for name, one in inputs.items()},
            "counts": {},
            "warnings": [],
            "tables": {},
        }
        fingerprints = {name: one["fingerprint"] for name, one in self.record["inputs"].items()}
        identity = [job, self.record["versions"], self.record["settings"], fingerprints]
        key = hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:16]
        self.record["fingerprint"] = key
        self._work = self.folder / f"{_WORK_PREFIX}{key}"
        self.results, self.scratch = self._work / "results", self._work / "scratch"
        self._checkpoints, self._is_resumed = self._work / "checkpoints", self._work.exists()
        self._cubes = [one.location for one in inputs.values() if isinstance(one, Cube)]

    @contextlib.contextmanager
    def connect(self) -> Iterator[Workers]:
        folders = self.results, self.scratch, self._checkpoints
        block_size = self.record["settings"].get("block_size")
        with self._compute.connect(*self._cubes, writes=self.scratch) as client:
            yield Workers(client, *folders, block_size, self.add_parts)

    def _check_folder(self, overwrite: bool) -> None:
        self._is_new_folder = not self.folder.exists()
        names = self.folder.names()
        if self.folder.is_file() or MANIFEST_NAME in names:
            kind = "a cube" if names else "a file"
            raise InputError(f"{self.folder} is {kind}. Give --out a folder of its own.")
        if overwrite:
            return
        if RECORD_NAME in names:
            raise InputError(
                f"{self.folder} holds a finished run. Give another --out, or add --overwrite."
            )
        own = self.folder / _OWN_NAMES
        left_by_a_run = own.read().decode().split() if _OWN_NAMES in names else []
        self._foreign = [name for name in names if name not in left_by_a_run]

    def warn(self, *warnings: str) -> None:
        for warning in warnings:
            log.warning("%s", warning)
            self.record["warnings"].append(warning)

    def count(self, **counts: Any) -> None:
        self.record["counts"] |= counts

    def write_table(self, name: str, table: pd.DataFrame) -> None:
        is_csv = name.endswith(".csv")
        (self.results / name).write(csv_bytes(table) if is_csv else parquet_bytes(table))
        self.record["tables"][name] = {"rows": len(table)}
        if is_csv:
            self.record["tables"][name]["text_columns"] = text_columns(table)

    def write_csv(self, **tables: pd.DataFrame) -> None:
        for name, table in tables.items():
            self.write_table(f"{name}.csv", table)

    def add_parts(self, rows_of_each: Sequence[Mapping[str, int]]) -> None:
        """List the tables of which each task wrote a part, with so many rows."""
        for name in rows_of_each[0]:
            rows = sum(one[name] for one in rows_of_each)
            self.record["tables"][f"{name}.parquet"] = {"rows": rows, "parts": len(rows_of_each)}

    def so_far(self) -> Run:
        """The tables as they stand, to make a report from."""
        return Run(self.results.url, self.record)

    def publish(self, report: Report) -> Run:
        report = completed(report, self.so_far())
        self.record["findings"] = list(report.findings)
        (self.results / "report.html").write(render(report))
        (self.results / "tables.xlsx").write(workbook(report, sheets(self.so_far())))
        new_names = self.results.names()
        if in_the_way := sorted(set(self._foreign) & set(new_names)):
            raise InputError(
                f"{self.folder} holds {some_of(in_the_way)}, which no run made. "
                "Give another --out, or add --overwrite."
            )
        self._require_all_parts()
        self._checkpoints.remove()  # Their output is about to move.
        old_names: list[str] = []
        with contextlib.suppress(InputError):
            old_names = open_run(self.folder.url).record.get("files", [])
        (self.folder / _OWN_NAMES).write("\n".join({*old_names, *new_names}).encode())
        (self.folder / RECORD_NAME).remove()
        for name in {*old_names, *new_names}:
            if re.fullmatch(r"\w[\w.-]*", str(name)):  # A record can name only what lies beside it.
                (self.folder / name).remove()
        files = [
            file for file in self.results.files() if not file.rsplit("/", 1)[-1].startswith(".")
        ]
        list(read_ahead(lambda file: (self.results / file).move_to(self.folder / file), files))
        self.record |= {"files": new_names, "file_count": len(files), "finished": _now()}
        content = json.dumps(self.record, indent=1, ensure_ascii=False, allow_nan=False).encode()
        (self.folder / RECORD_NAME).write(content)
        for name in self.folder.names():
            if name.startswith(_WORK_PREFIX):
                (self.folder / name).remove()
        return Run(self.folder.url, json.loads(content))

    def _require_all_parts(self) -> None:
        for name, table in self.record["tables"].items():
            wanted = {part_name(number) for number in range(table.get("parts", 0))}
            if wanted and (lost := wanted - set((self.results / name).names())):
                raise FileNotFoundError(
                    f"{self.results / name / min(lost)} was lost. Run this command again."
                )

    def __enter__(self) -> "RunWriter":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        """Bad input leaves the folder as it was. Any other failure leaves the finished blocks."""
        if kind is None:
            return
        if issubclass(kind, FileNotFoundError):  # Some finished block's output may be gone.
            self._checkpoints.remove()
        elif issubclass(kind, InputError) and not self._is_resumed:
            if not (issubclass(kind, ClusterError) and self._checkpoints.exists()):
                self._work.remove()
            if self._is_new_folder and not self.folder.files():
                self.folder.remove()


def _now() -> str:
    return dt.datetime.now(dt.UTC).isoformat(timespec="seconds")
