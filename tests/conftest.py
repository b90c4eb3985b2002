import gc
import logging
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Before anything can touch S3: without these the client calls the cloud metadata address.
os.environ.update(
    AWS_EC2_METADATA_DISABLED="true",
    AWS_ACCESS_KEY_ID="testing",
    AWS_SECRET_ACCESS_KEY="testing",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_ENDPOINT_URL="http://127.0.0.1:9",
)
os.environ.pop("AWS_PROFILE", None)

# At its default pace, the collector takes an eighth of a small job's time.
gc.set_threshold(50_000, 20)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def client():
    from negawatt_cluster.connect import Compute

    with Compute(workers=2).connect() as client:
        logging.getLogger("distributed").setLevel(logging.ERROR)  # So a failure shows its cause.
        yield client


@dataclass
class Finished:
    status: int
    out: str
    err: str


@pytest.fixture
def negawatt(capsys):
    """Runs the command line in this process."""
    from negawatt_jobs.framework.cli import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as exit:
            main([str(argument) for argument in arguments])
        return Finished(exit.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def outside_data():
    if not os.environ.get("NEGAWATT_TEST_DATA"):
        pytest.skip("NEGAWATT_TEST_DATA does not name a folder of real data")
    return Path(os.environ["NEGAWATT_TEST_DATA"])


@pytest.fixture(scope="session")
def real_cube(outside_data, tmp_path_factory, client):
    from negawatt_jobs import ingest

    def make(name, **options):
        folder, cube = outside_data / "data" / name, tmp_path_factory.mktemp(name) / "cube"
        tables = {"weather": folder / "weather.csv.gz", "customers": folder / "customers.csv"}
        ingest(cube, load=folder / "load", client=client, **tables, **options)
        return cube

    return make


@pytest.fixture(scope="session")
def buildings_cube(real_cube):
    return real_cube("buildings")


@pytest.fixture(scope="session")
def nyiso_cube(real_cube):
    return real_cube("nyiso", unit="MW")


@pytest.fixture(scope="session")
def britain_cube(real_cube):
    return real_cube("britain")


@pytest.fixture(scope="session")
def sample_folder(tmp_path_factory, client):
    """A sample of 180 customers over 16 months, with its cube. Tests must not change it."""
    from negawatt_jobs import sample

    folder = tmp_path_factory.mktemp("sample")
    sample(folder, customers=180, months=16, seed=1, cube=True, client=client)
    return folder


@pytest.fixture(scope="session")
def moto():
    from tests.support.s3 import Moto

    with Moto() as server:
        yield server


@pytest.fixture(scope="session")
def seaweed(tmp_path_factory):
    from tests.support.s3 import WEED, Seaweed

    if not WEED:
        pytest.skip("SeaweedFS is not installed: put weed on the PATH or in NEGAWATT_TEST_WEED")
    with Seaweed(tmp_path_factory.mktemp("seaweed")) as server:
        yield server


@pytest.fixture
def bucket(request):
    """The address of a new bucket on a loopback server: moto, or the one that a test names."""
    from tests.support.s3 import new_bucket

    with new_bucket(request.getfixturevalue(getattr(request, "param", "moto"))) as address:
        yield address


@pytest.fixture
def small(tmp_path, client):
    """Makes a cube in Chicago from a load table and the text of other tables."""
    from negawatt_jobs import ingest
    from tests.support.files import write

    def make(load, name="cube", **tables):
        load.to_parquet(tmp_path / "load.parquet")
        files = {key: write(tmp_path / f"{key}.csv", text) for key, text in tables.items()}
        options = {"timezone": "America/Chicago", "overwrite": True, "client": client}
        ingest(tmp_path / name, load=tmp_path / "load.parquet", **options, **files)
        return tmp_path / name

    return make


@pytest.fixture(scope="session")
def study(sample_folder, tmp_path_factory, client):
    from negawatt_jobs import evaluate

    out, population = tmp_path_factory.mktemp("study"), sample_folder / "population.csv"
    return evaluate(sample_folder / "cube.zarr", out, population=population, client=client)


@pytest.fixture(scope="session")
def browser():
    import shutil

    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("Chromium is not installed, so pages cannot be opened")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=quiet)
        yield browser
        browser.close()


@pytest.fixture
def open_page(browser):
    """Opens a file offline. The test fails on any script error, dialog or request."""
    context = browser.new_context(viewport={"width": 1366, "height": 768}, offline=True)
    troubles = []

    def open_file(path):
        page, address = context.new_page(), Path(path).as_uri()
        page.on("pageerror", lambda error: troubles.append(str(error)))
        page.on("console", lambda line: line.type == "error" and troubles.append(line.text))
        page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda one: one.url != address and troubles.append(one.url))
        page.goto(address)
        return page

    yield open_file
    context.close()
    assert troubles == []
