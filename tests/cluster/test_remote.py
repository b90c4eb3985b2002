"""A real scheduler and workers that share no folder, over S3. The commands are those in deploy/."""

import importlib
import json
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import dask.config
import pytest
import trustme
import yaml
from distributed import Client

import negawatt_jobs as jobs
from negawatt import InputError
from negawatt.core.storage import Location
from negawatt_cluster.connect import Compute
from negawatt_jobs.framework.registry import all_jobs
from tests.support.processes import LOOPBACK, Processes, free_port
from tests.support.runs import assert_same_results
from tests.support.s3 import WEED, new_bucket

DEPLOY = Path(__file__).parents[2] / "deploy"
COMPOSE = {
    name: service.get("command")
    for name, service in yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"].items()
}
KUBERNETES = {
    container["name"]: container["command"]
    for file in ("cluster.yaml", "evaluate-job.yaml")
    for item in yaml.safe_load_all((DEPLOY / "kubernetes" / file).read_text())
    if "template" in item["spec"]
    for container in item["spec"]["template"]["spec"]["containers"]
}


@pytest.fixture(scope="module")
def store(request):
    """SeaweedFS, as in Compose, or moto on a machine without it."""
    server = request.getfixturevalue("seaweed" if WEED else "moto")
    with new_bucket(server) as bucket:
        yield SimpleNamespace(bucket=bucket)


@pytest.fixture(scope="module")
def deployed(store, tmp_path_factory):
    """Starts a deployment's command, with its addresses moved to loopback."""
    port = free_port()
    moved = {
        "0.0.0.0": LOOPBACK,
        "scheduler:": f"{LOOPBACK}:",
        "8786": str(port),
        "your-bucket": "trial/made",
    }
    with Processes(tmp_path_factory.mktemp("deployed")) as processes:

        def start(command):
            for old, new in moved.items():
                command = [word.replace(old, new) for word in command]
            if "worker" in command:
                command += ["--host", LOOPBACK, "--dashboard-address", f"{LOOPBACK}:0"]
            return processes.start(*command)

        start.address = f"tcp://{LOOPBACK}:{port}"
        for command in (COMPOSE["scheduler"], COMPOSE["worker"], KUBERNETES["worker"]):
            start(command)
        assert KUBERNETES["scheduler"] == COMPOSE["scheduler"]
        assert start(COMPOSE["bucket"]).wait() == 0
        with Client(start.address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield start


def finish(process):
    assert process.wait(600) == 0, process.log.read_text()


def test_every_job_gives_the_local_result(deployed, tmp_path, client, negawatt):
    remote = deployed(COMPOSE["client"])
    done = negawatt("demo", "--out", tmp_path)
    assert (done.status, "The most accurate baseline" in done.out) == (0, True)
    here = tmp_path / "runs" / (tmp_path / "runs/latest").read_text().strip()
    local = json.loads((here / "study.json").read_text()) | {"path": here}
    assert {step["job"] for step in local["steps"].values()} == {
        x.command for x in all_jobs().values() if x.is_step
    }
    assert jobs.open_run(here / "evaluate").record["counts"]["variants"] == 36
    finish(remote)
    runs = Location("s3://trial/demo/runs")
    there = runs / (runs / "latest").read().decode().strip()
    for name, step in local["steps"].items():
        if step["job"] != "ingest":
            assert_same_results(there / name, f"{local['path']}/{name}")

    cube = local["steps"]["ingest"]["cube"]
    shown = negawatt("inspect", cube).out
    assert all(words in shown for words in ("River Cooperative", "local hour", "Weather gaps"))
    remote_cube = f"{runs}/cubes/" + next(
        name
        for name in (runs / "cubes").names()
        if jobs.inspect(f"{runs}/cubes/{name}", scheduler=deployed.address)["fingerprint"]
        == jobs.inspect(cube, client=client)["fingerprint"]
    )
    first = jobs.open_run(f"{local['path']}/settle").table("reductions").iloc[0]
    who = {"customer": first["customer"], "event": first["event"]}
    explained = jobs.explain(
        str(there / "settle"), out="s3://trial/why.html", cube=remote_cube, **who
    )
    assert explained == jobs.explain(f"{local['path']}/settle", out=tmp_path / "why.html", **who)


def test_a_rule_reaches_workers_that_lack_its_module(deployed, tmp_path, client, monkeypatch):
    rules = "ten = lambda days: days.tail(10)\ndef mine(days, _):\n    return ten(days).mean()"
    (tmp_path / "analysts_rules.py").write_text(rules)
    monkeypatch.syspath_prepend(tmp_path)
    options = {"methods": ["caiso", importlib.import_module("analysts_rules").mine]}
    cube = (
        jobs.sample("s3://trial/own", customers=4, months=3, cube=True, client=client)
        + "/cube.zarr"
    )
    there = jobs.evaluate(cube, "s3://trial/own/run", scheduler=deployed.address, **options)
    assert "mine" in set(there.table("summary").dropna()["method"])
    assert_same_results(
        there.path, jobs.evaluate(cube, tmp_path / "run", client=client, **options).path
    )


def test_the_kubernetes_job(deployed):
    jobs.sample("s3://trial/made", customers=8, months=3, cube=True, scheduler=deployed.address)
    finish(deployed(KUBERNETES["client"]))
    assert jobs.open_run("s3://trial/made/evaluation").record["counts"]["customers"] == 8


def test_tls_admits_only_a_client_with_the_certificate(processes, sample_folder, tmp_path, client):
    authority, files = (
        trustme.CA(),
        {name: tmp_path / f"{name}.pem" for name in ("ca", "own", "other")},
    )
    authority.cert_pem.write_to_path(files["ca"])
    for name, issuer in (("own", authority), ("other", trustme.CA())):
        issuer.issue_cert(LOOPBACK).private_key_and_cert_chain_pem.write_to_path(files[name])
    prefix = "DASK_DISTRIBUTED__COMM__TLS__"
    processes.environment = {f"{prefix}CA_FILE": str(files["ca"])} | {
        f"{prefix}{role}__CERT": str(files["own"]) for role in ("SCHEDULER", "WORKER")
    }
    address, cube = processes.scheduler("tls"), sample_folder / "cube.zarr"
    processes.worker(address)

    def settle(out, **environment):
        return processes.start(
            "negawatt",
            "settle",
            cube,
            "--out",
            tmp_path / out,
            "--scheduler",
            address,
            **environment,
        )

    finish(settle("remote", **{f"{prefix}CLIENT__CERT": str(files["own"])}))
    assert_same_results(
        tmp_path / "remote", jobs.settle(cube, tmp_path / "local", client=client).path
    )
    for refused in (settle("a"), settle("b", **{f"{prefix}CLIENT__CERT": str(files["other"])})):
        assert refused.wait(60) == 2
        assert "CLIENT__CERT" in refused.log.read_text()
    assert not (tmp_path / "a").exists()


def test_a_cluster_that_cannot_work_is_named(processes, store, tmp_path, monkeypatch):
    def check(address, *reads):
        with Compute(scheduler=address).connect(*reads):
            pass

    address = processes.scheduler()
    with (
        dask.config.set({"negawatt.wait-for-workers": "1s"}),
        pytest.raises(InputError, match="no worker for 1 s"),
    ):
        check(address)
    processes.worker(
        address, AWS_ENDPOINT_URL=f"http://{LOOPBACK}:{free_port()}", AWS_MAX_ATTEMPTS="1"
    )
    with pytest.raises(InputError, match=r"cannot use the store.*AWS_ENDPOINT_URL"):
        check(address, Location(store.bucket))
    with pytest.raises(InputError, match=r"cannot see .*elsewhere"):
        check(address, Location.of(tmp_path / "elsewhere"))
    monkeypatch.setattr("negawatt_cluster.preflight.release", lambda: "0.0.1")
    with pytest.raises(InputError, match=r"This is Negawatt 0\.0\.1, unlike 1 worker"):
        check(address)
    monkeypatch.setattr("negawatt_cluster.connect._CONNECT_TIMEOUT_S", 1)
    with pytest.raises(InputError, match="No Dask scheduler"):
        check(f"tcp://{LOOPBACK}:{free_port()}")
    with pytest.raises(InputError, match="no bucket s3://nowhere"):
        jobs.inspect("s3://nowhere/cube")


def test_the_images_own_command():
    command = yaml.safe_load((DEPLOY / "Dockerfile").read_text().split("\nCMD ")[1])
    program = Path(sys.executable).with_name(command[0])
    assert "evaluate" in subprocess.check_output([program, *command[1:]], text=True)
