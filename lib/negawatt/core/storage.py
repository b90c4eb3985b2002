"""A file or folder on any fsspec file system, with the few operations that stores need."""

import contextlib
import datetime as dt
import errno
import functools
import hashlib
import os
import re
import stat
import uuid
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import IO, Any, TypeVar, cast

import fsspec
import locket
from fsspec.implementations.local import LocalFileSystem

from negawatt.core.errors import InputError

PathLike = str | os.PathLike[str]
Item = TypeVar("Item")
Content = TypeVar("Content")

_READS_AT_ONCE = 16


class ChangedMeanwhileError(Exception):
    """A conditional write found that somebody else wrote first."""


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

    def resolve(self) -> tuple[Any, str]:
        """The file system and the path within it."""
        if self.is_local:
            return LocalFileSystem(auto_mkdir=True), self.url
        try:
            files, path = fsspec.url_to_fs(self.url)
        except (ValueError, ImportError) as error:
            raise InputError(f"{self}: {error}. Use a local path or s3://BUCKET/KEY.") from None
        files.invalidate_cache()  # Other processes write here too.
        if "s3" in files.protocol:
            _require_bucket(files, path.split("/")[0])
        return files, path

    def exists(self) -> bool:
        return self._kind() is not None

    def is_file(self) -> bool:
        return self._kind() == "file"

    def is_link(self) -> bool:
        return self.is_local and os.path.islink(self.url)

    def _kind(self) -> str | None:
        """fsspec's own isfile and isdir answer no when the store merely failed."""
        files, path = self.resolve()
        if self.is_local:
            return "file" if os.path.isfile(path) else "directory" if os.path.isdir(path) else None
        try:
            return str(files.info(path)["type"])
        except FileNotFoundError:
            return None

    def size_bytes(self) -> int:
        files, path = self.resolve()
        return int(files.size(path))

    def names(self) -> list[str]:
        """What lies directly in this folder."""
        files, path = self.resolve()
        if self._kind() != "directory":
            return []
        return sorted(name.rstrip("/").rsplit("/", 1)[-1] for name in files.ls(path, detail=False))

    def files(self) -> list[str]:
        """The relative paths of all files below this folder."""
        files, path = self.resolve()
        if self._kind() != "directory":
            return []
        return sorted(name[len(path) :].lstrip("/") for name in files.find(path))

    def listing(self, only: Collection[str] | None = None) -> dict[str, Stored]:
        """The files below this folder, or below `only` some of its names. A link is a file."""
        if self.is_local:
            names = [name for name in self.names() if only is None or name in only]
            return dict(one for name in names for one in _walk(f"{self.url}/{name}", name))
        (files, path), found = self.resolve(), []
        with contextlib.suppress(FileNotFoundError):
            if only is None:
                found = list(files.find(path, detail=True).values())
            else:
                found = [
                    x for x in files.ls(path, detail=True) if x["name"][len(path) + 1 :] in only
                ]
                folders = [one["name"] for one in found if one["type"] == "directory"]
                for below in read_ahead(functools.partial(files.find, detail=True), folders):
                    found += below.values()
        listing = {}
        for about in found:
            name = about["name"][len(path) + 1 :]
            if about["type"] == "file" and name and not name.endswith("/"):
                time = about.get("LastModified") or about.get("created") or 0
                seconds = time.timestamp() if isinstance(time, dt.datetime) else float(time)
                tag = about.get("ETag", "").strip('"')
                listing[name] = Stored(f"{self.url}/{name}", about["size"], seconds, tag)
        return listing

    def open(self, mode: str = "rb") -> IO[bytes]:
        files, path = self.resolve()
        return cast(IO[bytes], files.open(path, mode))

    def read(self, start: int | None = None, end: int | None = None) -> bytes:
        files, path = self.resolve()
        return bytes(files.cat_file(path, start=start, end=end))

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
        files, path = self.resolve()
        return str((not self.is_local and files.info(path).get("ETag")) or self.sha256())

    def copy_to(self, target: "Location") -> None:
        """Copy one file that will never change, within a file system."""
        (files, path), (_, target_path) = self.resolve(), target.resolve()
        if self.is_local:
            os.makedirs(os.path.dirname(target_path), exist_ok=True)
            with contextlib.suppress(OSError):
                return os.link(path, target_path)
        files.cp_file(path, target_path)
        return None

    def write(self, content: bytes | memoryview) -> None:
        """Write a whole file. A reader sees the old content or the new, never a part."""
        files, path = self.resolve()
        if not self.is_local:
            files.pipe_file(path, bytes(content))
            return
        folder = os.path.dirname(path)
        os.makedirs(folder, exist_ok=True)
        unfinished = os.path.join(folder, f".{uuid.uuid4().hex}.tmp")
        with open(unfinished, "wb") as stream:
            stream.write(content)
        os.replace(unfinished, path)

    def write_if_unchanged(self, content: bytes, expected: bytes | None) -> None:
        """Write only if the file still holds `expected`, or is still absent where that is None."""
        files, path = self.resolve()
        if "s3" in files.protocol:
            self._put_conditionally(content, expected)
            return
        lock: contextlib.AbstractContextManager[Any] = contextlib.nullcontext()
        if self.is_local:
            folder, name = os.path.split(path)
            os.makedirs(folder, exist_ok=True)
            lock = locket.lock_file(os.path.join(folder, f".{name}.lock"))
        with lock:
            if (self.read() if self.exists() else None) != expected:
                raise ChangedMeanwhileError(str(self))
            self.write(content)

    def _put_conditionally(self, content: bytes, expected: bytes | None) -> None:
        files, path = self.resolve()
        try:
            if expected is None:
                files.pipe_file(path, content, mode="create")
                return
            tag = files.info(path, refresh=True)["ETag"]
            if self.read() != expected:
                raise ChangedMeanwhileError(str(self))
            files.pipe_file(path, content, IfMatch=tag)
        except OSError as error:
            # s3fs turns a failed precondition into one of these, by which header it was.
            if not isinstance(error, FileExistsError) and error.errno != errno.EINVAL:
                raise
            # A retried request can lose the race to its own first attempt.
            now = self.read() if self.exists() else None
            if now == expected:
                raise
            if now != content:
                raise ChangedMeanwhileError(str(self)) from error

    def move_to(self, target: "Location") -> None:
        """Move one file within a file system. An object store copies and deletes."""
        (files, path), (_, target_path) = self.resolve(), target.resolve()
        if self.is_local:
            os.makedirs(os.path.dirname(target_path), exist_ok=True)
            os.replace(path, target_path)
        else:
            files.cp_file(path, target_path)
            files.rm_file(path)

    def remove_file(self) -> None:
        """Never a folder. Absence is no error."""
        files, path = self.resolve()
        with contextlib.suppress(FileNotFoundError):
            files.rm_file(path)

    def remove_empty_folders(self) -> None:
        """This one too, if nothing else is in it. An object store has none."""
        if self.is_local and not self.is_link():
            for folder, _, _ in os.walk(self.url, topdown=False):
                with contextlib.suppress(OSError):
                    os.rmdir(folder)

    def remove(self) -> None:
        """Remove a file, or a folder with all that it holds. Absence is no error."""
        files, path = self.resolve()
        with contextlib.suppress(FileNotFoundError):
            if self.is_file():
                files.rm_file(path)
            elif self.is_local:
                files.rm(path, recursive=True)
            else:
                list(read_ahead(files.rm_file, files.find(path)))


def _walk(path: str, relative: str) -> Iterator[tuple[str, Stored]]:
    with contextlib.suppress(FileNotFoundError, NotADirectoryError):
        about = os.lstat(path)
        if stat.S_ISDIR(about.st_mode):
            for name in sorted(os.listdir(path)):
                yield from _walk(f"{path}/{name}", f"{relative}/{name}")
        else:
            is_link = not stat.S_ISREG(about.st_mode)
            yield relative, Stored(path, about.st_size, about.st_mtime, is_link=is_link)


@functools.cache
def _require_bucket(files: Any, bucket: str) -> None:
    """Otherwise a missing bucket would pass for an empty folder."""
    from botocore import exceptions

    try:
        files.call_s3("head_bucket", Bucket=bucket)
    except PermissionError:
        return  # A role may be confined to a prefix.
    except (FileNotFoundError, exceptions.ParamValidationError):
        raise InputError(f"There is no bucket s3://{bucket}. Check its name, or make it.") from None
    except exceptions.NoCredentialsError:
        raise InputError(
            f"There are no AWS credentials for s3://{bucket}. Set AWS_PROFILE, or "
            "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
        ) from None
    except exceptions.BotoCoreError as error:
        raise ConnectionError(
            f"s3://{bucket} cannot be reached ({type(error).__name__}). Check AWS_ENDPOINT_URL, "
            "the AWS settings and the network."
        ) from None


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
