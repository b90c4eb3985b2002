"""Prints constraints for the oldest versions that pyproject.toml allows: python -m tests.floors"""

import re
import tomllib
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]


def main():
    required = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]["dependencies"]
    pins = dict(
        re.findall(r"^([\w-]+)==([\w.]+)", (CHECKOUT / "constraints.txt").read_text(), re.M)
    )
    floors = dict(re.findall(r"^([\w-]+)\S*>=(\S+)", "\n".join(required), re.M))
    for name, version in (pins | floors | {"distributed": floors["dask"]}).items():
        print(f"{name}=={version}")


if __name__ == "__main__":
    main()
