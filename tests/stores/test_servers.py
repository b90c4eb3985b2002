"""Folders, races and large things, on SeaweedFS and where it differs on moto too."""

import random
import threading
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
import s3fs

import negawatt_jobs as jobs
from negawatt import InputError
from negawatt.core import s3
from negawatt.core.storage import Location, read_ahead
from negawatt_jobs.framework.own_files import OwnFiles
from tests.support.files import summer_load

on_seaweed = pytest.mark.parametrize("bucket", ["seaweed"], indirect=True)
on_both = pytest.mark.parametrize("bucket", ["moto", "seaweed"], indirect=True)
POPULATION = pd.DataFrame({"customer": map(str, range(200)), "plc_kw": range(1, 201)})


def mark(bucket, *keys):
    """As the console's "Create folder" does."""
    for key in keys:
        s3fs.S3FileSystem().call_s3("put_object", Bucket=bucket.removeprefix("s3://"), Key=key)


@on_both
def test_folder_markers_are_nothing(bucket, client):
    mark(bucket, "load/", "load/2021/", "load/empty/", "load/2021_$folder$", "run/", "run/old/")
    mark(bucket, "cube.zarr/", "cube.zarr/parts/", "cube.zarr/new/", "cube.zarr/new/deeper/")
    csv = summer_load(["a"], last="2021-05-02 23:00").to_csv(index=False)
    Location(f"{bucket}/load/2021/a.csv").write(csv.encode())
    for load in ("load", "load/*"):
        cube, options = f"{bucket}/cube.zarr", {"timezone": "UTC", "client": client}
        assert jobs.ingest(cube, load=f"{bucket}/{load}", **options)["counts"]["load_files"] == 1
    with pytest.raises(InputError, match="load/empty holds no file"):
        jobs.ingest(cube, load=f"{bucket}/load/empty", **options)
    assert len(jobs.design_sample(POPULATION, f"{bucket}/run").table("strata"))


def test_a_marker_may_have_a_results_name_where_the_server_allows_both(bucket):
    mark(bucket, "run/strata.csv/")
    assert len(jobs.design_sample(POPULATION, f"{bucket}/run").table("strata"))


@on_seaweed
def test_an_emptied_folder_is_nothing(bucket, sample_folder, add_day, days_in, client):
    def empty():
        s3fs.S3FileSystem().rm(s3fs.S3FileSystem(skip_instance_cache=True).find(out))

    out = f"{bucket}/out"
    Location(f"{out}/baselines.parquet/part-00000.parquet").write(b"old")
    empty()
    assert (Location(out).exists(), Location(out).names()) == (False, [])
    add_day(out, 1)
    assert days_in(out) == [1]
    empty()
    Location(f"{out}/baselines.parquet/part-00000.parquet").write(b"old")
    empty()
    config = {"certification": {"enabled": False}, "block_size": 200}
    assert jobs.settle(sample_folder / "cube.zarr", out, config=config, client=client).record


@on_seaweed
def test_of_two_racing_appends_one_wins_and_one_is_told(bucket, add_day, days_in, monkeypatch):
    def put_together(files, path, *rest):
        if path.endswith("manifest.json"):
            both.wait(120)
        put(files, path, *rest)

    cube = f"{bucket}/cube"
    assert add_day(cube, 1)["warnings"] == []
    both, put = threading.Barrier(2), s3.put_if_tagged
    with monkeypatch.context() as patch, ThreadPoolExecutor(2) as pool:
        patch.setattr(s3, "put_if_tagged", put_together)
        racing = {day: pool.submit(add_day, cube, day) for day in (2, 3)}
    [lost] = [day for day, future in racing.items() if future.exception()]
    assert "changed by another writer" in str(racing[lost].exception())
    assert days_in(cube) == sorted({1, 2, 3} - {lost})
    add_day(cube, lost)
    assert days_in(cube) == [1, 2, 3]


@on_seaweed
def test_a_multipart_result_is_known_again_after_its_move(bucket):
    work, out = Location(f"{bucket}/out/.work"), Location(f"{bucket}/out")
    own = OwnFiles(out, "run", lambda *_: [])
    for seed in (1, 2):
        content = random.Random(seed).randbytes(11 << 20)
        s3fs.S3FileSystem().pipe_file(f"{work}/large", content, chunksize=5 << 20)
        assert (work / "large").fingerprint().strip('"').endswith("-3")
        (work / "last").write(b"1")
        own.replace(work, ["large"], "last")
        assert (out / "large").read() == content
    assert own.check(["large"], "last")


@on_seaweed
def test_a_listing_of_more_than_a_page(bucket):
    folder = Location(f"{bucket}/many")
    names = sorted(f"{n:04d}" + "/inside" * (n % 100 == 0) for n in range(1_100))
    list(read_ahead(lambda name: (folder / name).write(b"1"), names))
    assert folder.files() == names
    assert folder.names() == [name[:4] for name in names]
    assert sorted(folder.listing(["0000", "1099"])) == ["0000/inside", "1099"]
    folder.remove()
    assert not folder.exists()
