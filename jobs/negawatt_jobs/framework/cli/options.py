"""Options that several commands share."""

from typing import Annotated, Any

import typer


def text(metavar: str, description: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=description, show_default=False)


def switch(flag: str, description: str) -> Any:
    return typer.Option(flag, help=description)


Cube = Annotated[str, typer.Argument(metavar="CUBE", help="The cube's folder or s3:// address.")]
Out = Annotated[str, text("RUN", "The folder for the results.", "--out")]
Config = Annotated[str | None, text("FILE.toml", "The full settings. Options override them.")]
Overwrite = Annotated[bool, switch("--overwrite", "Replace an earlier result.")]
Workers = Annotated[int | None, text("N", "Workers of the local cluster. Default: one a core.")]
Scheduler = Annotated[str | None, text("ADDRESS", "Run on this Dask scheduler instead.")]
MoreEvents = Annotated[str | None, text("FILE", "Events to add to the cube's, for this run alone.")]
Population = Annotated[
    str | None, text("FILE", "The population to weight to. Default: weights of 1.")
]
Strata = Annotated[str | None, text("KW,KW,...", "Upper bounds of the strata, on PLC.")]
DateOrder = Annotated[
    str | None, text("mdy|dmy", "For files whose dates could be read either way.")
]
Decimal = Annotated[
    str | None, text("point|comma", "For files whose numbers could be read either way.")
]
Encoding = Annotated[str | None, text("NAME", "For text in neither Unicode nor Windows-1252.")]


MovedCube = Annotated[str | None, text("CUBE", "If it is no longer where the run says.", "--cube")]


def say_where(path: str, what: str) -> None:
    from negawatt.core.storage import Location
    from negawatt_jobs.framework.terminal import say

    say(f"{what} in {Location(path)}")
