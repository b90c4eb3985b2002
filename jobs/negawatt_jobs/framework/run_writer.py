"""Making a run. Work goes on in a hidden folder, so an earlier result outlasts a failure."""

import contextlib
import hashlib
import importlib.metadata
import json
import logging
import platform
import re
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import pandas as pd

import negawatt
from negawatt.core.errors import InputError
from negawatt.core.settings import Settings
from negawatt.core.storage import Location, PathLike, tidying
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
from negawatt_jobs.framework.own_files import InTheWayError, now
from negawatt_jobs.framework.registry import Job
from negawatt_jobs.framework.run_files import (
    IN_ZARR,
    OF_EVERY_RUN,
    REPORT_NAME,
    WORKBOOK_NAME,
    run_files,
    table_files,
)
from negawatt_jobs.framework.run_report import completed, sheets
from negawatt_jobs.framework.runs import RECORD_NAME, RUN_FORMAT_VERSION, Run
from negawatt_jobs.framework.work_folder import WorkFolder

log = logging.getLogger("negawatt")


_LIBRARIES = ("dask", "numba", "numpy", "pandas", "pyarrow", "statsmodels", "xarray", "zarr")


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
        job: Job,
        out: PathLike,
        overwrite: bool,
        settings: Settings,
        inputs: Mapping[str, Cube | Run | File],
        compute: Compute,
    ) -> None:
        self.folder, self._compute = Location.of(out), compute
        self._files, self._is_new_folder = run_files(self.folder), not self.folder.exists()
        self.record: dict[str, Any] = {
            "format_version": RUN_FORMAT_VERSION,
            "job": job.command,
            "started": now(),
            "versions": {"negawatt": negawatt.__version__, "python": platform.python_version()}
            | {name: importlib.metadata.version(name) for name in _LIBRARIES},
            "settings": settings.model_dump(mode="json"),
            "inputs": {name: describe_input(one) for name, one in inputs.items()},
            "counts": {},
            "warnings": [],
            "tables": {},
        }
        fingerprints = {name: one["fingerprint"] for name, one in self.record["inputs"].items()}
        identity = [job.command, self.record["versions"], self.record["settings"], fingerprints]
        key = hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:16]
        self.record["fingerprint"] = key
        self._work = WorkFolder.of(self.folder, key)
        self.results, self.scratch = self._work.results, self._work.scratch
        self._is_resumed = self._work.location.exists()
        self._names = OF_EVERY_RUN | job.results(self.record["settings"] | dict(inputs))
        self._check_folder(overwrite)
        self._cubes = [one for one in inputs.values() if isinstance(one, Cube)]

    @contextlib.contextmanager
    def connect(self) -> Iterator[Workers]:
        folders = self.results, self.scratch, self._work.checkpoints
        block_size = self.record["settings"].get("block_size")
        reads, readings = [x.location for x in self._cubes], sum(x.readings for x in self._cubes)
        with self._compute.connect(*reads, writes=self.scratch, readings=readings) as client:
            yield Workers(client, *folders, block_size, self.add_parts, self.warn)

    def _check_folder(self, overwrite: bool) -> None:
        if (self.folder / MANIFEST_NAME).exists():
            raise InputError(f"{self.folder} is a cube. Give --out a folder of its own.")
        if self._files.check(self._names, RECORD_NAME) and not overwrite:
            raise InputError(
                f"{self.folder} holds a finished run. Give another --out, or add --overwrite."
            )
        if strays := self._work.strays():
            raise InTheWayError(self.folder, strays, "run")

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
        wanted = {part_name(number) for number in range(len(rows_of_each))}
        for name in rows_of_each[0]:
            folder = self.results / f"{name}.parquet"
            if lost := wanted - set(folder.names()):
                raise FileNotFoundError(f"{folder / min(lost)} was lost. Run this command again.")
            rows = sum(one[name] for one in rows_of_each)
            self.record["tables"][folder.name] = {"rows": rows, "parts": len(rows_of_each)}

    def so_far(self) -> Run:
        """The tables as they stand, to make a report from."""
        return Run(self.results.url, self.record)

    def publish(self, report: Report) -> Run:
        report = completed(report, self.so_far())
        self.record["findings"] = list(report.findings)
        with ThreadPoolExecutor() as pool:  # Most of their time is outside Python.
            digests = pool.submit(self._files.digests, self.results.listing())
            book = pool.submit(workbook, report, sheets(self.so_far()))
            (self.results / REPORT_NAME).write(render(report))
            (self.results / WORKBOOK_NAME).write(book.result())
            digests.result()
        files = {*table_files(self.record["tables"])} | {
            file
            for file in self.results.files()
            if file != RECORD_NAME and (file in self._names or re.fullmatch(IN_ZARR, file))
        }
        names = sorted({file.partition("/")[0] for file in files})
        self.record |= {"files": names, "file_count": len(files), "finished": now()}
        content = json.dumps(self.record, indent=1, ensure_ascii=False, allow_nan=False).encode()
        (self.results / RECORD_NAME).write(content)
        self._files.replace(self.results, files, RECORD_NAME, self._work.forget_checkpoints)
        with tidying(self.folder):
            for work in WorkFolder.all_in(self.folder):
                work.clear()
        return Run(self.folder.url, json.loads(content))

    def __enter__(self) -> "RunWriter":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        """Bad input leaves the folder as it was. Any other failure leaves the finished blocks."""
        if kind is None or issubclass(kind, InTheWayError):
            return
        with tidying(self.folder):
            if issubclass(kind, FileNotFoundError):  # Some finished block's output may be gone.
                self._work.forget_checkpoints()
            elif issubclass(kind, InputError) and not self._is_resumed:
                if not (issubclass(kind, ClusterError) and self._work.checkpoints.exists()):
                    self._work.clear(self.record["tables"])
                if self._is_new_folder:
                    self.folder.remove_empty_folders()
