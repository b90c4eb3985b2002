"""The commands and the study in deploy/, without systemd or Kubernetes."""

import json
import shlex
from pathlib import Path

import pytest
import s3fs
import yaml

from negawatt_jobs.commands.run.plan import read_plan
from tests.support.files import write

DEPLOY = Path(__file__).parents[2] / "deploy"
STUDY_PATH = "/etc/negawatt/study.toml"
TINY_STUDY = """
    [[step]]
    job = "design-sample"
    population = "population.csv"
    strata = [10]
    """


def manifest(kind):
    text = (DEPLOY / "kubernetes/study-cronjob.yaml").read_text()
    [found] = [one for one in yaml.safe_load_all(text) if one["kind"] == kind]
    return found


def pod():
    return manifest("CronJob")["spec"]["jobTemplate"]["spec"]["template"]["spec"]


def kubernetes_command():
    [container] = pod()["containers"]
    return container["command"]


def systemd_command():
    lines = (DEPLOY / "systemd/negawatt-study.service").read_text().splitlines()
    [line] = [line for line in lines if line.startswith("ExecStart=")]
    return shlex.split(line.removeprefix("ExecStart="))


@pytest.mark.parametrize("command", [systemd_command, kubernetes_command])
def test_the_scheduled_command_runs_a_study_and_logs_json(command, negawatt, tmp_path):
    program, *arguments = command()
    assert Path(program).name == "negawatt"
    sizes = "".join(f"c{size},{size}\n" for size in range(1, 21))
    write(tmp_path / "population.csv", "customer,plc_kw\n" + sizes)
    arguments[arguments.index(STUDY_PATH)] = write(tmp_path / "study.toml", TINY_STUDY)

    finished = negawatt(*arguments)

    assert finished.status == 0
    lines = [json.loads(line) for line in finished.err.splitlines()]
    assert [line["status"] for line in lines if "status" in line] == ["started", "done"]
    latest = (tmp_path / "runs/latest").read_text().strip()
    assert (tmp_path / "runs" / latest / "design-sample/sample.csv").exists()


def test_the_pod_finds_the_config_maps_study_where_its_command_looks():
    study, config_map = Path(STUDY_PATH), manifest("ConfigMap")
    mounts = {one["mountPath"]: one["name"] for one in pod()["containers"][0]["volumeMounts"]}
    volumes = {one["name"]: one for one in pod()["volumes"]}
    assert volumes[mounts[study.parent.as_posix()]]["configMap"] == {
        "name": config_map["metadata"]["name"]
    }
    assert study.name in config_map["data"]


def test_the_config_maps_study_is_a_plan(bucket, tmp_path):
    for name in ("load/july", "weather", "customers", "events", "scenarios", "enrollment"):
        s3fs.S3FileSystem().pipe(f"{bucket}/input/{name}.csv", b"not read by a plan\n")
    text = manifest("ConfigMap")["data"]["study.toml"].replace("s3://your-bucket", bucket)

    plan = read_plan(write(tmp_path / "study.toml", text))

    assert plan.out.url == f"{bucket}/runs"
    assert [step.job.command for step in plan.steps] == ["ingest", "expost", "exante"]
