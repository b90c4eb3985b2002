"""What a file holds: itself, or the files in its archive."""

import contextlib
import functools
import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO, Any, cast

from negawatt.core.errors import InputError
from negawatt.readers import limits
from negawatt.readers.formats.memory import File, MemoryFile

Opener = Callable[[], contextlib.AbstractContextManager[IO[bytes]]]

ZIP_MARK = b"PK\x03\x04"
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
            return cls(name, opener, stream.read(2048), stem or _stem(name))


def _stem(name: str) -> str:
    name = name.replace("\\", "/").rsplit("/", 1)[-1]
    for _ in range(2):
        stem, _, extension = name.rpartition(".")
        name = stem if stem and extension.isalpha() else name
    return name


def refuse_expansion(name: str, packed_bytes: int, unpacked_bytes: int) -> None:
    if unpacked_bytes > max(limits.UNPACKED_BYTES, limits.EXPANSION * packed_bytes):
        raise InputError(
            f"{name} unpacks to over {limits.EXPANSION} times its size. "
            "If you trust it, unpack it first."
        )


class _BoundedGzip(gzip.GzipFile):
    def __init__(self, name: str, packed: IO[bytes]) -> None:
        super().__init__(fileobj=packed, mode="rb")
        self._label, self._packed = name, packed

    def read(self, size: int | None = -1) -> bytes:
        content = super().read(size)
        refuse_expansion(self._label, self._packed.tell(), self.tell())
        return content

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        while whence == io.SEEK_END and self.read(1 << 20):
            pass
        return super().seek(offset, whence)


@contextlib.contextmanager
def _unpacked(name: str, stream: IO[bytes]) -> Iterator[IO[bytes]]:
    is_gzipped = stream.read(2) == b"\x1f\x8b"
    stream.seek(0)
    yield cast(IO[bytes], _BoundedGzip(name, stream)) if is_gzipped else stream


@contextlib.contextmanager
def open_bytes(file: File) -> Iterator[IO[bytes]]:
    """The file's content, unpacked if it is gzipped, whatever its name says."""
    try:
        with file.open() as stream, _unpacked(str(file), stream) as content:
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


def _checked_archive(name: str, stream: IO[bytes]) -> zipfile.ZipFile:
    with _unzipping(name, ValueError, OSError):
        archive = zipfile.ZipFile(stream)
    entries = archive.infolist()
    if len(entries) > limits.ARCHIVE_MEMBERS:
        raise InputError(f"{name} holds over {limits.ARCHIVE_MEMBERS:,} files. Unpack it first.")
    # zipfile never gives more than the size that an entry states.
    refuse_expansion(name, stream.seek(0, io.SEEK_END), sum(one.file_size for one in entries))
    return archive


@contextlib.contextmanager
def _open_entry(name: str, archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    with _unzipping(name, ValueError, OSError):
        packed = archive.open(entry)
    with _unzipping(name), packed, _unpacked(name, packed) as content:
        yield content


def members(file: File) -> Iterator[Member]:
    """A member can be opened until the iteration ends. A workbook counts as one file."""
    stem = file.stem if isinstance(file, MemoryFile) else ""
    whole = Member.of(str(file), functools.partial(open_bytes, file), stem)
    if not whole.start.startswith(ZIP_MARK):
        yield whole
        return
    with whole.open() as stream:
        archive = _checked_archive(whole.name, stream)
        if "[Content_Types].xml" in archive.namelist():
            yield whole
            return
        entries = [
            entry
            for entry in sorted(archive.infolist(), key=lambda entry: entry.filename)
            if entry.file_size
            and not any(part.startswith((".", "__MACOSX")) for part in entry.filename.split("/"))
        ]
        if not entries:
            raise InputError(f"{file} holds no file. Check the archive.")
        for entry in entries:
            name = f"{file}/{entry.filename}"
            member = Member.of(name, functools.partial(_open_entry, name, archive, entry))
            if member.start.startswith(ZIP_MARK):
                with member.open() as inner:
                    if "[Content_Types].xml" not in _checked_archive(name, inner).namelist():
                        raise InputError(f"{name} is an archive in an archive. Unpack it first.")
            yield member
