import json

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

from negawatt import InputError, open_cube
from negawatt.core.storage import Location
from negawatt.cube.blocks import write_block
from negawatt.cube.parts import Destination, read_series, write_series
from negawatt.cube.schema import no_events
from negawatt.cube.store import Cube
from negawatt.cube.writing import CubeWriter
from negawatt.readers.tables.customers import Roster, no_customers
from negawatt.weather.hourly import HourlyWeather
from tests.support.files import snapshot

NEW_YEAR = 18628 * 24


def prepare(writer, kw):
    """200 customers over the two days around New Year 2021. The last 72 have no load."""
    customers = Roster(no_customers(), None, "UTC", None).describe(f"{n:03d}" for n in range(200))
    load_kw = np.full((200, 48), kw, np.float32)
    load_kw[128:] = np.nan
    ids = customers["customer"].tolist()
    writer.add_block(write_block(writer.destination, ids, NEW_YEAR - 24, load_kw))
    return writer.finish(customers, no_events(), HourlyWeather.empty(), None)


def write(path, kw):
    with CubeWriter(Location.of(path)) as writer:
        writer.commit(prepare(writer, kw))


def total_kw(path):
    return float(open_cube(path)["load_kw"].sum().compute(scheduler="sync"))


@pytest.fixture(params=["folder", "memory", "s3"])
def anywhere(request, tmp_path):
    if request.param == "s3":
        return request.getfixturevalue("bucket") + "/cube"
    return tmp_path / "a [cube]" if request.param == "folder" else f"memory://{tmp_path.name}/cube"


def test_a_cube_opens_lazily_from_any_file_system(anywhere):
    write(anywhere, 2)
    cube = open_cube(anywhere)
    assert isinstance(cube["load_kw"].data, dask.array.Array)
    assert cube["load_kw"].dims == ("customer", "time")
    assert cube["temperature_f"].dims == cube["relative_humidity"].dims == ("station", "time")
    assert cube["time"][0] == np.datetime64("2020-12-31")
    assert total_kw(anywhere) == 2 * 128 * 48


def test_of_two_overlapping_writers_the_later_is_refused(anywhere):
    for kw in (1, 3):  # First where there is no cube, then over one.
        with CubeWriter(Location.of(anywhere)) as slow:
            manifest = prepare(slow, 99)
            write(anywhere, kw)
            with pytest.raises(InputError, match="changed by another writer"):
                slow.commit(manifest)
        assert total_kw(anywhere) == kw * 128 * 48


def test_a_reader_keeps_its_view_through_a_write(tmp_path):
    write(tmp_path, 1)
    before = Cube.open(tmp_path)
    write(tmp_path, 5)
    assert np.nansum(before.load_kw(before.customers())) == 128 * 48
    assert before.manifest.fingerprint != Cube.open(tmp_path).manifest.fingerprint


def test_an_interrupted_write_leaves_the_cube_as_it_was(tmp_path):
    write(tmp_path, 1)
    before = snapshot(tmp_path)
    with pytest.raises(KeyboardInterrupt), CubeWriter(Location.of(tmp_path)) as writer:  # noqa: PT012
        prepare(writer, 5)
        raise KeyboardInterrupt
    assert snapshot(tmp_path) == before
    prepare(CubeWriter(Location.of(tmp_path)), 7)  # Killed, with no chance to tidy up.
    assert total_kw(tmp_path) == 128 * 48


def test_each_part_is_a_year_that_xarray_opens_by_itself(tmp_path):
    write(tmp_path, 1)
    parts = [xr.open_zarr(part, consolidated=False) for part in tmp_path.glob("parts/*.zarr")]
    assert sorted(pd.Timestamp(part["time"].values[0]).year for part in parts) == [2020, 2021]
    assert parts[0]["customer"].values[7] == "007"


@pytest.mark.parametrize("rows", [range(200), [199, 3, 127, 128, 4], [130]], ids=str)
def test_our_reader_gives_what_zarrs_does(tmp_path, rows):
    load_kw = np.random.default_rng(0).normal(size=(200, 48)).astype(np.float32)
    load_kw[load_kw > 1] = np.nan
    cube, ids = Location.of(tmp_path), list(map(str, range(200)))
    part = write_series(Destination(cube, "0" * 16), "customer", ids, 100, {"load_kw": load_kw})
    ours = np.zeros((len(rows), 40), np.float32)
    read_series(cube, part, "load_kw", np.array(rows), 105, ours)
    theirs = zarr.open_array(tmp_path / "parts" / part.name / "load_kw", mode="r")
    assert ours.tobytes() == theirs.oindex[np.array(rows), 5:45].tobytes()


@pytest.mark.parametrize("problem", ["missing", "damaged"])
def test_a_bad_chunk_is_an_error_even_where_it_held_no_load(tmp_path, problem):
    write(tmp_path, 1)
    chunk = next(tmp_path.glob("parts/*.zarr/load_kw/c/1/0"))
    content = chunk.read_bytes()
    chunk.unlink()
    if problem == "damaged":
        chunk.write_bytes(content[:20] + bytes([content[20] ^ 1]) + content[21:])
    with pytest.raises(InputError, match=f"load_kw/c/1/0 is {problem}"):
        total_kw(tmp_path)


def test_a_manifest_from_the_future_or_pointing_outside_is_refused(tmp_path):
    write(tmp_path, 1)
    file = tmp_path / "manifest.json"
    manifest = json.loads(file.read_text())
    file.write_text(json.dumps(manifest | {"format_version": 99}))
    with pytest.raises(InputError, match="Upgrade Negawatt"):
        open_cube(tmp_path)
    file.write_text(json.dumps(manifest | {"events": {"name": "../x.parquet", "digest": ""}}))
    with pytest.raises(InputError, match="damaged"):
        open_cube(tmp_path)


def test_a_folder_with_other_files_is_not_made_a_cube(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match=r"notes\.txt"):
        write(tmp_path, 1)
