"""Workbooks, code pages, and the files that lie beside data."""

import gzip
import zipfile
from pathlib import Path

import pytest
from fsspec.implementations.local import LocalFileSystem

from negawatt import InputError
from negawatt.core.storage import Location
from negawatt.cube.writing import CubeWriter
from negawatt.readers.formats import delimited, files
from negawatt.readers.formats.opening import open_table
from negawatt.readers.options import ReadOptions
from tests.support.standards import SPREADSHEET_XML, WEB_PAGE, hourly_kw, read

DOWNLOADS = Path(__file__).parents[2] / "fixtures/downloads"
WORKBOOKS = {
    "xls": (DOWNLOADS / "portal.xls").read_bytes(),
    "ods": (DOWNLOADS / "portal.ods").read_bytes(),
    "web page": WEB_PAGE.encode(),
    "web page in UTF-16": WEB_PAGE.encode("utf-16"),
    "Excel 2003 XML": SPREADSHEET_XML.encode(),
    "tabs": "".join(
        ["Account\tDate\tEnd time\tkWh\n"]
        + [f"0042\t2024-02-01\t{21 + n}:00\t{n + 1.5}\n" for n in range(4)]
    ).encode("utf-16"),
}


@pytest.mark.parametrize("kind", WORKBOOKS)
def test_whatever_is_named_xls_alone_or_packed(tmp_path, kind):
    (tmp_path / "usage.xls").write_bytes(WORKBOOKS[kind])
    (tmp_path / "usage.gz").write_bytes(gzip.compress(WORKBOOKS[kind]))
    with zipfile.ZipFile(tmp_path / "usage.zip", "w") as archive:
        archive.writestr("usage.xls", WORKBOOKS[kind])
        archive.writestr("Thumbs.db", b"\0")
    for file in tmp_path.iterdir():
        assert hourly_kw(file) == ({"0042": [1.5, 2.5, 3.5, 4.5]}, "2024-02-01T20:00")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"<html><body>Please log in</body></html>", "login page"),
        (WEB_PAGE.partition(".5<tr><td>24")[0].encode(), "cut web page"),
        (WORKBOOKS["xls"][:2000], "damaged"),
        (b"%PDF-1.7", "is a PDF"),
    ],
)
def test_what_is_no_workbook_is_named(tmp_path, content, words):
    (tmp_path / "usage.xls").write_bytes(content)
    with pytest.raises(InputError, match=words):
        read(tmp_path / "usage.xls")


def names_in(tmp_path, content, **options):
    (tmp_path / "t.csv").write_bytes(content)
    table = open_table(Location.of(tmp_path / "t.csv"), lambda k: "id" in k, ReadOptions(**options))
    return table.whole().cells[1].to_pylist(), table


def text_of(names):
    return "id|name\n" + "".join(f"1|{name}\n" for name in names)


@pytest.mark.parametrize(
    ("encoding", "noted", "words"),
    [
        ("cp932", "Japanese", "お客さま番号 使用量 ポンプ"),  # A byte of the last is that of |.
        ("euc_jp", "Japanese", "お客さま番号 使用量"),
        ("gbk", "simplified", "用户编号 时间 用电量"),
        ("cp950", "traditional", "電號 日期 用電度數"),
        ("cp949", "Korean", "고객번호 날짜 전력사용량"),
        ("cp949", "Korean", "날짜 " + " ".join(f"{hour}시" for hour in range(1, 25))),
        ("cp1251", "cp1251", "Время Потребление"),
        ("cp1250", "cp1250", "Zużycie Wartość Łódź"),
        ("cp1252", "1252", "Relevé Électricité"),
        ("cp1252", "1252", "Informação Määrä Größe"),
        ("cp1252", "1252", "°F"),
        ("cp1252", "1252", "m³"),
    ],
)
def test_the_code_page_is_found_and_noted(tmp_path, encoding, noted, words):
    names, table = names_in(tmp_path, text_of(words.split()).encode(encoding))
    assert names == words.split()
    assert noted in table.notes["encoding"]


def test_a_code_page_that_shows_only_far_down(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "_BATCH_BYTES", 1000)
    words = (["a" * 999] * 1100 + ["고객번호 전력사용량"]) * 2
    assert names_in(tmp_path, text_of(words).encode("cp949"))[0] == words


def test_doubt_is_remarked_or_refused_until_the_encoding_is_given(tmp_path):
    content = text_of(["Spotřeba", "Čas", "Odběr"]).encode("cp1250")
    assert "Spotřeba" in names_in(tmp_path, content)[1].warnings[0]
    assert names_in(tmp_path, content, encoding="cp1250")[1].warnings == []
    with pytest.raises(InputError, match="With --encoding cp1251 it has 'Время'"):
        names_in(tmp_path, text_of(["Время"]).encode("cp1251"))


def test_a_page_that_names_its_encoding(tmp_path):
    page = '<meta charset="Shift_JIS"><table><tr><td>id<td>name<tr><td>1<td>①東</table>'
    assert names_in(tmp_path, page.encode("cp932"))[0] == ["①東"]


def test_windows_litter_is_passed_over(tmp_path):
    for name in ("desktop.ini", "Thumbs.db"):
        (tmp_path / name).write_bytes(b"\0")
    assert CubeWriter(Location.of(tmp_path)).previous is None
    for name in ("a.csv", "~$a.xlsx"):
        (tmp_path / name).write_text("a")
    for path in (tmp_path, tmp_path / "*"):
        assert [file.name for file in files.find_files(path)] == ["a.csv"]


def test_a_glob_on_a_network_share(monkeypatch):
    monkeypatch.setattr(LocalFileSystem, "glob", lambda *_: ["//server/share/a.csv"])
    assert files._matching(Location(r"\\server\share\*.csv")) == [Location("//server/share/a.csv")]


def test_rows_that_a_spreadsheet_pads_a_table_with_are_not_refused(tmp_path):
    assert names_in(tmp_path, text_of(["a"]).encode() + b"|\n" * 1_048_574)[0][0] == "a"
