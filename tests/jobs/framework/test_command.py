import subprocess
import sys

import negawatt
import negawatt_jobs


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
