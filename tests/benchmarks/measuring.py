"""Timing a whole command, with its peak memory."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import psutil

from negawatt.cube import schema
from negawatt.cube.store import Cube

CHECKOUT, JOBS = Path(__file__).parents[2], ("evaluate", "settle", "expost")


@dataclass
class Measured:
    seconds: float
    peak_gb: float


def negawatt(*arguments, environment=None):
    command = [sys.executable, "-m", "negawatt_jobs", *map(str, arguments)]
    started = time.perf_counter()
    process = subprocess.Popen(
        command,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | (environment or {}),
    )
    family, peak_bytes = psutil.Process(process.pid), 0
    while process.poll() is None:
        # Pages that forked workers share count in each, so this errs on the high side.
        with contextlib.suppress(psutil.NoSuchProcess):
            used = sum(x.memory_info().rss for x in (family, *family.children()))
            peak_bytes = max(peak_bytes, used)
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(0.25)
    seconds = time.perf_counter() - started
    if process.returncode:
        raise SystemExit(f"This failed: {' '.join(command)}")
    return Measured(seconds, peak_bytes / 1e9)


def job_arguments(job, cube, out):
    weights = ("--population", cube.with_name("population.csv")) * (job != "settle")
    return job, cube, "--out", out, *weights


def make_sample(folder, customers, months, environment=None):
    """Kept in `folder` for the next run."""
    if not (folder / "cube.zarr/manifest.json").exists():
        size = "--customers", customers, "--months", months
        negawatt("sample", folder, *size, "--cube", "--overwrite", environment=environment)
        os.sync()  # Or the disk would still be busy while the job is timed.
    return folder / "cube.zarr"


def reading_seconds(path):
    """Decoding all the load once, on two threads, with no start-up."""
    cube = Cube.open(path)
    customers = cube.customers()
    blocks = [rows for _, rows in customers.groupby(schema.BLOCK)]
    started = time.perf_counter()
    with ThreadPoolExecutor(2) as pool:
        assert sum(pool.map(lambda rows: len(cube.load_kw(rows)), blocks)) == len(customers)
    return time.perf_counter() - started


@contextlib.contextmanager
def workspace():
    """The folder named on the command line, or a temporary one."""
    if len(sys.argv) > 1:
        yield Path(sys.argv[1])
    else:
        with tempfile.TemporaryDirectory() as folder:
            yield Path(folder)


def withheld_share(before):
    """Since `before`, on a virtual machine. It slows two busy cores more than one."""
    now = psutil.cpu_times()
    return (now.steal - before.steal) / (sum(now) - sum(before))


class Targets:
    """Prints each figure beside its target, and exits with 1 if one was missed."""

    def __enter__(self):
        self.missed, self.times = False, psutil.cpu_times()
        return self

    def check(self, name, value, *, at_most=None, at_least=None):
        met = value <= at_most if at_least is None else value >= at_least
        target = f"at most {at_most:,}" if at_least is None else f"at least {at_least:,}"
        print(f"{name}: {value:,.2f} ({target}: {'met' if met else 'MISSED'})", flush=True)
        self.missed |= not met

    def __exit__(self, kind, *_):
        print(f"The host withheld {withheld_share(self.times):.0%} of the cores' time.")
        if kind is None and self.missed:
            raise SystemExit(1)
