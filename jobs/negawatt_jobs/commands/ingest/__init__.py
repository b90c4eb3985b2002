from collections.abc import Mapping
from typing import Annotated, Any, Unpack

from negawatt_jobs.framework.arguments import Cube, MaybeTable, Names, Option, Shared, Tables
from negawatt_jobs.framework.registry import declare


@declare
def ingest(
    cube: Cube,
    *,
    load: Tables = None,
    weather: Tables = None,
    customers: MaybeTable = None,
    events: MaybeTable = None,
    timezone: Annotated[str | None, Option("ZONE")] = None,
    file_timezone: Annotated[str | None, Option("ZONE")] = None,
    column: Annotated[Names | Mapping[str, Names] | None, Option("ROLE=NAME", repeats=True)] = None,
    unit: Annotated[str | None, Option("kW|kWh|MW|MWh")] = None,
    label: Annotated[str | None, Option("start|end")] = None,
    weather_timezone: Annotated[str | None, Option("ZONE")] = None,
    temperature_unit: Annotated[str | None, Option("F|C|K|C/10")] = None,
    customer_id: Annotated[str | None, Option("ID")] = None,
    append: bool = False,
    replace: bool = False,
    replace_tables: bool = False,
    dry_run: bool = False,
    **shared: Unpack[Shared],
) -> dict[str, Any]:
    """Make a cube from load, weather, customer and event files.

    Parameters
    ----------
    cube : path
        The cube's folder or s3:// address.
    load : DataFrame, Series, path, or a list of them, optional
        Load: a file, folder or glob. Repeats.
    weather : DataFrame, path, or a list of them, optional
        Weather, likewise.
    customers : DataFrame or path, optional
        The customer table.
    events : DataFrame or path, optional
        The event table.
    timezone : str, optional
        For customers who have none listed.
    file_timezone : str, optional
        The clock that the files' times are on, where it is not the customers': a zone, or an
        offset such as UTC-05:00.
    column : str, list or dict, optional
        What a column holds, where that is not found unaided. Repeats. For load: customer, meter,
        date, time, value, running_total, received, channel or ignore. For weather: station,
        temperature, humidity or dew_point.
    unit : {"kW", "kWh", "MW", "MWh"}, optional
        Where the file does not say.
    label : {"start", "end"}, optional
        Which end of an interval a time marks.
    weather_timezone : str, optional
        The clock of the weather's times that have no offset, whatever its files suggest.
    temperature_unit : {"F", "C", "K", "F/10", "C/10"}, optional
        Where a weather file does not say. /10 is for tenths.
    customer_id : str, optional
        For load files with no column of ids.
    append : bool, default False
        Add to the cube.
    replace : bool, default False
        When appending, take new values over old, and show what changes.
    replace_tables : bool, default False
        When appending, let each event and customer given replace the stored one whole.
    dry_run : bool, default False
        Show how each file is read, and what would be replaced. Leave the cube as it is.

    Returns
    -------
    dict
        The cube's `path`, whether it has `changed`, `counts`, `warnings`, how each of the
        `files` was read, and the `changes` to what it held. The write is all or nothing.

    References
    ----------
    docs/input.md describes the layouts.

    Examples
    --------
    >>> import negawatt_jobs as jobs, pandas as pd
    >>> times = pd.date_range("2025-07-01", periods=48, freq="h")
    >>> load = pd.DataFrame({"customer": "mill", "timestamp": times, "kw": 100.0})
    >>> jobs.ingest("mill.zarr", load=load, timezone="America/Chicago")["counts"]["hours"]
    48
    """
