"""`evaluate` on a real scheduler, at two sizes: python -m tests.benchmarks.scale [FOLDER]

The larger cube and its results take about 10 GB, and are deleted afterwards.
"""

import shutil
import statistics
import time
from dataclasses import dataclass

import psutil
from distributed import Client

from tests.benchmarks.measuring import Targets, make_sample, withheld_share, workspace
from tests.support.processes import Processes

SMALL, LARGE = 20_000, 200_000
PAIRS = 5  # A shared host changes speed from one short run to the next.
MONTHS, GROWTH_MONTHS = 28, 12  # The study's span, and one that keeps the larger cube small.


@dataclass
class Load:
    seconds: float
    client_gb: float
    worker_gb: float
    scheduler_gb: float
    client_cpu_s: float
    worker_cpu_s: float
    scheduler_cpu_s: float
    tasks: int
    store_read_gb: float
    store_written_gb: float
    loopback_gb: float  # All that passes among the client, the scheduler and the workers.


def cpu_s(process):
    return sum(process.cpu_times()[:2])


def counters(client, scheduler, workers):
    return {
        "worker_cpu_s": sum(map(cpu_s, workers)),
        "scheduler_cpu_s": cpu_s(scheduler),
        "tasks": client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks),
        "store_read_gb": sum(one.io_counters().read_chars for one in workers) / 1e9,
        "store_written_gb": sum(one.io_counters().write_chars for one in workers) / 1e9,
        "loopback_gb": psutil.net_io_counters(pernic=True)["lo"].bytes_sent / 1e9,
    }


def evaluate(processes, address, cube, watched):
    """Seconds, the client's processor seconds, and the peak GB of the client and of `watched`."""
    out, population = processes.folder / "run", cube.with_name("population.csv")
    options = "--out", out, "--population", population, "--scheduler", address
    started, command = time.perf_counter(), processes.start("negawatt", "evaluate", cube, *options)
    peaks_gb, client_cpu_s = dict.fromkeys([command, *watched], 0), 0
    while command.poll() is None:
        client_cpu_s = cpu_s(command)
        peaks_gb = {one: max(gb, one.memory_info().rss / 1e9) for one, gb in peaks_gb.items()}
        time.sleep(0.1)
    seconds = time.perf_counter() - started
    if command.returncode:
        raise SystemExit(command.log.read_text())
    shutil.rmtree(out)
    return seconds, client_cpu_s, list(peaks_gb.values())


def measure(folder, cube, count):
    """On a new cluster, whose workers have loaded their kernels."""
    with Processes(folder / "cluster") as processes:
        address = processes.scheduler()
        scheduler, workers = processes.started[0], [processes.worker(address) for _ in range(count)]
        with Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(count, timeout=60)
            evaluate(processes, address, make_sample(folder / "warm-study", 200, MONTHS), [])
            before, times = counters(client, scheduler, workers), psutil.cpu_times()
            seconds, client_cpu_s, (client_gb, scheduler_gb, *workers_gb) = evaluate(
                processes, address, cube, [scheduler, *workers]
            )
            after, withheld = counters(client, scheduler, workers), withheld_share(times)
    used = {name: after[name] - before[name] for name in after}
    load = Load(seconds, client_gb, max(workers_gb), scheduler_gb, client_cpu_s, **used)
    figures = ", ".join(f"{name} {value:,.3f}" for name, value in vars(load).items())
    print(f"{cube.parent.name} customers × months, {count} worker(s): {figures}", end="")
    print(f"; {withheld:.0%} withheld by the host", flush=True)
    return load


def main():
    with workspace() as folder, Targets() as targets:
        study = make_sample(folder / f"{SMALL}x{MONTHS}", SMALL, MONTHS)
        pairs = [[measure(folder, study, count) for count in (1, 2)] for _ in range(PAIRS)]
        speed_up = statistics.median(one.seconds / two.seconds for one, two in pairs)
        targets.check(f"two workers on {SMALL:,}, speed-up", speed_up, at_least=1.7)

        small, large = (
            make_sample(folder / f"{size}x{GROWTH_MONTHS}", size, GROWTH_MONTHS)
            for size in (SMALL, LARGE)
        )
        try:
            few, many = (measure(folder, cube, 2) for cube in (small, large))
            alone = measure(folder, large, 1)
        finally:
            shutil.rmtree(large.parent)
        speed_up = alone.seconds / many.seconds
        targets.check(f"two workers on {LARGE:,}, speed-up", speed_up, at_least=1.7)
        targets.check("ten times the customers, times", many.seconds / few.seconds, at_most=11)
        targets.check("worker, GB", many.worker_gb, at_most=2)
        targets.check("worker, times the GB", many.worker_gb / few.worker_gb, at_most=1.25)
        targets.check("client, GB", many.client_gb, at_most=1)


if __name__ == "__main__":
    main()
