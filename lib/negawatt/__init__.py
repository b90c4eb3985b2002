"""The science and the formats of Negawatt. The jobs are in `negawatt_jobs`."""

import importlib
from typing import TYPE_CHECKING, Any

from negawatt.core.errors import InputError

if TYPE_CHECKING:
    from negawatt.api import baseline, load_impacts, score, to_dataset
    from negawatt.cube.dataset import open_cube

__version__ = "0.1.0"
__all__ = ["InputError", "baseline", "load_impacts", "open_cube", "score", "to_dataset"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `negawatt --help` need not load xarray.
    if name in __all__:
        module = "cube.dataset" if name == "open_cube" else "api"
        return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
