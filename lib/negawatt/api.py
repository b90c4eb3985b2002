"""The functions for notebooks. They call what the jobs map, in this process, and write nothing."""

import datetime as dt
import functools
import inspect
import logging
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from negawatt.baselines.methods.adaptive.gathering import Gatherer
from negawatt.core.errors import InputError, counted
from negawatt.core.tables import csv_bytes, parquet_bytes, read_csv, read_parquet, text_columns
from negawatt.cube.dataset import as_cube, as_dataset, joined_warnings
from negawatt.cube.event_kinds import CANCELLED, kind_warnings, meanings
from negawatt.cube.event_names import numbered
from negawatt.cube.events import dispatched, in_order, unmatched_scopes, with_scopes_of
from negawatt.cube.events_in_force import in_force, overlap_warnings
from negawatt.cube.steps import check_interval
from negawatt.evaluation.faults import own_score_warnings
from negawatt.evaluation.scoring import score_block, with_mock_peers
from negawatt.evaluation.settings import ScoringRules
from negawatt.impacts.ex_post.passes import estimate_impacts
from negawatt.impacts.ex_post.settings import ImpactRules
from negawatt.impacts.ex_post.study import Study
from negawatt.impacts.sums import InProcess
from negawatt.ingest.in_memory import ingest_in_memory
from negawatt.ingest.merging import Merge
from negawatt.ingest.tables import IngestSettings, Tables
from negawatt.meters.cleaning import READING_RULES, cleaning_warnings, erasure_warnings
from negawatt.meters.copies import copy_warnings
from negawatt.meters.footprint import Block, BlockRules, Footprint
from negawatt.readers.formats.files import TablesLike, as_files
from negawatt.readers.formats.memory import TableLike, as_file
from negawatt.readers.options import ReadOptions
from negawatt.readers.settings import Config, read_settings
from negawatt.readers.tables.events import read_events
from negawatt.readers.tables.population import read_population
from negawatt.settlement.dispatches import unpaid_warnings
from negawatt.settlement.levels import settled_intervals
from negawatt.settlement.notices import interval_warnings
from negawatt.settlement.peers import with_peers
from negawatt.settlement.scales import interval_scale_warnings
from negawatt.settlement.settings import BaselineRules
from negawatt.settlement.tables import baseline_table
from negawatt.settlement.totals import coarser_warnings, uncalled_warnings

log = logging.getLogger("negawatt")

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
NameOrRule = str | Callable[[pd.DataFrame, pd.Timestamp], Any]


class _BaselineSettings(ReadOptions, BaselineRules): ...


class _ScoreSettings(ReadOptions, ScoringRules): ...


class _ImpactSettings(ReadOptions, ImpactRules): ...


def _without_flags(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Messages name a flag of the command line. Here it is an argument, or a key of `config`."""
    own = inspect.signature(function).parameters

    def as_argument(flag: re.Match[str]) -> str:
        name = {"column": "columns"}.get(flag[1], flag[1]).replace("-", "_")
        return f"`{name}`" if name in own or name == "config" else f"`{name}` in `config`"

    @functools.wraps(function)
    def reworded(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        try:
            return function(*arguments, **keywords)
        except InputError as error:
            error.args = (re.sub(r"(?<!\S)--([a-z][a-z-]+)", as_argument, str(error)),)
            raise

    return reworded


@_without_flags
def to_dataset(
    load: TablesLike,
    weather: TablesLike | None = None,
    customers: TableLike | None = None,
    timezone: str | None = None,
    unit: str | None = None,
    interval: int = 60,
    *,
    config: Config | None = None,
) -> xr.Dataset:
    """Read load into memory, as `ingest` reads it into a cube.

    Parameters
    ----------
    load : DataFrame, Series, path, or a list of them
        Readings in any layout that `ingest` reads. A Series is one meter's, indexed by time, and
        its name is the customer's id.
    weather : DataFrame, path, or a list of them, optional
        Reports of temperature (°F or °C), and of humidity or dew point.
    customers : DataFrame or path, optional
        The customer table.
    timezone : str, optional
        The clock of customers who have none listed, such as "America/New_York". The default is
        the zone of the load's own times.
    unit : {"kW", "kWh", "MW", "MWh"}, optional
        Mean power or energy in the interval, where the load does not say.
    interval : {5, 10, 15, 30, 60}, default 60
        The minutes in a step of load, as for `open_cube`.
    config : dict or path, optional
        The other settings of `ingest`, such as ``{"label": "end"}``.

    Returns
    -------
    xarray.Dataset
        As from `open_cube`: `load_kw` is the mean kW of each step, and time is UTC.

    References
    ----------
    docs/input.md describes the layouts.

    Examples
    --------
    >>> import negawatt, pandas as pd
    >>> times = pd.date_range("2025-07-01", periods=96, freq="15min", tz="America/Chicago")
    >>> data = negawatt.to_dataset(pd.Series(25.0, times, name="mill"), unit="kWh")
    >>> float(data["load_kw"].sel(customer="mill").mean())
    100.0
    """
    interval = check_interval(interval)
    settings = read_settings(IngestSettings, config, timezone=timezone, unit=unit)
    if not (load_files := as_files(load, "load", settings)):
        raise InputError("There is no load to read. Give --load.")
    listed = None if customers is None else as_file(customers, "customers")
    stations = as_files(weather, "weather", settings)
    tables = Tables.read(listed, stations, None, settings, None, Merge(), load_files)
    cube, warnings = ingest_in_memory(load_files, tables, settings, interval)
    _warn(warnings)
    return as_dataset(
        cube, cube.customers(), cube.load_kw(cube.customers(), interval=interval), interval
    )


@_without_flags
def baseline(
    data: xr.Dataset,
    events: TableLike | None = None,
    method: NameOrRule | None = None,
    adjustment: str | None = None,
    *,
    market: str | None = None,
    interval: int | None = None,
    holidays: str | Sequence[dt.date | str] | None = None,
    hemisphere: str | None = None,
    config: Config | None = None,
) -> pd.DataFrame:
    """Make each customer's baseline for each interval of its events, as `settle` does.

    Parameters
    ----------
    data : xarray.Dataset
        From `to_dataset` or `open_cube`, or any selection from one.
    events : DataFrame or path, optional
        The event table. The default is the cube's own, whose days never enter a baseline.
    method : str or callable, default "pjm-economic"
        A method's name, or your own function ``rule(days, date)``.
    adjustment : str, optional
        The default is "additive", where it suits the method.
    market : str, optional
        A preset, which sets the method, adjustment, interval and holidays that you leave out.
    interval : {5, 10, 15, 30, 60}, optional
        In minutes. The default is the market's, or else that of `data`.
    holidays : str or list of dates, optional
        A country or region, such as "GB-ENG", for customers without their own.
    hemisphere : {"north", "south"}, optional
        Whose seasons apply. The default is that of each customer's time zone.
    config : dict or path, optional
        `cleaning`, `rules`, `tuning`, `leave_unsettled` and `across_midnight`, as for `settle`.

    Returns
    -------
    DataFrame
        As `baselines.parquet`: `customer`, `event`, `timestamp` (UTC), `actual_kw`,
        `unadjusted_kw`, `baseline_kw`, `reduction_kw`, and a `status` that says why any is empty.
        `flags` lists any reasons to doubt that customer's event, which a warning names too.

    References
    ----------
    KEMA (2011), PJM Empirical Analysis of Demand Response Baseline Methods. docs/baselines.md
    defines each method, and docs/python.md what a rule is given.

    Examples
    --------
    >>> import negawatt, pandas as pd
    >>> load = pd.Series(100.0, pd.date_range("2025-07-01", "2025-07-31", freq="h"), name="mill")
    >>> load["2025-07-22 14:00":"2025-07-22 15:00"] = 70
    >>> data = negawatt.to_dataset(load, timezone="America/Chicago", unit="kW")
    >>> events = pd.DataFrame({"start": ["2025-07-22 14:00"], "end": ["2025-07-22 16:00"]})
    >>> negawatt.baseline(data, events, method="caiso")["reduction_kw"].round(3).tolist()
    [30.0, 30.0]
    """
    given = {"method": method, "adjustment": adjustment, "market": market, "interval": interval}
    settings = read_settings(
        _BaselineSettings, config, holidays=holidays, hemisphere=hemisphere, **given
    )
    footprint, asked = _footprint(data, events, settings)
    footprint, notes = settings.in_market(footprint)
    _warn(notes)
    if (asked := numbered(dispatched(asked), footprint.customers)).empty:
        raise InputError("There is no event to make a baseline for. Give --events.")
    if "interval" not in settings.model_fields_set:
        settings = settings.model_copy(update={"interval": min(footprint.kept_intervals)})
    footprint, notes = with_peers(footprint, settings, Gatherer(), asked)
    tables, signatures, cleaning, coarser = [], [], Counter[str](), Counter[str]()
    for block in _blocks(footprint, settings):
        for batch in block.batches(settings.cleaning, market_timezone=settings.market_timezone):
            for found in settled_intervals(block, batch, settings, asked):
                tables.append(baseline_table(block, found))
                if (own := found.batch.clock.minutes) > settings.interval:
                    coarser[str(own)] += len(found.dispatches)
            cleaning.update(batch.cleaned.counts())
        signatures.append(block.signatures)
    notes += copy_warnings(footprint.customers["customer"], np.concatenate(signatures))
    notes += settings.warnings(footprint, asked) + coarser_warnings(+coarser, settings.interval)
    table = read_parquet(parquet_bytes(pa.concat_tables(tables)))
    notes += unpaid_warnings(asked, footprint.customers) + uncalled_warnings(asked, table)
    notes += cleaning_warnings(cleaning) + interval_warnings(table, settings)
    _warn(notes + interval_scale_warnings(table))
    return table


@_without_flags
def score(
    data: xr.Dataset,
    methods: NameOrRule | Sequence[NameOrRule] | None = None,
    adjustments: str | Sequence[str] | None = None,
    *,
    events: TableLike | None = None,
    holidays: str | Sequence[dt.date | str] | None = None,
    hemisphere: str | None = None,
    config: Config | None = None,
) -> pd.DataFrame:
    """Score baseline methods on each customer's days without events, as `evaluate` does.

    Parameters
    ----------
    data : xarray.Dataset
        From `to_dataset` or `open_cube`, or any selection from one.
    methods : str, callable, or a list of them, optional
        Names, "all", or your own functions ``rule(days, date)``. The default is the study's eleven.
    adjustments : str or list of str, optional
        The default is "none", "additive", "ratio" and "weather", where each suits the method.
    events : DataFrame or path, optional
        Events to add to the cube's own. Their days are neither scored nor used.
    holidays : str or list of dates, optional
        A country or region, such as "GB-ENG", for customers without their own.
    hemisphere : {"north", "south"}, optional
        Whose seasons apply. The default is that of each customer's time zone.
    config : dict or path, optional
        The settings of `evaluate` that bear on a score, such as `windows` and `cleaning`.

    Returns
    -------
    DataFrame
        As `scores.parquet`. `rrmse`, `bias` and `rer` are fractions of the customer's mean load.

    References
    ----------
    KEMA (2011), PJM Empirical Analysis of Demand Response Baseline Methods, section 2.5.

    Examples
    --------
    >>> import negawatt, pandas as pd
    >>> load = pd.Series(100.0, pd.date_range("2025-06-01", "2025-07-31", freq="h"), name="mill")
    >>> data = negawatt.to_dataset(load, timezone="America/Chicago", unit="kW")
    >>> def tenth_high(days, date):
    ...     return 1.1 * days.tail(5).mean()
    >>> scores = negawatt.score(data, methods=[tenth_high], adjustments="none")
    >>> round(float(scores["bias"].max()), 3)
    0.1
    """
    settings = read_settings(
        _ScoreSettings,
        config,
        methods=methods,
        adjustments=adjustments,
        holidays=holidays,
        hemisphere=hemisphere,
    )
    footprint, _ = _footprint(data, events, settings)
    footprint, notes = with_mock_peers(footprint, settings, Gatherer())
    _warn(notes + settings.holiday_warnings(settings.methods or (), footprint))
    tables, sites, blanked = [], [], Counter[str]()
    for block in _blocks(footprint, settings):
        scored = score_block(settings, block)
        tables.append(scored.table)
        sites.append(scored.customers)
        blanked.update({rule: scored.customers[f"{rule}_hours"].sum() for rule in READING_RULES})
    _warn(f"The {rule} rule set aside {counted(n, 'reading')}." for rule, n in (+blanked).items())
    table = read_parquet(parquet_bytes(pa.concat_tables(tables)))
    _warn(erasure_warnings(pd.concat(sites)) + own_score_warnings(settings, footprint, table))
    return table


@_without_flags
def load_impacts(
    data: xr.Dataset,
    events: TableLike | None = None,
    by: str | Sequence[str] | None = None,
    *,
    population: TableLike | None = None,
    strata: str | Sequence[float] | None = None,
    holidays: str | Sequence[dt.date | str] | None = None,
    hemisphere: str | None = None,
    config: Config | None = None,
) -> pd.DataFrame:
    """Estimate each event's hourly impact by regression, with intervals, as `expost` does.

    Parameters
    ----------
    data : xarray.Dataset
        From `to_dataset` or `open_cube`, or any selection from one. It needs weather.
    events : DataFrame or path, optional
        The event table. The default is the cube's own, whose days never enter a fit.
    by : str or list of str, optional
        Customer columns to report by.
    population : DataFrame or path, optional
        The population to weight to. Without it, every weight is 1.
    strata : list of float, optional
        Upper bounds of the strata, in kW of PLC.
    holidays : str or list of dates, optional
        A country or region, such as "GB-ENG", for customers without their own.
    hemisphere : {"north", "south"}, optional
        Whose seasons apply. The default is that of each customer's time zone.
    config : dict or path, optional
        The other settings of `expost`.

    Returns
    -------
    DataFrame
        As the ex post `hourly.csv`. kW are for each customer, and MW for all. An impact is positive
        when load fell.

    References
    ----------
    Braithwait, Hansen and Hilbrink (2013), 2012 Load Impact Evaluation of Southern California
    Edison's Peak Time Rebate Program, section 3.3 and Appendix A. docs/expost.md has the model.

    Examples
    --------
    >>> import negawatt, negawatt_jobs
    >>> folder = negawatt_jobs.sample("sample", customers=20, months=4, cube=True, overwrite=True)
    >>> hourly = negawatt.load_impacts(negawatt.open_cube("sample/cube.zarr"), by="segment")
    >>> bool(hourly.query("total and average and in_event")["impact_kw"].mean() > 0)
    True
    """
    settings = read_settings(
        _ImpactSettings, config, by=by, strata=strata, holidays=holidays, hemisphere=hemisphere
    )
    listed = None
    if population is not None:
        file, remarks = as_file(population, "population"), list[str]()
        known = as_cube(data).customers()
        listed = read_population(file, settings.size_column, settings, known, remarks)
        _warn(remarks)
    footprint, asked = _footprint(data, events, settings, listed and listed.rows)
    study, footprint, notes = Study.of(footprint, listed, settings, asked)
    in_process = InProcess(settings.block_size)
    impacts = estimate_impacts(study, footprint, in_process)
    _warn(notes + in_process.warnings + impacts.warnings)
    hourly = impacts.tables["hourly"]
    return read_csv(csv_bytes(hourly), text_columns(hourly))  # With the types of a run's table.


def _footprint(
    data: xr.Dataset,
    events: TableLike | None,
    settings: _BaselineSettings | _ScoreSettings | _ImpactSettings,
    population: pd.DataFrame | None = None,
) -> tuple[Footprint, pd.DataFrame]:
    """Also returns the events that were asked for."""
    cube, notes, by_id = as_cube(data), list[str](), isinstance(settings, _BaselineSettings)
    notes += joined_warnings(data, cube)
    footprint = Footprint.of(cube, settings.holidays, None, settings.hemisphere, notes, by_id)
    asked, customers = footprint.events, footprint.customers
    if events is not None:
        given, more = read_events(as_file(events, "events"), settings, customers)
        asked = in_force(given, customers, more, by_id)
        # A selection leaves out customers whom the cube's own events name, and that is no mistake.
        notes += more + kind_warnings(asked) + unmatched_scopes(asked, customers, population)
        # The cube's own only keep their days out, so one that is asked for again counts once.
        known = footprint.events
        if len(off := given[meanings(given["kind"]) == CANCELLED]) and len(known):
            known = in_force(in_order(pd.concat([known, off])), customers, [], by_id)
        if isinstance(settings, _BaselineSettings):
            notes += overlap_warnings(asked, known, customers)
        footprint = replace(footprint, events=in_order(pd.concat([known, asked])))
    _warn(dict.fromkeys(notes + footprint.place_warnings()))
    return footprint, with_scopes_of(asked, footprint.events)


def _blocks(footprint: Footprint, settings: BlockRules) -> Iterator[Block]:
    return footprint.blocks(settings.block_size)


def _warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        log.warning("%s", warning)
