"""What a file holds: itself, or the files in its archive."""

import contextlib
import functools
import gzip
import io
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO, Any, cast

from negawatt.core.errors import InputError
from negawatt.core.litter import holds_no_data
from negawatt.readers import limits
from negawatt.readers.formats.memory import File, MemoryFile

Opener = Callable[[], contextlib.AbstractContextManager[IO[bytes]]]

ZIP_MARK = b"PK\x03\x04"
_PIECE_BYTES = 1 << 20
_START_BYTES = 4096
# RuntimeError is for a password, and covers the NotImplementedError of an unknown compression.
_UNPACKING_ERRORS = (zipfile.BadZipFile, gzip.BadGzipFile, EOFError, zlib.error, RuntimeError)


@dataclass(frozen=True)
class Member:
    name: str
    open: Opener
    start: bytes  # Enough to tell its kind.
    stem: str  # The file's name, less its folder and its extensions.

    @classmethod
    def of(cls, name: str, opener: Opener, stem: str = "") -> "Member":
        with opener() as stream:
            return cls(name, opener, stream.read(_START_BYTES), stem or _stem(name))


def _stem(name: str) -> str:
    name = name.replace("\\", "/").rsplit("/", 1)[-1]
    for _ in range(2):
        stem, _, extension = name.rpartition(".")
        name = stem if stem and extension.isalpha() else name
    return name


def read_whole(member: Member) -> bytes:
    """In pieces, so that the limit on unpacking is met in time."""
    with member.open() as stream:
        return b"".join(iter(functools.partial(stream.read, _PIECE_BYTES), b""))


def refuse_expansion(
    name: str, packed_bytes: int, unpacked_bytes: int, remedy: str = "unpack it first"
) -> None:
    if unpacked_bytes > max(limits.UNPACKED_BYTES, limits.EXPANSION * packed_bytes):
        raise InputError(
            f"{name} unpacks to over {limits.EXPANSION} times its size. If you trust it, {remedy}."
        )


class _Allowance:
    """What an archive may grow to, with all that is packed again inside it."""

    def __init__(self, name: str, packed_bytes: int) -> None:
        self._name, self._packed_bytes = name, packed_bytes
        self._sizes: dict[str, int] = {}
        self._unpacked_bytes = 0

    def reach(self, part: str, unpacked_bytes: int) -> None:
        growth = max(unpacked_bytes - self._sizes.get(part, 0), 0)
        self._sizes[part] = self._sizes.get(part, 0) + growth
        self._unpacked_bytes += growth
        refuse_expansion(self._name, self._packed_bytes, self._unpacked_bytes)


class _BoundedGzip(gzip.GzipFile):
    def __init__(self, packed: IO[bytes], check_size: Callable[[int], None]) -> None:
        super().__init__(fileobj=packed, mode="rb")
        self._check_size = check_size

    def read(self, size: int | None = -1) -> bytes:
        if size is None or not 0 <= size <= _PIECE_BYTES:
            return self._read_in_pieces(sys.maxsize if size is None or size < 0 else size)
        content = super().read(size)
        self._check_size(self.tell())
        return content

    def _read_in_pieces(self, size: int) -> bytes:
        pieces = []
        while size and (piece := self.read(min(size, _PIECE_BYTES))):
            pieces.append(piece)
            size -= len(piece)
        return b"".join(pieces)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        while whence == io.SEEK_END and self.read(_PIECE_BYTES):
            pass
        return super().seek(offset, whence)


@contextlib.contextmanager
def _unpacked(stream: IO[bytes], check_size: Callable[[int], None]) -> Iterator[IO[bytes]]:
    is_gzipped = stream.read(2) == b"\x1f\x8b"
    stream.seek(0)
    yield cast(IO[bytes], _BoundedGzip(stream, check_size)) if is_gzipped else stream


@contextlib.contextmanager
def open_bytes(file: File) -> Iterator[IO[bytes]]:
    """The file's content, unpacked if it is gzipped, whatever its name says."""
    try:
        with (
            file.open() as stream,
            _unpacked(
                stream, lambda size: refuse_expansion(str(file), stream.tell(), size)
            ) as content,
        ):
            yield content
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{file} does not exist. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{file} is a folder. Name a file.") from None
    except PermissionError:
        raise InputError(f"{file} may not be read. Check its permissions.") from None
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{file} is damaged or cut short. Fetch it again.") from None


@contextlib.contextmanager
def _unzipping(name: str, *more_errors: Any) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*_UNPACKING_ERRORS, *more_errors):
        raise InputError(f"{name} is damaged or has a password. Unpack it first.") from None


def _checked_archive(name: str, stream: IO[bytes], allowance: _Allowance) -> zipfile.ZipFile:
    with _unzipping(name, ValueError, OSError):
        archive = zipfile.ZipFile(stream)
    entries = archive.infolist()
    if len(entries) > limits.ARCHIVE_MEMBERS:
        raise InputError(f"{name} holds over {limits.ARCHIVE_MEMBERS:,} files. Unpack it first.")
    # With these two methods alone, zipfile never unpacks more than the size that an entry states.
    if any(one.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for one in entries):
        raise InputError(f"{name} is damaged, or packed by an unusual method. Unpack it first.")
    allowance.reach(name, sum(one.file_size for one in entries))
    return archive


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    names = set(archive.namelist())
    return "[Content_Types].xml" in names or names >= {"content.xml", "META-INF/manifest.xml"}


@contextlib.contextmanager
def _open_entry(
    name: str, archive: zipfile.ZipFile, entry: zipfile.ZipInfo, allowance: _Allowance
) -> Iterator[IO[bytes]]:
    with _unzipping(name, ValueError, OSError):
        packed = archive.open(entry)
    check_size = functools.partial(allowance.reach, f"{name}, gunzipped")
    with _unzipping(name), packed, _unpacked(packed, check_size) as content:
        yield content


def members(file: File) -> Iterator[Member]:
    """A member can be opened until the iteration ends. A workbook counts as one file."""
    stem = file.stem if isinstance(file, MemoryFile) else ""
    whole = Member.of(str(file), functools.partial(open_bytes, file), stem)
    if not whole.start.startswith(ZIP_MARK):
        yield whole
        return
    with whole.open() as stream:
        allowance = _Allowance(whole.name, file.size_bytes())
        archive = _checked_archive(whole.name, stream, allowance)
        if _is_workbook(archive):
            yield whole
            return
        entries = [
            entry
            for entry in sorted(archive.infolist(), key=lambda entry: entry.filename)
            if entry.file_size and not holds_no_data(entry.filename)
        ]
        if not entries:
            raise InputError(f"{file} holds no file. Check the archive.")
        for entry in entries:
            name = f"{file}/{entry.filename}"
            member = Member.of(
                name, functools.partial(_open_entry, name, archive, entry, allowance)
            )
            if member.start.startswith(ZIP_MARK):
                with member.open() as inner:
                    if not _is_workbook(_checked_archive(name, inner, allowance)):
                        raise InputError(f"{name} is an archive in an archive. Unpack it first.")
            yield member
