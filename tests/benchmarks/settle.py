"""`settle` for 20,567 customers and 10 events: python -m tests.benchmarks.settle [FOLDER]"""

from negawatt_jobs import open_run
from tests.benchmarks.measuring import Targets, make_sample, negawatt, workspace


def main():
    with workspace() as folder, Targets() as targets:
        negawatt(
            "settle",
            make_sample(folder / "warm", 20, 4),
            "--out",
            folder / "warm/run",
            "--overwrite",
        )
        # The study's 28 months hold 34 events, which is more than the target asks.
        for name, months in (("summer", 4), ("study", 28)):
            cube, out = make_sample(folder / name, 20_567, months), folder / "settle"
            run = negawatt("settle", cube, "--out", out, "--workers", 2, "--overwrite")
            events = open_run(out).table("events")["event"].nunique()
            label = f"settle, {months} months and {events} events ({run.peak_gb:.1f} GB), s"
            targets.check(label, run.seconds, at_most=30)


if __name__ == "__main__":
    main()
