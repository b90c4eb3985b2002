"""Which files in a folder are a sample's."""

import re

from negawatt.core.storage import Location
from negawatt.synthetic.files import TABLE_NAMES, TRUTH_NAME
from negawatt_jobs.framework.own_files import OwnFiles
from negawatt_jobs.framework.run_files import COPYING_S, IN_PARQUET, IN_ZARR

LABEL_NAME = "SYNTHETIC.txt"
LABEL = """\
Synthetic data from `negawatt sample --customers {customers} --months {months} --seed {seed}`.
No customer, utility, weather station or event in this folder is real.
true_impacts.parquet holds what each event truly saved, for each customer and hour.
"""
_ANY_LABEL = LABEL.format(customers=0, months=0, seed=0)
NAMES = (LABEL_NAME, "zones", "portfolio", "study.toml", TRUTH_NAME, *TABLE_NAMES)
LOAD_NAME, CUBE_NAME = "load", "cube.zarr"  # A sample has one of these too.

_TABLES = "|".join(map(re.escape, ("study.toml", *TABLE_NAMES)))
_TABLES += r"|zones/(load|weather|customers|events|owners)\.csv"
_TABLES += r"|portfolio/(load|customers|events|prices)\.csv"
_IN_CUBE = (
    rf"\.manifest\.json\.lock|manifest\.json|parts/([a-z]+-[0-9a-f]{{32}}\.parquet|{IN_ZARR})"
)
_BLOCKS = rf"{IN_PARQUET}|load/part-\d{{5,}}\.csv\.gz|cube\.zarr/({_IN_CUBE})"
SAMPLE_FILE = f"{re.escape(LABEL_NAME)}|{_TABLES}|{_BLOCKS}"


def sample_files(folder: Location) -> OwnFiles:
    return OwnFiles(folder, "sample", _unlisted)


def _unlisted(folder: Location, listed_at: str) -> list[str]:
    """Releases without lists wrote the label, then the tables, then the truth and load by block."""
    label = folder / LABEL_NAME
    if listed_at or not label.is_file():
        return []
    if re.sub(r"(?<= )\d+", "0", label.read().decode(errors="replace")) != _ANY_LABEL:
        return []
    found = folder.listing([*NAMES, LOAD_NAME, CUBE_NAME])

    def times(*starts: str) -> list[float]:
        return sorted(stored.modified for file, stored in found.items() if file.startswith(starts))

    labelled, truths = found[LABEL_NAME].modified, times(TRUTH_NAME)
    stages = (times("zones/"), truths, times(f"{LOAD_NAME}/", f"{CUBE_NAME}/"))
    order = [labelled, *(stage[len(stage) // 2] for stage in stages if stage)]
    blocks = labelled - COPYING_S, max([labelled, *truths]) + COPYING_S
    # A copy, or a sample that was interrupted, has times that tell less.
    is_as_written = all(stages) and order == sorted(order) and labelled < truths[0]
    tables = (labelled, truths[0]) if is_as_written else blocks
    return [LABEL_NAME] + [
        file
        for pattern, (earliest, latest) in ((_TABLES, tables), (_BLOCKS, blocks))
        for file, stored in found.items()
        if re.fullmatch(pattern, file) and earliest <= stored.modified <= latest
    ]
