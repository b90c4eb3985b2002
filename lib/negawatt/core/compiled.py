"""The decorator for Numba kernels, and where their machine code is cached."""

import functools
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import ParamSpec, TypeVar, cast

import numba

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@functools.cache
def cache_folder() -> str:
    """A folder named for the library's source.

    Numba notices a change only in the file that defines a kernel. After an upgrade it would keep
    machine code that holds an old constant or helper from another file.
    """
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        if source.stem.endswith(("kernels", "status", "compiled", "lanes")):
            digest.update(source.read_bytes())
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = os.environ.get("NUMBA_CACHE_DIR") or os.path.join(user_cache, "negawatt")
    return os.path.join(root, digest.hexdigest()[:16])


def kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile on first call, without the GIL, and cache. No fastmath: NaN means missing."""
    settings = vars(numba.config)
    previous, settings["CACHE_DIR"] = settings["CACHE_DIR"], cache_folder()
    try:
        compiled = numba.njit(nogil=True, cache=True, error_model="numpy")(function)
    finally:
        settings["CACHE_DIR"] = previous
    return cast(Callable[Arguments, Result], compiled)
