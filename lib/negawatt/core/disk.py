"""What a local disk needs beyond fsspec: failures that show, and files that appear whole."""

import contextlib
import errno
import os
import stat
import uuid
from collections.abc import Iterator

from negawatt.core.litter import is_litter

# Windows answers EINVAL to a name that holds `*`.
_NO_SUCH_PATH = (errno.ENOENT, errno.ENOTDIR, errno.ELOOP, errno.ENAMETOOLONG, errno.EINVAL)


def kind(path: str) -> str | None:
    """`os.path.isfile` and `isdir` answer no when the disk merely failed."""
    try:
        mode = os.stat(path).st_mode
    except (OSError, ValueError) as error:
        if isinstance(error, OSError) and error.errno not in _NO_SUCH_PATH:
            raise
        return None
    return "file" if stat.S_ISREG(mode) else "directory" if stat.S_ISDIR(mode) else None


def walk(path: str, relative: str) -> Iterator[tuple[str, os.stat_result]]:
    """Everything below but folders. No link is followed."""
    with contextlib.suppress(FileNotFoundError, NotADirectoryError):
        about = os.lstat(path)
        if stat.S_ISDIR(about.st_mode):
            for name in sorted(os.listdir(path)):
                yield from walk(f"{path}/{name}", f"{relative}/{name}")
        else:
            yield relative, about


def raise_unless_litter(error: OSError) -> None:
    """fsspec would pass over a folder that it cannot list, and so over the load in it."""
    name = os.path.basename(error.filename or "")
    if not (isinstance(error, FileNotFoundError) or is_litter(name)):
        raise error


@contextlib.contextmanager
def unfinished(path: str) -> Iterator[str]:
    """A path to write to, which becomes `path` once it is whole."""
    folder = os.path.dirname(path)
    os.makedirs(folder, exist_ok=True)
    draft = os.path.join(folder, f".{uuid.uuid4().hex}.tmp")
    try:
        yield draft
        os.replace(draft, path)
    except BaseException:
        with contextlib.suppress(OSError):
            os.remove(draft)
        raise
