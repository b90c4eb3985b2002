"""What a job's declaration is made of. Nothing heavy is imported, so that help answers at once."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypedDict

if TYPE_CHECKING:
    from distributed import Client
    from pandas import DataFrame, Series, Timestamp


@dataclass(frozen=True)
class Option:
    """What an argument's type and docstring do not say."""

    metavar: str = ""
    holds: Literal["value", "cube", "run", "table", "tables"] = "value"
    is_flag: bool = False  # On the command line, though Python takes it by position.
    repeats: bool = False
    python_only: bool = False
    run_of: str = ""  # The job whose run it holds, or several joined by " or ".
    replaces_cube: bool = False  # A study's step that has it inherits no cube.


Path = str | os.PathLike[str]
Names = str | Sequence[str]
Rule = Callable[["DataFrame", "Timestamp"], Any]
Cube = Annotated[Path, Option("CUBE", "cube")]
MovedCube = Annotated[Path | None, Option("CUBE", "cube")]
Out = Annotated[Path, Option("RUN", is_flag=True)]
Table = Annotated["Path | DataFrame", Option("FILE", "table")]
MaybeTable = Annotated["Path | DataFrame | None", Option("FILE", "table")]
Tables = Annotated[
    "Path | DataFrame | Series | Sequence[Path | DataFrame | Series] | None",
    Option("FILE", "tables", repeats=True),
]
Columns = Annotated[Names | None, Option("COLUMN,...")]
Strata = Annotated[str | Sequence[float] | None, Option("KW,KW,...")]
Season = Annotated[str | None, Option("summer|winter")]
Areas = Annotated[Names | Mapping[str, Sequence[str]] | None, Option("NAME=A,B,...", repeats=True)]


class Configured(TypedDict, total=False):
    config: Annotated[Path | Mapping[str, Any] | None, Option("FILE.toml")]
    overwrite: bool


class OnCluster(TypedDict, total=False):
    workers: Annotated[int | None, Option("N")]
    scheduler: Annotated[str | None, Option("ADDRESS")]
    client: Annotated["Client | None", Option(python_only=True)]


class Shared(Configured, OnCluster):
    """The arguments of most jobs."""


SHARED_DOCS = {
    "config": "dict or path, optional\n    The full settings. Other arguments override them.",
    "overwrite": "bool, default False\n    Replace an earlier result.",
    "workers": "int, optional\n    Workers of the local cluster. Default: one a core.",
    "scheduler": "str, optional\n    Run on the Dask scheduler at this address instead.",
    "client": "distributed.Client, optional\n    Run on this client's cluster instead.",
}
