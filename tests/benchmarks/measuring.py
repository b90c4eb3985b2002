"""Timing a whole command, with its peak memory."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import psutil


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
    # A local cluster is one process, so the system's own record is its exact peak.
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - started
    if status:
        raise SystemExit(f"This failed: {' '.join(command)}")
    return Measured(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9)


def make_sample(folder, customers, months):
    """Kept in `folder` for the next run."""
    if not (folder / "cube.zarr/manifest.json").exists():
        negawatt(
            "sample", folder, "--customers", customers, "--months", months, "--cube", "--overwrite"
        )
        os.sync()  # Or the disk would still be busy while the job is timed.
    return folder / "cube.zarr"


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
