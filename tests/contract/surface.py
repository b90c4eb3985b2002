"""All that is public, as lists of plain facts. To record more: python -m tests.contract.surface"""

import inspect
import json
import tempfile
from pathlib import Path

import pandas as pd
import typer.main
import xarray as xr

import negawatt
import negawatt_jobs as jobs
from negawatt_cluster.connect import Compute
from negawatt_jobs.framework.cli import app

PROMISED = Path(__file__).with_name("promised.json")


def _arguments(function):
    """A keyword may move. An argument that can be given by position may not."""
    for position, one in enumerate(inspect.signature(function).parameters.values()):
        where = "" if one.kind is one.KEYWORD_ONLY else f"{position}:"
        yield where + one.name + ("" if one.default is one.empty else f"={one.default!r}")


def python_names():
    found = {}
    for package in (negawatt, jobs):
        found[package.__name__] = list(package.__all__)
        for name in package.__all__:
            public, label = getattr(package, name), f"{package.__name__}.{name}"
            if not isinstance(public, type):
                found[label] = list(_arguments(public))
            elif issubclass(public, Exception):
                found[label] = [base.__name__ for base in public.__mro__]
            else:
                found[label] = list(_arguments(public))
                for method, code in inspect.getmembers(public, inspect.isfunction):
                    if not method.startswith("_"):
                        found[f"{label}.{method}"] = list(_arguments(code))
    return found


def commands():
    program, found = typer.main.get_command(app), {}
    for name, command in {"": program, **program.commands}.items():
        facts = found[f"negawatt {name}".strip() + " (command)"] = []
        arguments = [one for one in command.params if one.param_type_name == "argument"]
        for one in command.params:
            kind = one.type_descriptor.annotation.__name__
            default = "required" if one.required else f"={one.default!r}"
            for spelling in [str(arguments.index(one))] if one in arguments else one.opts:
                facts.append(f"{spelling} {kind} {default}")
    return found


def _settings(settings, prefix=""):
    for key, value in settings.items():
        if isinstance(value, dict) and value:
            yield from _settings(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}={json.dumps(value)}"


def results(folder, client):
    """From a small sample, with the options that add a table or a column."""
    jobs.sample(folder, customers=40, months=16, control_share=0.4, client=client)
    study = jobs.run_study(folder / "study.toml", client=client)
    cube, zones, sites = (
        study["steps"][f"ingest{x}"]["cube"] for x in ("", "-zones", "-portfolio")
    )
    steps = [name for name, step in study["steps"].items() if step["job"] != "ingest"]
    runs = {name: jobs.open_run(f"{study['path']}/{name}") for name in steps}
    found = {f"{name} settings": _settings(run.record["settings"]) for name, run in runs.items()}

    hours = pd.DataFrame({"timestamp": pd.date_range("2025-07-15", periods=20, freq="h")})
    hours.to_csv(folder / "peaks.csv", index=False)
    population, whole = folder / "population.csv", {"portfolios": {"order": "baseline-of-sum"}}
    for name, job, data, options in (
        ("settle", jobs.settle, cube, {"peak_hours": folder / "peaks.csv"}),
        ("expost control", jobs.expost, cube, {"config": {"estimator": "control"}}),
        ("expost groups", jobs.expost, cube, {"config": {"fit": "groups"}}),
        ("expost randomized", jobs.expost, cube, {"config": {"estimator": "randomized"}}),
        ("expost by two", jobs.expost, cube, {"by": ["edc", "segment"]}),
        ("design-sample past", jobs.design_sample, population, {"past": runs["expost"].path}),
        ("settle sum", jobs.settle, sites, {"portfolio": "portfolio", "config": whole}),
        (
            "evaluate portfolio",
            jobs.evaluate,
            sites,
            {"portfolio": "portfolio", "methods": "caiso"},
        ),
        ("topdown", jobs.topdown, zones, {"settlement": runs["settle"].path}),
    ):
        runs[name] = job(data, folder / name, client=client, **options)
    for name, run in runs.items():
        found |= {f"{name} files": run.record["files"], f"{name} run.json": run.record}
        for file in run.record["tables"]:
            found[f"{name} {file}"] = run.table(file.split(".")[0]).columns

    forecast = xr.open_zarr(f"{runs['exante'].path}/forecast.zarr", consolidated=False)
    for name, data in (("exante forecast.zarr", forecast), ("cube", negawatt.open_cube(cube))):
        found[name] = [f"{key}({','.join(one.dims)})" for key, one in data.variables.items()]
    inspected = jobs.inspect(cube, client=client)
    found |= {f"inspect {name}": inspected[name] for name in ("customers", "hours", "weather")}
    ingested = jobs.ingest(cube, events=folder / "events.csv", append=True, client=client)
    found |= {"inspect": inspected, "ingest": ingested, "ingest counts": ingested["counts"]}
    compacted = jobs.compact(cube, client=client)
    found |= {"compact": compacted, "compact counts": compacted["counts"]}
    found |= {"study.json": study, "study.json step": study["steps"]["ingest"]}
    return {name: list(facts) for name, facts in found.items()}


def everything(folder, client):
    return python_names() | commands() | results(folder, client)


def lacking(wanted, found):
    """The facts of `wanted` that are not in `found`."""
    return [
        f"{group}: {fact}"
        for group, facts in wanted.items()
        for fact in facts
        if fact not in found.get(group, ())
    ]


def main():
    """It only ever adds."""
    promised = json.loads(PROMISED.read_text())
    with tempfile.TemporaryDirectory() as folder, Compute(workers=2).connect() as client:
        for group, facts in everything(Path(folder), client).items():
            promised[group] = list(dict.fromkeys([*promised.get(group, ()), *facts]))
    lines = (f"{json.dumps(group)}: {json.dumps(facts)}" for group, facts in promised.items())
    PROMISED.write_text("{\n" + ",\n".join(sorted(lines)) + "\n}\n")


if __name__ == "__main__":
    main()
