"""From a file's bytes to text, whatever its encoding."""

import codecs
import contextlib
import re
from collections.abc import Iterator
from typing import IO

from negawatt.core.errors import InputError
from negawatt.readers import limits
from negawatt.readers.formats.members import open_bytes
from negawatt.readers.formats.memory import File

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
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
