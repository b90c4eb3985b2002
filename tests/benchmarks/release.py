"""Three jobs beside an earlier commit's: python -m tests.benchmarks.release [FOLDER [COMMIT]]"""

import shutil
import statistics
import subprocess
import sys

from tests.benchmarks.measuring import (
    CHECKOUT,
    JOBS,
    Targets,
    job_arguments,
    make_sample,
    negawatt,
    reading_seconds,
    workspace,
)

PAIRS = 3  # A shared host changes speed from one run to the next.
SPEED_UPS = {"evaluate": 1.5, "settle": 3, "expost": 1.7}  # Over b638771.


def checked_out(folder, commit):
    """The environment in which its code runs."""
    tree = folder / commit
    if not tree.exists():
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", CHECKOUT, tree], check=True)
        subprocess.run(["git", "checkout", "--quiet", commit], cwd=tree, check=True)
    return {"PYTHONPATH": ":".join(str(tree / x) for x in ("lib", "cluster", "jobs"))}


def run(job, cube, out, environment):
    shutil.rmtree(out, ignore_errors=True)
    reading_seconds(cube)  # So that neither waits for the disk.
    return negawatt(*job_arguments(job, cube, out), "--workers", 2, environment=environment)


def main():
    with workspace() as folder, Targets() as targets:
        earlier, out = checked_out(folder, [*sys.argv[2:], "b638771"][0]), folder / "run"
        warm = make_sample(folder / "released-warm", 40, 28, earlier)
        cube = make_sample(folder / "released-study", 20_567, 28, earlier)
        for job in JOBS:
            for environment in (earlier, None):
                run(job, warm, out, environment)
            read_s, pairs = [], []
            for _ in range(PAIRS):
                pairs.append([run(job, cube, out, one) for one in (earlier, None)])
                read_s.append(reading_seconds(cube))
            print(*(f"{old.seconds:.1f} s, now {new.seconds:.1f};" for old, new in pairs))
            seconds, read = (statistics.median(x) for x in ([y.seconds for _, y in pairs], read_s))
            peak_gb = max(new.peak_gb for _, new in pairs)
            print(f"{seconds / read:.1f} times only reading ({read:.2f} s); {peak_gb:.1f} GB")
            speed_up = statistics.median(old.seconds / new.seconds for old, new in pairs)
            targets.check(f"{job}, times as fast", speed_up, at_least=SPEED_UPS[job])


if __name__ == "__main__":
    main()
