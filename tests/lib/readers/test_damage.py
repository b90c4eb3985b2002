"""Damaged and oversized input gets a message. FUZZ_ROUNDS sets the rounds for each file."""

import contextlib
import gzip
import io
import os
import random
import time
import tracemalloc
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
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
from tests.support import layouts, standards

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
    b"%",
    b"<![x",
    b"\n400,1,2,N,,\n",
    "\uff11".encode(),
    "使用量".encode("cp932"),
)
NEM12 = standards.nem12(
    standards.nem_channel(minutes=60),
    standards.nem_day(1, 24, "V"),
    "400,1,24,S14,,",
    standards.nem_day(2, 24, updated="20240201000000"),
    standards.nem_channel("B1", "Wh"),
    standards.nem_day(5),
)
UNTIMED = [standards.espi_reading(1000, qualities=[quality]) for quality in (8, 10, 17)]
TIDY = "customer,timestamp,kwh\n{0},2024-01-01 00:00,1 kWh\n{0},2024-01-01 01:00,2\n"
OTHER_FORMATS = {
    "nem12": NEM12.encode(),
    "espi-untimed": standards.espi_feed(
        standards.espi_series(UNTIMED, intervalLength=900)
    ).encode(),
    "espi-without-types": standards.ESPI_WITHOUT_TYPES.encode(),
    "web-page": standards.WEB_PAGE.encode(),
    "spreadsheet-xml": standards.SPREADSHEET_XML.encode(),
    "japanese": TIDY.format("東京のお客さま").encode("cp932"),
    "polish": TIDY.format("Zużycie Łódź").encode("cp1250"),
}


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


@contextlib.contextmanager
def bounded(case, is_traced):
    """Tracing memory is slow, so only some cases have it."""
    start_s = time.process_time()
    if is_traced:
        tracemalloc.start()
    try:
        yield
    finally:
        peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert time.process_time() - start_s < 10, case
        assert peak_bytes < 200_000_000, case


def fuzz(path, content, pack=bytes):
    outcomes = Counter()
    for seed in range(int(os.environ.get("FUZZ_ROUNDS", 40))):
        path.write_bytes(pack(damaged(content, random.Random(seed))))
        outcomes["tried"] += 1
        with contextlib.suppress(InputError), bounded(f"seed {seed}", seed % 8 == 7):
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


@pytest.mark.parametrize("name", OTHER_FORMATS)
def test_fuzzed_formats(tmp_path, name):
    fuzz(tmp_path / name, OTHER_FORMATS[name])


def zipped(parts, method=zipfile.ZIP_DEFLATED):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", method) as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return content.getvalue()


def parts_of(name):
    with zipfile.ZipFile(DOWNLOADS / name) as archive:
        return {part: archive.read(part) for part in archive.namelist()}


@pytest.mark.parametrize(
    ("name", "part"), [("portal.ods", "content.xml"), ("ppl.xlsx", "xl/worksheets/sheet1.xml")]
)
def test_fuzzed_sheets_in_sound_archives(tmp_path, name, part):
    parts = parts_of(name)
    fuzz(tmp_path / name, parts[part], lambda content: zipped(parts | {part: content}))


def ods_of_repeats():
    parts = parts_of("portal.ods")
    sheet = parts["content.xml"].replace(
        b"<table:table-row ", b'<table:table-row table:number-rows-repeated="200000" '
    )
    cell = b'<table:table-cell table:number-columns-repeated="4000" office:value-type="float"'
    sheet = sheet.replace(b'<table:table-cell office:value-type="float"', cell)
    return zipped(parts | {"content.xml": sheet})


def parquet_of_repeats():
    content, nothing = io.BytesIO(), pa.nulls(10_100_000)
    pq.write_table(pa.table({str(n): nothing for n in range(10)}), content)
    return content.getvalue()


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
        (lambda: gzip.compress(TIDY.encode() + b"\n" * 20_000_000), "blank lines"),
        (lambda: NEM12.encode() + b"\n" * 2_100_000, "blank lines"),
        (lambda: b"timestamp,kw" + b",a" * 20_000 + b"\n" * 20_000, "far shorter"),
        (lambda: zipped({"a.gz": gzip.compress(b"PAR1" + bytes(101_000_000))}), "unpacks to over"),
        (lambda: zipped({"a.csv": TIDY}, zipfile.ZIP_BZIP2), "unusual method"),
        (lambda: b"<a><!--" + b"> " * 9_000_000, "without a tag"),
        (lambda: b"<table>" + b"<a " * 400_000, "damaged"),
        (lambda: b"<table>" + b"<tr><td colspan=9999>1<td>1" + b"<tr><td>1</td>" * 6000, "cells"),
        (ods_of_repeats, "too large|cells"),
        (parquet_of_repeats, "unpacks to over"),
        (None, "unpacks to over"),
    ],
)
def test_limits(tmp_path, content, words):
    file = tmp_path / "load"
    file.write_bytes(content()) if content else zipped_zeros(file)
    with pytest.raises(InputError, match=words):
        read_all(file)
