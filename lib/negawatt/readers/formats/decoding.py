"""From a file's bytes to text, whatever its encoding."""

import codecs
import contextlib
import re
from collections.abc import Iterator
from typing import IO

from negawatt.core.errors import InputError
from negawatt.readers import limits
from negawatt.readers.formats.code_pages import NAMES, WESTERN, CodePage, code_page_of
from negawatt.readers.formats.members import Member, open_bytes
from negawatt.readers.formats.memory import File

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GROWN_INTO = {
    "iso8859-1": WESTERN,
    "shift_jis": "cp932",
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "big5": "big5hkscs",
    "euc_kr": "cp949",
}
PIECE_BYTES = 1 << 20


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a file's first bytes give away, if they do."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:200:2], start[1:200:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def pieces(stream: IO[bytes], name: str, encoding: str | None) -> Iterator[bytes]:
    """The content in pieces, recoded to UTF-8 where its encoding is marked or given."""
    piece = stream.read(PIECE_BYTES)
    encoding = marked_encoding(piece) or encoding
    if encoding == "utf-8-sig":
        piece, encoding = piece.removeprefix(codecs.BOM_UTF8), None
    decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
    try:
        while piece:
            yield decoder.decode(piece).encode() if decoder else piece
            piece = stream.read(PIECE_BYTES)
        if decoder:
            yield decoder.decode(b"", final=True).encode()
    except UnicodeError:
        raise InputError(f"{name} is not valid {encoding} text. Save it again as UTF-8.") from None


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("negawatt-windows-1252", _as_windows_1252)


def decode(content: bytes, name: str, may_be_named: bool = True) -> str:
    """UTF-8, with any other byte read as Windows-1252, which Excel writes in the Americas."""
    with contextlib.suppress(UnicodeDecodeError):
        return content.decode()
    # Western words seldom hold three accented letters in a row; other scripts always do.
    if re.search("[\udc80-\udcff]{3}", content.decode(errors="surrogateescape")):
        other = ", or name its encoding with --encoding" if may_be_named else ""
        raise InputError(f"{name} is in neither UTF-8 nor Windows-1252. Save it as UTF-8{other}.")
    return content.decode(errors="negawatt-windows-1252")


def start_text(member: Member) -> str:
    """Enough of a file to tell its kind. Only its ASCII can be relied on."""
    return member.start.decode(marked_encoding(member.start) or "utf-8", "replace")


class Recoder:
    """One file's text. Its code page is found from the first of it that is not UTF-8."""

    def __init__(self, name: str, encoding: str | None) -> None:
        self._name, self._given = name, encoding
        self._page: CodePage | None = None
        self._marked: str | None = None

    @property
    def notes(self) -> dict[str, str]:
        name = NAMES.get(self._page.name, self._page.name) if self._page else self._marked
        return {"encoding": name} if name else {}

    @property
    def warnings(self) -> list[str]:
        return [self._page.doubt] if self._page and self._page.doubt else []

    @property
    def is_other_than_western(self) -> bool:
        """Then bytes may pass for UTF-8 or for a separator, and must be decoded before all else."""
        return self._page is not None and self._page.name != WESTERN

    def pieces(self, stream: IO[bytes]) -> Iterator[bytes]:
        """In UTF-8, or else in a code page that `decode` will find."""
        marked = marked_encoding(stream.read(200))
        stream.seek(0)
        self._marked = None if marked == "utf-8-sig" else marked or self._given
        return pieces(stream, self._name, self._given)

    def decode(self, lines: bytes, declared: str | None = None) -> str:
        """`declared` is the code page that the file itself names."""
        if self._page is None:
            with contextlib.suppress(UnicodeDecodeError):
                return lines.decode()
            self._page = CodePage(declared) if declared else code_page_of(lines, self._name)
        if self._page.name == WESTERN:
            return decode(lines, self._name)
        try:
            return lines.decode(self._page.name)
        except UnicodeError:
            raise InputError(
                f"{self._name} seems to be in {self.notes['encoding']}, but not all of it is. "
                "Save it as UTF-8, or name its encoding with --encoding."
            ) from None

    def texts(self, member: Member) -> Iterator[str]:
        """XML or HTML in pieces, which may name its encoding and may be one long line."""
        declared, held = _declared_encoding(start_text(member)), b""
        with member.open() as stream:
            for piece in self.pieces(stream):
                # No code page has these bytes inside a character.
                cut = max(piece.rfind(b">"), piece.rfind(b"\n")) + 1
                if cut:
                    yield self.decode(held + piece[:cut], declared)
                held = piece[cut:] if cut else held + piece
                if len(held) > limits.LINE_BYTES:
                    raise InputError(
                        f"{self._name} has a line of over {limits.LINE_BYTES:,} bytes. Check it."
                    )
        yield self.decode(held, declared)


def _declared_encoding(start: str) -> str | None:
    """As browsers take it: a name stands for the Windows code page that grew from it."""
    match = re.search(r"""(?i)(?:encoding|charset) ?= ?["']?([\w-]{1,20})""", start, re.ASCII)
    with contextlib.suppress(LookupError):
        name = codecs.lookup(match[1]).name if match else ""
        if name in NAMES or re.fullmatch(r"iso8859-\d+|euc_jp", name) or name in _GROWN_INTO:
            return _GROWN_INTO.get(name, name)
    return None


def read_text(file: File) -> str:
    """A small file, such as settings."""
    content = b""
    with open_bytes(file) as stream:
        for piece in pieces(stream, str(file), None):
            content += piece
            if len(content) > limits.SETTINGS_BYTES:
                raise InputError(f"{file} is too large for settings. Check the path.")
    text = decode(content, str(file), may_be_named=False)
    return text.replace("\r\n", "\n").replace("\r", "\n")
