"""The science and the formats of Negawatt. The jobs are in `negawatt_jobs`."""

from typing import TYPE_CHECKING, Any

from negawatt.core.errors import InputError

if TYPE_CHECKING:
    from negawatt.cube.dataset import open_cube

__version__ = "0.1.0"
__all__ = ["InputError", "open_cube"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `negawatt --help` need not load xarray.
    if name == "open_cube":
        from negawatt.cube.dataset import open_cube

        return open_cube
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
