"""Whether two machines have the same Python and main libraries."""

import functools
from collections.abc import Mapping

import dask.config
from distributed.versions import get_package_info

Versions = Mapping[str, str | None]

# A scheduler only passes tasks on. Workers unpickle them, and make the figures.
OF_SCHEDULER = ("python", "cloudpickle", "dask", "distributed")
LIBRARIES = (
    *OF_SCHEDULER[1:],
    *("fsspec", "holidays", "numba", "numcodecs", "numpy", "pandas", "pyarrow", "pydantic"),
    *("s3fs", "scipy", "statsmodels", "xarray", "zarr"),
)
REMEDY = (
    "Install the client's versions everywhere, or to try anyway, set "
    "DASK_NEGAWATT__ALLOW_OTHER_VERSIONS=True."
)


@functools.cache
def own_versions() -> Versions:
    return get_package_info(LIBRARIES)


def others_are_allowed() -> bool:
    return dask.config.get("negawatt.allow-other-versions", False) in (True, "true")


def differences(theirs: Versions, clients: Versions) -> str:
    """In words, for each name in `clients`. Empty where there are none."""
    pairs = ((name, _compared(name, theirs), _compared(name, clients)) for name in clients)
    return ", ".join(
        f"{name} {has or 'missing'} (the client: {wanted or 'missing'})"
        for name, has, wanted in pairs
        if has != wanted
    )


def _compared(name: str, versions: Versions) -> str | None:
    """Python's patch releases share their bytecode."""
    version = versions.get(name)
    return ".".join(version.split(".")[:2]) if version and name == "python" else version
