"""Counting a command's operations on a folder or on S3, and failing one of them."""

import builtins
import contextlib
import errno
import io
import os
import threading
from dataclasses import dataclass, field

import pytest
import s3fs

_ON_DISK = {
    False: ("stat", "lstat", "listdir", "scandir"),
    True: ("mkdir", "rmdir", "link", "replace", "rename", "remove", "unlink"),
}


@dataclass
class Fault:
    """With `lasts`, every later operation fails too, so the store is left as a kill leaves it."""

    at: int | None = None
    is_after_effect: bool = False
    lasts: bool = False
    operations: list = field(default_factory=list)  # Each one's name, and whether it writes.
    _lock: threading.Lock = field(default_factory=threading.Lock, repr=False)

    def __str__(self):
        when = "after" if self.is_after_effect else "before"
        hit = self.operations[self.at : self.at + 1]
        return f"failing {when} operation {self.at}{' and from then on' * self.lasts}: {hit}"

    @contextlib.contextmanager
    def _around(self, name, writes):
        with self._lock:
            number = len(self.operations)
            self.operations.append((name, writes))
        error = OSError(errno.EIO, "Planted")
        if self.at is not None and number > self.at and self.lasts:
            raise error
        if number != self.at:
            yield
            return
        if self.is_after_effect:
            with contextlib.suppress(OSError):
                yield
        raise error

    @contextlib.contextmanager
    def planted_in(self, folder):
        """Below the retries of the S3 client, an error is as if those were used up."""
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("negawatt_cluster.tasks._PAUSES_S", (0,))
            patch.setattr("negawatt.core.storage._PAUSES_S", (0, 0))
            (self._on_s3 if folder.startswith("s3://") else self._on_disk)(patch, folder)
            yield self

    def _on_s3(self, patch, _):
        call = s3fs.S3FileSystem._call_s3

        async def counted(files, method, *arguments, **options):
            name = f"{method} {options.get('Key') or options.get('Prefix')}"
            with self._around(name, writes=not method.startswith(("get", "head", "list"))):
                return await call(files, method, *arguments, **options)

        patch.setattr(s3fs.S3FileSystem, "_call_s3", counted)
        patch.setattr(s3fs.S3FileSystem, "call_s3", s3fs.core.sync_wrapper(counted), raising=False)

    def _on_disk(self, patch, folder):
        def counted(act, writes=None):
            def call(path=".", *arguments, **options):
                if not (str(path).startswith(folder) or options.get("dir_fd")):
                    return act(path, *arguments, **options)
                mode = options.get("mode", [*arguments, "r"][0])
                is_write = "r" not in mode if writes is None else writes
                with self._around(f"{act.__name__} {path}", is_write):
                    return act(path, *arguments, **options)

            return call

        for writes, names in _ON_DISK.items():
            for name in names:
                patch.setattr(os, name, counted(getattr(os, name), writes))
        for module in (builtins, io):
            patch.setattr(module, "open", counted(module.open))
