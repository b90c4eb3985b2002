"""Damaged and oversized input gets a message. FUZZ_ROUNDS sets the rounds for each file."""

import contextlib
import gzip
import os
import random
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from negawatt import InputError
from negawatt.core.storage import Location
from negawatt.ingest.channels import kinds_of
from negawatt.ingest.hourly import fill_hours
from negawatt.readers.load.reading import read_load
from negawatt.readers.load.records import MINUTE, Series
from negawatt.readers.options import LoadOptions
from negawatt.readers.tables.customers import Roster, no_customers
from negawatt.readers.weather.reports import read_weather
from tests.support import layouts

DOWNLOADS = Path(__file__).parents[2] / "fixtures/downloads"
WEATHER = ("999", "lcd", "ghcnh", "asos", "open-meteo")
ZONE = "America/Los_Angeles"
INSERTS = (
    b'"',
    b",",
    b"\n",
    b"\0",
    b"\xff",
    b"-",
    b":",
    b"9" * 30,
    b"<",
    b"24:00",
    b"1e999",
    b"\r",
    "²".encode(),
    b" ",
)


def read_all(path):
    options, file = LoadOptions(timezone=ZONE), Location.of(path)
    if path.name.startswith(WEATHER):
        read_weather(file, lambda _: ZONE, options)
        return
    found = list(read_load(file, options, Roster(no_customers(), None, ZONE, None), []))
    sources = [one.source for one in found]
    records = np.concatenate([one.records(number) for number, one in enumerate(found)])
    ids = np.concatenate([np.array(one.ids, object)[one.customer] for one in found])
    for name, rows in pd.Series(ids).groupby(ids).indices.items():
        minute = records[rows, MINUTE]
        out = np.full(np.ptp(minute) // 60 + 40, np.nan)
        series = Series(name, records[rows], dict(enumerate(sources)))
        fill_hours(series, kinds_of(sources), ZONE, minute.min() // 60 - 20, out, Counter())


def damaged(content, dice):
    for _ in range(dice.randint(1, 3)):
        at, length = dice.randrange(len(content) + 1), dice.choice((0, 1, 1, 3, 40, 10**6))
        middle = dice.choice(
            (b"", dice.choice(INSERTS), dice.randbytes(1), content[at // 2 : at][:90])
        )
        content = content[:at] + middle + content[at + length :]
    return content


def fuzz(path, content):
    outcomes = Counter()
    for seed in range(int(os.environ.get("FUZZ_ROUNDS", 40))):
        path.write_bytes(damaged(content, random.Random(seed)))
        outcomes["tried"] += 1
        with contextlib.suppress(InputError):
            read_all(path)
            outcomes["read"] += 1
    assert outcomes["read"] < outcomes["tried"]


@pytest.mark.parametrize("name", sorted(os.listdir(DOWNLOADS)))
def test_fuzzed_downloads(tmp_path, name):
    fuzz(tmp_path / name, (DOWNLOADS / name).read_bytes())


@pytest.mark.parametrize(("number", "layout"), list(enumerate(layouts.LAYOUTS)))
def test_fuzzed_layouts(tmp_path, number, layout):
    table = layout(layouts.Load(ZONE, "2021-11-07", 60, 0), "end")[:30]
    file = layouts.save(table, tmp_path / "load", layouts.CONTAINERS[number % 8])
    fuzz(file, file.read_bytes())


def zipped_zeros(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", bytes(101_000_000))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (lambda: b"x" * 17_000_000, "line of over"),
        (lambda: b"timestamp" + b",a" * 500_001 + b"\n", "500,000 columns"),
        (lambda: b"<a>" * 200, "nests over"),
        (lambda: b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        (lambda: gzip.compress(b"PAR1" + bytes(101_000_000)), "unpacks to over"),
        (None, "unpacks to over"),
    ],
)
def test_limits(tmp_path, content, words):
    file = tmp_path / "load"
    file.write_bytes(content()) if content else zipped_zeros(file)
    with pytest.raises(InputError, match=words):
        read_all(file)
