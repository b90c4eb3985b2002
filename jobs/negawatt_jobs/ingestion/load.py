"""The two passes over load: files to sorted scratch files, then those to a cube's parts."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.cube.manifest import Block
from negawatt.cube.parts import Destination
from negawatt.cube.writing import write_block
from negawatt.readers.customers import Roster
from negawatt.readers.load import read_load
from negawatt.readers.options import LoadOptions
from negawatt.readings.hourly import fill_hours
from negawatt.readings.records import Series, Source
from negawatt.readings.staging import Slice, Staged, records_by_customer, stage
from negawatt.storage import Location

_TASK_BYTES = 64_000_000
_FEWEST_TASKS = 8


def file_groups(files: Sequence[Location]) -> list[list[Location]]:
    """Neighbouring small files share a task."""
    sizes = np.array([file.size_bytes() for file in files])
    task = (sizes.cumsum() - sizes) // max(min(_TASK_BYTES, sizes.sum() // _FEWEST_TASKS), 1)
    groups: dict[int, list[Location]] = {}
    for number, file in zip(task.tolist(), files, strict=True):
        groups.setdefault(number, []).append(file)
    return list(groups.values())


def stage_files(
    options: LoadOptions, roster: Roster, scratch: Location, task: tuple[int, list[Location]]
) -> Staged:
    number, files = task
    readings = (batch for file in files for batch in read_load(file, options))
    return stage(readings, roster, scratch / str(number))


@dataclass(frozen=True)
class Assembly:
    """What the tasks that write blocks have in common."""

    destination: Destination
    sources: Sequence[Source]
    first_hour: int
    hours: int

    def write(self, task: tuple[pd.DataFrame, list[Slice]]) -> tuple[Block, Counter[str]]:
        customers, slices = task
        ids, zones = customers["customer"].tolist(), customers["timezone"].tolist()
        meanings = np.array([4 * one.is_energy + 2 * one.labels_end for one in self.sources])
        kinds = (meanings[:, None] + [0, 1]).ravel()
        load_kw = np.full((len(ids), self.hours), np.nan, np.float32)
        counts: Counter[str] = Counter()
        for row, records in records_by_customer(slices, len(ids)):
            counts["readings"] += len(records)
            series = Series(ids[row], records, self.sources)
            fill_hours(series, kinds, zones[row], self.first_hour, load_kw[row], counts)
        return write_block(self.destination, ids, self.first_hour, load_kw), counts
