"""Three jobs on a million meters: python -m tests.benchmarks.scale [FOLDER [MONTHS]]

They run through a real scheduler. With 4 months they need 30 GB, which is freed afterwards.
"""

import re
import shutil
import sys
import time
from dataclasses import dataclass

from distributed import Client

from tests.benchmarks.measuring import (
    JOBS,
    Targets,
    job_arguments,
    make_sample,
    reading_seconds,
    workspace,
)
from tests.support.processes import Processes

SMALL, LARGE = 100_000, 1_000_000


@dataclass
class Load:
    step_s: dict  # Each with the client's own work before it.
    client_gb: float
    scheduler_gb: float
    worker_gb: float


def run(processes, address, job, cube, watched):
    arguments = job_arguments(job, cube, out := processes.folder / "run")
    started, command = (
        time.perf_counter(),
        processes.start("negawatt", *arguments, "--scheduler", address),
    )
    peaks_gb, ended = dict.fromkeys([command, *watched], 0), {}
    while command.poll() is None:
        peaks_gb = {one: max(gb, one.memory_info().rss / 1e9) for one, gb in peaks_gb.items()}
        for step in re.findall(r"^(.*): 100%", command.log.read_text(), re.M):
            ended.setdefault(step, time.perf_counter())
        time.sleep(0.05)
    ended["Reporting"] = time.perf_counter()
    if command.returncode:
        raise SystemExit(command.log.read_text())
    shutil.rmtree(out)
    starts = [started, *ended.values()]
    step_s = {step: end - start for (step, end), start in zip(ended.items(), starts, strict=False)}
    client_gb, scheduler_gb, *workers_gb = peaks_gb.values()
    return Load(step_s, client_gb, scheduler_gb, max(workers_gb))


def measure(folder, customers, months):
    """By job, on a new cluster of two workers that have loaded their kernels."""
    cube, loads = make_sample(folder / f"{customers}x{months}", customers, months), {}
    try:
        read_s = reading_seconds(cube)
        with Processes(folder / "cluster") as processes:
            address = processes.scheduler()
            watched = [processes.started[0], processes.worker(address), processes.worker(address)]
            with Client(address, timeout=60, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=60)
            for job in JOBS:
                run(processes, address, job, make_sample(folder / "warm-scale", 300, 4), watched)
                load = loads[job] = run(processes, address, job, cube, watched)
                seconds = sum(load.step_s.values())
                print(
                    f"{job}, {customers:,}: {seconds:.1f} s, {seconds / read_s:.0f} times "
                    f"only reading ({read_s:.1f} s). GB: worker {load.worker_gb:.2f}, client "
                    f"{load.client_gb:.2f}, scheduler {load.scheduler_gb:.2f}",
                    flush=True,
                )
    finally:
        shutil.rmtree(cube.parent)
    return loads


def main():
    months = int([*sys.argv[2:], 4][0])
    with workspace() as folder, Targets() as targets:
        small, large = (measure(folder, size, months) for size in (SMALL, LARGE))
        for job in JOBS:
            few, many = small[job].step_s, large[job].step_s
            targets.check(f"{job}, times", sum(many.values()) / sum(few.values()), at_most=11)
            for step, seconds in many.items():
                # Steps are timed to a twentieth of a second.
                times = seconds / max(few.get(step, 0), 0.05)
                targets.check(f"  {step} ({seconds:.1f} s), times", times, at_most=11)
            targets.check("  worker, GB", large[job].worker_gb, at_most=2)
            targets.check("  client, GB", large[job].client_gb, at_most=1.5)


if __name__ == "__main__":
    main()
