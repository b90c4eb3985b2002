"""`exante`: the impact that a program will deliver, under many weather and enrollment paths."""

import functools

import numpy as np
import pandas as pd
from distributed import Client

from negawatt.core.arrays import Floats
from negawatt.core.errors import InputError, counted, quoted, some_of
from negawatt.core.settings import Config
from negawatt.core.storage import Location, PathLike
from negawatt.cube.events import in_order
from negawatt.impacts.ex_ante.forecast import Enrollment, Forecast, window_hours
from negawatt.impacts.ex_ante.past import Past, group_numbers
from negawatt.impacts.ex_ante.reference import IS_SUMMER, ReferenceModel, add_reference_fits
from negawatt.impacts.ex_ante.scenarios import DAY_TYPES, TYPICAL_MONTH, Scenarios
from negawatt.impacts.ex_ante.settings import ExAnteSettings
from negawatt.impacts.ex_ante.walk import walk
from negawatt.impacts.ex_ante.writing import SHOWN_SCENARIOS, Headline, Writer
from negawatt.impacts.ex_post.study import SUBGROUP, WEIGHT
from negawatt.impacts.sums import Sums
from negawatt.meters.cleaning import CleaningRules
from negawatt.meters.footprint import Block, Footprint
from negawatt.meters.weather import local_weather
from negawatt.readers.formats.table import snake_case
from negawatt.readers.tables.forecast import read_enrollment, read_scenarios
from negawatt_cluster.connect import Compute
from negawatt_cluster.tasks import run_tasks
from negawatt_jobs.commands.exante.report import ex_ante_report
from negawatt_jobs.framework.run_writer import Inputs, RunWriter
from negawatt_jobs.framework.runs import Run, open_run_of
from negawatt_jobs.framework.settings import Names

_FORECAST_YEARS = 10


def exante(
    expost_run: PathLike,
    out: PathLike,
    *,
    scenarios: PathLike,
    enrollment: PathLike,
    cube: PathLike | None = None,
    by: Names | None = None,
    last_year: int | None = None,
    scaling: str | None = None,
    config: Config | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
) -> Run:
    """Forecast from a finished `expost` run, and write the run to `out`."""
    compute = Compute(workers, scheduler, client)
    settings = ExAnteSettings.load(config, by=by, last_year=last_year, scaling=scaling)
    earlier = open_run_of("expost", expost_run)
    past = Past.of(earlier, settings)
    files = {"scenarios": Location.of(scenarios), "enrollment": Location.of(enrollment)}
    keys = list(past.groups) if settings.by is None else [snake_case(name) for name in settings.by]
    rows, notes = read_enrollment(files["enrollment"], past.groups, keys, settings)
    enrolled = Enrollment.of(rows, keys, _last_year(rows, settings))
    lenders = {
        past.number_of(group, "borrow"): {
            past.number_of(name, "borrow"): share for name, share in blend.items()
        }
        for group, blend in settings.borrow.items()
    }
    needed = [*enrolled.members[-1], *(group for blend in lenders.values() for group in blend)]
    footprint, subgroup_weight = _footprint(earlier, cube, past, needed, settings)
    weather = read_scenarios(
        files["scenarios"], sorted(footprint.customers["station"].unique()), settings
    )
    weather_scaling, more_notes = past.scaling(settings, weather, enrolled.members[-1])
    inputs: Inputs = {"expost_run": earlier, "cube": footprint.cube, **files}

    with RunWriter("exante", out, overwrite, settings, inputs) as run:
        if footprint.cube.manifest.fingerprint != earlier.record["inputs"]["cube"]["fingerprint"]:
            run.warn(
                "The cube has changed since the ex post run. Reference loads come from it as it "
                "is now."
            )
        if left_out := [
            label for n, label in enumerate(past.labels) if n not in enrolled.members[-1]
        ]:
            run.warn(f"The enrollment has no rows for {some_of(left_out)}, so they are left out.")
        run.warn(*notes, *more_notes)
        with run.connect(compute, footprint) as client:
            cleaning = CleaningRules.model_validate(earlier.record["settings"]["cleaning"])
            fit = functools.partial(_fit_block, settings, cleaning, weather.stations, run.scratch)
            blocks = len(footprint.map(client, "Fitting reference loads", fit))
            task = functools.partial(
                _reference_model, run.scratch, subgroup_weight, _daily_ranges(footprint, weather)
            )
            [model] = run_tasks(client, "Weighting", task, [blocks], 1)
            run.warn(*_borrow(model, lenders, past), *_gaps(model, past, enrolled, weather))

            forecast = Forecast(
                model, weather_scaling, enrolled, window_hours(settings.windows, enrolled.years)
            )
            writer = Writer(forecast, _headline(weather, enrolled), run.results)
            writer.create_store(weather.names)
            starts = range(0, len(weather.names), writer.scenarios_a_task)
            pieces = enumerate(weather.part(slice(at, at + starts.step)) for at in starts)
            counts, outlook, hours = zip(
                *run_tasks(client, "Simulating", writer.write, pieces, len(starts)), strict=True
            )

        total = pd.DataFrame(counts).sum()
        run.add_parts("summary.parquet", len(starts), int(total["rows"]))
        run.write_table(
            "walk.csv", walk(past, forecast, weather.part(slice(SHOWN_SCENARIOS)), writer.headline)
        )
        run.write_table("outlook.csv", pd.concat(outlook))
        run.write_table("hours.csv", pd.concat(hours))
        response = past.response
        figures = {
            "events": response.events,
            "impact_share": response.mean,
            "spread": response.spread,
        }
        run.write_table(
            "percentages.csv",
            past.groups.assign(
                **figures, temperature_f=response.temperature_f, slope=response.slope
            ),
        )
        if total["extrapolated"]:
            run.warn(
                f"In {counted(total['extrapolated'], 'row')} the weather is beyond the fitted "
                "range. They are marked extrapolated."
            )
        day = writer.headline
        run.record |= {
            "synthetic": footprint.is_synthetic,
            "by": keys,
            "headline": {
                "year": int(enrolled.years[day.year]),
                "month": day.month + 1,
                "day_type": DAY_TYPES[day.kind],
            },
        }
        run.count(
            customers=len(footprint.customers), scenarios=len(weather.names), fitting_blocks=blocks
        )
        return run.publish(ex_ante_report(run.so_far()))


def _last_year(rows: pd.DataFrame, settings: ExAnteSettings) -> int:
    first, last = int(rows["year"].min()), int(rows["year"].max())
    if settings.last_year and settings.last_year < first:
        raise InputError(
            f"--last-year is {settings.last_year}, before the enrollment starts in {first}. Raise "
            "it."
        )
    return settings.last_year or max(last, first + _FORECAST_YEARS - 1)


def _footprint(
    earlier: Run, cube: PathLike | None, past: Past, needed: list[int], settings: ExAnteSettings
) -> tuple[Footprint, Floats]:
    """The ex post run's customers who have weather, and the weight of all in each subgroup."""
    holidays = earlier.record["settings"]["holidays"]
    settings = settings if settings.holidays else settings.changed({"holidays": holidays})
    footprint = Footprint(cube or earlier.record["inputs"]["cube"]["path"], None, settings)
    footprint.events = in_order(pd.concat([footprint.events, earlier.table("event_rows")]))
    sample = earlier.table("customers").query("weight > 0")
    group, (stratum, strata) = group_numbers(past.groups, sample), pd.factorize(sample["stratum"])
    sample = sample.assign(**{SUBGROUP: group * len(strata) + stratum, WEIGHT: sample["weight"]})
    subgroup_weight = np.bincount(sample[SUBGROUP], sample[WEIGHT], len(past.labels) * len(strata))
    customers = footprint.customers.merge(
        sample[["customer", SUBGROUP, WEIGHT]][np.isin(group, needed)]
    )
    customers = customers[customers["station"].isin(footprint.cube.stations())]
    if customers.empty:
        raise InputError(
            f"{footprint.cube.location} has none of the enrolled groups' customers with weather. "
            "Name the ex post run's cube with --cube."
        )
    return footprint.of(customers), subgroup_weight.astype(np.float64).reshape(len(past.labels), -1)


def _fit_block(
    settings: ExAnteSettings,
    cleaning: CleaningRules,
    stations: list[str],
    scratch: Location,
    block: Block,
) -> None:
    sums = Sums()
    for batch in block.batches(cleaning):
        subgroup, weight = (
            block.customers[name].to_numpy()[batch.rows] for name in (SUBGROUP, WEIGHT)
        )
        add_reference_fits(
            sums,
            batch.meters,
            stations.index(batch.station or ""),
            subgroup,
            weight,
            settings.least_days,
        )
    (scratch / f"reference-{block.number}").write(sums.to_bytes())


def _reference_model(
    scratch: Location, subgroup_weight: Floats, daily_range_f: Floats, blocks: int
) -> ReferenceModel:
    return ReferenceModel.of(
        Sums.gather(scratch, "reference", blocks), subgroup_weight, daily_range_f
    )


def _daily_ranges(footprint: Footprint, scenarios: Scenarios) -> Floats:
    weather, zones = (
        footprint.cube.weather(scenarios.stations),
        footprint.customers.groupby("station")["timezone"].first(),
    )
    days = np.array(
        [
            local_weather(weather, name, zones[name], footprint.calendar).temperature_f
            for name in scenarios.stations
        ]
    )
    return np.stack([days.min(axis=2), days.max(axis=2)], axis=2)


def _borrow(model: ReferenceModel, lenders: dict[int, dict[int, float]], past: Past) -> list[str]:
    lacking = model.lacks(is_summer=False)
    for group, blend in lenders.items():
        if empty := [past.labels[lender] for lender in blend if lacking[lender]]:
            raise InputError(
                f"borrow: {some_of(empty)} has no non-summer load to lend. Choose another group."
            )
        if lacking[group]:
            model.borrow_non_summer(group, blend)
    return [
        f"{quoted(past.labels[g])} has non-summer load of its own, and so borrows none."
        for g in lenders
        if not lacking[g]
    ]


def _gaps(model: ReferenceModel, past: Past, enrolled: Enrollment, weather: Scenarios) -> list[str]:
    months, warnings, groups = weather.is_given.any(axis=(0, 2)), [], enrolled.members[-1]
    for is_summer, season, remedy in (
        (True, "summer", ""),
        (False, "non-summer", " They can borrow it from others."),
    ):
        own, lacking = months & (is_summer == IS_SUMMER), model.lacks(is_summer)
        if own.any() and (named := [past.labels[g] for g in groups if lacking[g]]):
            warnings.append(
                f"There is no {season} load for {some_of(named)}, so they and the total have no "
                f"forecast then.{remedy}"
            )
        unseen = own & ~model.has_month[groups[~lacking[groups]]].all(axis=0)
        if unseen.any():
            listed = ", ".join(map(str, np.flatnonzero(unseen) + 1))
            warnings.append(
                f"Some groups have no load in month {listed}, which takes the mean of the "
                f"{season} months."
            )
    return warnings


def _headline(weather: Scenarios, enrolled: Enrollment) -> Headline:
    """The first scenario's typical event day, or else its day nearest August."""
    days = np.argwhere(weather.is_given[0]).tolist()
    month, kind = min(days, key=lambda day: (-day[1], abs(day[0] + 1 - TYPICAL_MONTH)))
    return Headline(
        month, kind, int((~np.isnan(enrolled.customers[-1][0, :, month, 0, 0])).argmax())
    )
