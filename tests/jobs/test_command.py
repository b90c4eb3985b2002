import json
import subprocess
import sys

import negawatt
import negawatt_jobs
from negawatt_jobs import open_run
from negawatt_jobs.studies.plan import JOBS


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "negawatt_jobs", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "evaluate" in done.stdout
    assert "typer" in loaded
    assert not loaded & {"numpy", "pandas", "dask", "numba", "pydantic"}


def test_every_public_name_imports():
    for package in (negawatt, negawatt_jobs):
        assert all(callable(getattr(package, name)) for name in package.__all__)


def test_the_demo_runs_every_job_from_files(tmp_path, negawatt):
    done = negawatt("demo", "--out", tmp_path)
    assert (done.status, "The most accurate baseline" in done.out) == (0, True)
    folder = tmp_path / "runs" / (tmp_path / "runs/latest").read_text().strip()
    steps = json.loads((folder / "study.json").read_text())["steps"]
    assert {step["job"] for step in steps.values()} == set(JOBS) - {"scenarios"}
    assert open_run(folder / "evaluate").record["counts"]["variants"] == 36
    shown = negawatt("inspect", steps["ingest"]["cube"]).out
    assert all(words in shown for words in ("River Cooperative", "local hour", "Weather gaps"))
