"""Runs the demo from a clean install outside the checkout: python -m tests.installs wheel|git

`wheel` packs the working tree, and `git` installs its last commit.
"""

import os
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]


def main(source):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def run(*command):
            subprocess.run(command, cwd=folder, env=environment, check=True)

        venv.create(folder / "venv", with_pip=True)
        programs, pins = folder / "venv/bin", CHECKOUT / "constraints.txt"
        if source == "wheel":
            run(programs / "pip", "wheel", "--quiet", "--no-deps", CHECKOUT)
            [package] = folder.glob("*.whl")
        else:
            package = f"git+{CHECKOUT.as_uri()}"
        run(programs / "pip", "install", "--quiet", "--no-compile", "--constraint", pins, package)
        run(programs / "negawatt", "demo")

        demo = folder / "negawatt-demo"
        latest = demo / "runs" / (demo / "runs/latest").read_text().strip()
        steps = tomllib.loads((demo / "study.toml").read_text())["step"]
        jobs = {step.get("name", step["job"]) for step in steps if step["job"] != "ingest"}
        reported = {page.parent.name for page in latest.glob("*/report.html")}
        if reported != jobs:
            raise SystemExit(f"The demo has reports for {sorted(reported)}, not {sorted(jobs)}.")
        if len(list(latest.glob("*/filing.xlsx"))) != 2:
            raise SystemExit("The demo lacks a filing's workbook.")
        for page in latest.glob("*/report.html"):
            if "Synthetic data" not in page.read_text():
                raise SystemExit(f"The demo's {page.parent.name} page is not labelled synthetic.")


if __name__ == "__main__":
    if sys.argv[1:] not in (["wheel"], ["git"]):
        raise SystemExit(__doc__)
    main(sys.argv[1])
