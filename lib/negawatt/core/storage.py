"""A file or folder on any fsspec file system, with the few operations that stores need."""

import contextlib
import datetime as dt
import hashlib
import itertools
import logging
import os
import re
import shutil
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from stat import S_ISREG
from typing import IO, Any, TypeVar, cast

import fsspec
import locket
from fsspec.implementations.local import LocalFileSystem

from negawatt.core import disk, s3
from negawatt.core.errors import InputError

PathLike = str | os.PathLike[str]
Item = TypeVar("Item")
Content = TypeVar("Content")

log = logging.getLogger("negawatt")

_READS_AT_ONCE = 16
_PAUSES_S = (0.05, 0.2, 0.5, 1, 2)


class ChangedMeanwhileError(Exception):
    """A conditional write found that somebody else wrote first."""


class MayHaveLandedError(ChangedMeanwhileError):
    """Or wrote just after: a client repeats a request whose answer is lost, and is then refused."""


@dataclass(frozen=True)
class Stored:
    """What a listing tells of a file."""

    url: str
    size: int
    modified: float  # In seconds from 1970.
    tag: str = ""  # An object store's, which changes with the content.
    is_link: bool = False


@dataclass(frozen=True)
class Location:
    """An absolute path or URL, so that a worker finds it from any working folder.

    Names are literal: nothing here expands `*` or `[`.
    """

    url: str

    @classmethod
    def of(cls, path: "PathLike | Location") -> "Location":
        if isinstance(path, Location):
            return path
        text = os.fspath(path).removeprefix("file://")
        if not text:
            raise InputError("A path is empty. Give a file or folder.")
        if "://" in text:
            return cls(text.rstrip("/"))
        return cls(os.path.abspath(os.path.expanduser(text)))

    def __truediv__(self, name: str) -> "Location":
        return Location(f"{self.url}/{name}")

    def __str__(self) -> str:
        return without_credentials(self.url)

    @property
    def name(self) -> str:
        return re.split(r"[/\\]", str(self))[-1]

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    @property
    def _is_s3(self) -> bool:
        return self.url.startswith(("s3://", "s3a://"))

    @contextlib.contextmanager
    def resolved(self) -> Iterator[tuple[Any, str]]:
        """The file system and the path within it. A refusal meanwhile names this place."""
        if self.is_local:
            yield LocalFileSystem(auto_mkdir=True), self.url
            return
        try:  # Other processes write here too, so no listing is kept.
            options = {"use_listings_cache": False} if self._is_s3 else {}
            files, path = fsspec.url_to_fs(self.url, **options)
        except (ValueError, ImportError) as error:
            raise InputError(f"{self}: {error}. Use a local path or s3://BUCKET/KEY.") from None
        files.invalidate_cache()
        with s3.refusals_explained(self):
            if self._is_s3:
                s3.require_bucket(files, path.split("/")[0])
            yield files, path

    def exists(self) -> bool:
        return self._kind() is not None

    def is_file(self) -> bool:
        return self._kind() == "file"

    def is_link(self) -> bool:
        return self.is_local and os.path.islink(self.url)

    def _kind(self) -> str | None:
        """fsspec's own isfile and isdir answer no when the store merely failed."""
        if self.is_local:
            return disk.kind(self.url)
        with self.resolved() as (files, path), contextlib.suppress(FileNotFoundError):
            kind = str(files.info(path)["type"])
            return kind if kind == "file" or self._holds_objects() else None
        return None

    def _holds_objects(self) -> bool:
        with self.resolved() as (files, path):
            return not self._is_s3 or s3.is_folder(files, path)

    def size_bytes(self) -> int:
        with self.resolved() as (files, path):
            return int(files.size(path))

    def names(self, containing: str = "") -> list[str]:
        """What lies directly in this folder."""
        if self.is_local:
            found = os.listdir(self.url) if self._kind() == "directory" else []
            return sorted(name for name in found if containing in name)
        kinds = {name: about["type"] for name, about in self._entries() if containing in name}

        def is_there(name: str) -> bool:
            return kinds[name] == "file" or (self / name)._holds_objects()

        return sorted(itertools.compress(kinds, read_ahead(is_there, list(kinds))))

    def _entries(self, is_deep: bool = False) -> list[tuple[str, dict[str, Any]]]:
        """Of an object store, by their relative paths."""
        with self.resolved() as (files, path), contextlib.suppress(FileNotFoundError):
            found = files.find(path, detail=True).values() if is_deep else files.ls(path, True)
            named = [(about["name"][len(path) + 1 :], about) for about in found]
            return [(name, about) for name, about in named if name and not s3.is_marker(name)]
        return []

    def files(self) -> list[str]:
        """The relative paths of all files below this folder."""
        if not self.is_local:
            return sorted(self.listing())
        with self.resolved() as (files, path):
            found = files.find(path, on_error=disk.raise_unless_litter) if self.exists() else []
        return sorted(filter(None, (name[len(path) :].lstrip("/") for name in found)))

    def listing(self, only: Collection[str] | None = None) -> dict[str, Stored]:
        """The files below this folder, or below `only` some of its names. A link is a file."""
        if self.is_local:
            names = [name for name in self.names() if only is None or name in only]
            return {
                file: Stored(
                    f"{self.url}/{file}", x.st_size, x.st_mtime, "", not S_ISREG(x.st_mode)
                )
                for name in names
                for file, x in disk.walk(f"{self.url}/{name}", name)
            }
        found = self._entries(is_deep=only is None)
        if only is not None:
            found = [(name, about) for name, about in found if name in only]
            folders = [name for name, about in found if about["type"] == "directory"]
            inside = read_ahead(lambda name: (self / name)._entries(is_deep=True), folders)
            for folder, entries in zip(folders, inside, strict=True):
                found += [(f"{folder}/{name}", about) for name, about in entries]
        listing = {}
        for name, about in found:
            if about["type"] == "file":
                when = about.get("LastModified") or about.get("created") or 0
                seconds = when.timestamp() if isinstance(when, dt.datetime) else float(when)
                tag = about.get("ETag", "").strip('"')
                listing[name] = Stored(f"{self.url}/{name}", about["size"], seconds, tag)
        return listing

    def open(self, mode: str = "rb") -> IO[bytes]:
        with self.resolved() as (files, path):
            return cast(IO[bytes], files.open(path, mode))

    def read(self, start: int | None = None, end: int | None = None) -> bytes:
        in_one_request = {"max_concurrency": 1} if self._is_s3 else {}
        with self.resolved() as (files, path):
            return bytes(files.cat_file(path, start=start, end=end, **in_one_request))

    def sha256(self) -> str:
        return self._digest("sha256")

    def md5(self) -> str:
        """As S3 tags a plain upload, so that a file is known again after a transfer."""
        return self._digest("md5")

    def _digest(self, name: str) -> str:
        digest = hashlib.new(name, usedforsecurity=False)
        with self.open() as stream:
            while piece := stream.read(1 << 22):
                digest.update(piece)
        return digest.hexdigest()

    def fingerprint(self) -> str:
        """Changes when the content does. An object store's own tag saves the download."""
        with self.resolved() as (files, path):
            return str((not self.is_local and files.info(path).get("ETag")) or self.sha256())

    def copy_to(self, target: "Location") -> None:
        """Copy one file that will never change, within a file system."""
        if not self.is_local:
            with self.resolved() as (_, path), target.resolved() as (files, target_path):
                files.cp_file(path, target_path)
            return
        os.makedirs(os.path.dirname(target.url), exist_ok=True)
        try:
            os.link(self.url, target.url)
        except OSError:
            with disk.unfinished(target.url) as unfinished:
                shutil.copy2(self.url, unfinished)

    def write(self, content: bytes | memoryview) -> None:
        """Write a whole file. A reader sees the old content or the new, never a part."""
        if self.is_local:
            with disk.unfinished(self.url) as unfinished, open(unfinished, "wb") as stream:
                stream.write(content)
            return
        with self.resolved() as (files, path):
            files.pipe_file(path, bytes(content))

    def enforces_conditions(self) -> bool:
        """False where an S3 server lets both of two `write_if_unchanged` into this folder."""
        with self.resolved() as (files, path):
            return not self._is_s3 or s3.enforces_conditions(files, path)

    def write_if_unchanged(self, content: bytes, expected: bytes | None) -> None:
        """Write only if the file still holds `expected`, or is still absent where that is None."""
        if self._is_s3:
            self._put_conditionally(content, expected)
            return
        lock: contextlib.AbstractContextManager[Any] = contextlib.nullcontext()
        if self.is_local:
            folder, name = os.path.split(self.url)
            os.makedirs(folder, exist_ok=True)
            lock = locket.lock_file(os.path.join(folder, f".{name}.lock"))
        with lock:
            if self._content() != expected:
                raise ChangedMeanwhileError(str(self))
            self.write(content)

    def _content(self) -> bytes | None:
        with contextlib.suppress(FileNotFoundError):
            return self.read()
        return None

    def _put_conditionally(self, content: bytes, expected: bytes | None) -> None:
        """After any failure, such as Amazon's 409 for a race, only the content tells who won."""
        failures: list[Exception] = []
        while True:
            tag = None
            with contextlib.suppress(FileNotFoundError):
                tag = None if expected is None else self.fingerprint()
            if (now := self._content()) == content:
                return
            if now != expected:
                raise (MayHaveLandedError if failures else ChangedMeanwhileError)(str(self))
            if len(failures) == len(_PAUSES_S):
                raise failures[-1]
            try:
                with self.resolved() as (files, path):
                    s3.put_if_tagged(files, path, content, tag)
                return
            except Exception as error:
                if not may_pass(error) and not isinstance(error, FileNotFoundError):
                    raise
                time.sleep(_PAUSES_S[len(failures)])
                failures.append(error)

    def move_to(self, target: "Location") -> None:
        """Move one file within a file system. An object store copies and deletes."""
        if self.is_local:
            os.makedirs(os.path.dirname(target.url), exist_ok=True)
            os.replace(self.url, target.url)
        else:
            self.copy_to(target)
            self.remove_file()

    def remove_file(self) -> None:
        """Never a folder. Absence is no error."""
        with self.resolved() as (files, path), contextlib.suppress(FileNotFoundError):
            files.rm_file(path)

    def remove_empty_folders(self) -> None:
        """This one too, if nothing else is in it. An object store has none."""
        if self.is_local and not self.is_link():
            for folder, _, _ in os.walk(self.url, topdown=False):
                with contextlib.suppress(OSError):
                    os.rmdir(folder)

    def remove(self) -> None:
        """Remove a file, or a folder with all that it holds. Absence is no error."""
        with contextlib.suppress(FileNotFoundError):
            if self.is_file():
                self.remove_file()
            elif self.is_local:
                shutil.rmtree(self.url)
            else:
                list(read_ahead(lambda name: (self / name).remove_file(), self.files()))


@contextlib.contextmanager
def tidying(folder: Location) -> Iterator[None]:
    """A store's failure here neither undoes finished work nor hides the error that ended it."""
    try:
        yield
    except Exception as error:
        if not (isinstance(error, OSError) or may_pass(error)):
            raise
        log.warning("Some working files are left in %s (%s). They do no harm.", folder, error)


def may_pass(error: BaseException) -> bool:
    """Whether a store's error is worth another try."""
    if isinstance(
        error, FileNotFoundError | PermissionError | IsADirectoryError | NotADirectoryError
    ):
        return False
    library = type(error).__module__.split(".")[0]
    return isinstance(error, OSError) or library in ("botocore", "aiobotocore", "aiohttp")


def read_ahead(read: Callable[[Item], Content], items: Sequence[Item]) -> Iterator[Content]:
    """`read` of each item in order, a few at a time, since an object store is slow to answer."""
    with ThreadPoolExecutor(_READS_AT_ONCE) as pool:
        for first in range(0, len(items), _READS_AT_ONCE):
            yield from pool.map(read, items[first : first + _READS_AT_ONCE])


def without_credentials(address: str) -> str:
    """A URL without its user, password and query, fit for messages and records."""
    if "://" not in address:
        return address
    return re.sub(r"(?<=://)[^/]*@", "", address).split("?")[0]
