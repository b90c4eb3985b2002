"""Fail each of a command's store operations in turn: the old state or the new one stays whole.

A seeded few are tried by default, and all with NEGAWATT_SWEEP=all, as `make sweep` sets it.
"""

import contextlib
import itertools
import os
import random
import re
import shutil

import pandas as pd
import pytest
import s3fs

import negawatt_jobs as jobs
from negawatt import InputError, open_cube
from negawatt.core.storage import Location, read_ahead
from negawatt.cube.store import Cube
from negawatt_cluster.errors import ClusterError
from negawatt_jobs.framework.own_files import is_own_page
from negawatt_jobs.framework.run_files import table_files
from tests.support.faults import Fault
from tests.support.files import summer_load
from tests.support.s3 import WEED, new_bucket

IS_WHOLE_SWEEP = os.environ.get("NEGAWATT_SWEEP") == "all"
SEEDED_FAULTS = 3
LOAD = summer_load(["a"], first="2021-06-01", last="2021-07-20 23:00")
EVENTS = pd.DataFrame({"start": ["2021-07-19 14:00"], "end": ["2021-07-19 16:00"]})


def ingest(root, client):
    jobs.ingest(f"{root}/cube", load=LOAD[:-48], timezone="UTC", client=client)


def append(root, client):
    jobs.ingest(f"{root}/cube", load=LOAD[-48:], events=EVENTS, append=True, client=client)


def compact(root, client):
    jobs.compact(f"{root}/cube", keep_days=0, client=client)


def settle(root, client, method="caiso"):
    options = {"overwrite": True, "config": {"certification": {"enabled": False}}}
    jobs.settle(f"{root}/cube", f"{root}/run", method=method, client=client, **options)


def overwrite(root, client):
    settle(root, client, method="pjm-economic")


def cube_state(root):
    try:
        cube = Cube.open(f"{root}/cube")
    except InputError as error:
        if "is not a cube" not in str(error):
            raise
        return None
    kw = open_cube(f"{root}/cube")["load_kw"].compute(scheduler="sync")
    return kw.values.tobytes(), cube.events().to_csv(), len(cube.manifest.parts())


def run_state(root):
    run = jobs.open_run(f"{root}/run")
    folder = Location(run.path)
    assert is_own_page((folder / "report.html").read())
    assert (folder / "tables.xlsx").read().startswith(b"PK")
    files = table_files(run.record["tables"])
    return run.record["fingerprint"], list(read_ahead(lambda x: (folder / x).read(), files))


# Each with the commands that come before it.
COMMANDS = {
    ingest: ([], cube_state),
    append: ([ingest], cube_state),
    compact: ([ingest, append], cube_state),
    overwrite: ([ingest, append, settle], run_state),
}


@pytest.fixture(params=["folder", "s3"])
def place(request, tmp_path):
    if request.param == "folder":
        yield str(tmp_path)
        return
    with new_bucket(request.getfixturevalue("seaweed" if WEED else "moto")) as bucket:
        yield bucket


def faults_for(operations):
    """A read that fails after it took effect is the same as one that fails before."""
    every = [
        Fault(number, is_after_effect, lasts)
        for number, (_, writes) in enumerate(operations)
        for is_after_effect, lasts in itertools.product({False, writes}, (False, True))
    ]
    at_writes = [fault for fault in every if operations[fault.at][1]]
    first = next(fault for fault in at_writes if fault.lasts)  # It must leave the old state.
    others = random.Random(0).sample(at_writes[2:], SEEDED_FAULTS)
    return every if IS_WHOLE_SWEEP else [first, *others]


def what_is_in(root):
    """But for random names. Many faults leave the same files, which need only one more try."""
    files = Location(root).listing().items()
    return tuple(sorted((re.sub("[0-9a-f]{16}", "", name), x.size) for name, x in files))


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.__name__)
def test_a_fault_at_any_operation(command, place, tmp_path, client):
    earlier, state = COMMANDS[command]
    (start := tmp_path / "start").mkdir()
    for step in earlier:
        step(start, client)
    numbers = itertools.count()

    @contextlib.contextmanager
    def as_at_start():
        root = f"{place}/{next(numbers):05d}"
        if root.startswith("s3://"):
            files = Location.of(start).files()
            s3fs.S3FileSystem().pipe({f"{root}/{x}": (start / x).read_bytes() for x in files})
            yield root
        else:
            yield str(shutil.copytree(start, root))
            shutil.rmtree(root)

    old = state(start)
    with as_at_start() as root:
        with Fault().planted_in(root) as clean:
            command(root, client)
        new = state(root)
    assert new != old

    faults, outcomes, seen = faults_for(clean.operations), [], set()
    for fault in faults:
        with as_at_start() as root:
            is_done = False
            with contextlib.suppress(OSError, ClusterError), fault.planted_in(root):
                command(root, client)
                is_done = True
            found = state(root)
            assert found == new or (found == old and not is_done), str(fault)
            if command is overwrite and not fault.lasts:
                assert Location(f"{root}/run/run.json").exists(), str(fault)
            outcomes.append((is_done, found == new))
            if (left := what_is_in(root)) not in seen:
                seen.add(left)
                command(root, client)
                assert state(root) == new, str(fault)
    assert (False, False) in outcomes
    kept = outcomes.count((False, False))
    print(f"{len(clean.operations)} operations, {len(faults)} faults, {kept} left the old state")
