"""A few customers up close (PJM study, Figures 1, 3 to 5 and 7 to 16)."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from negawatt.baselines.scoring import each_variant
from negawatt.core.arrays import Ints
from negawatt.core.calendar import SEASONS
from negawatt.core.errors import InputError, quoted, some_of
from negawatt.evaluation.segments import HourlyLines
from negawatt.evaluation.settings import EvaluationRules, ExampleSettings
from negawatt.meters.days import Events, Meters, Window
from negawatt.meters.footprint import Block, Footprint
from negawatt.sampling.statistics import weighted_percentiles

_VARIABILITY = {"low variability": 0.25, "median variability": 0.5, "high variability": 0.95}
# Their baselines would show no more than those of the steady customers do.
_WITHOUT_BASELINES = ("low variability", "median variability")
_DAYS_TRIED = 2  # In each season of each year.
_COLUMNS = {
    "example_baselines": "season date window method adjustment hour in_window "
    "actual_kw baseline_kw",
    "example_weather": "date temperature_f actual_kw fitted_kw",
    "example_residuals": "hour p10 median p90",
}
Drawn = tuple[dict[str, pd.DataFrame], list[str]]  # Tables by name, and warnings.


def check_examples(footprint: Footprint, wanted: ExampleSettings) -> None:
    ids, calendar = footprint.customers["customer"], footprint.calendar
    known = set(ids[ids.isin(wanted.customers)])
    if unknown := [one for one in wanted.customers if one not in known]:
        raise InputError(
            f"examples.customers: the cube has no customer {some_of(unknown)}. "
            f"Give ids as in its customer table, such as {quoted(ids.iloc[0])}."
        )
    if outside := [str(x) for x in wanted.dates if not 0 <= calendar.day_of(x) < calendar.days]:
        raise InputError(
            f"examples.dates: the cube has no load on {some_of(outside)}. "
            "Choose days within the span that `negawatt inspect` shows."
        )


def typical_customers(sample: pd.DataFrame) -> dict[str, str]:
    """Ids, by what each is an example of. Without any classes, the customer of median size."""

    def nearest(rows: pd.DataFrame, measure: str, share: float) -> str | None:
        rows = rows[np.isfinite(rows[measure])]
        [value] = weighted_percentiles(rows[measure].to_numpy(), rows["weight"].to_numpy(), [share])
        gap = (rows[measure] - value).abs()
        return min(rows["customer"][gap == gap.min()], default=None)

    steady = sample[sample["variable"].eq(False).fillna(False)]
    sensitive = steady["weather_sensitive"].astype(bool)
    picks = {
        "weather-sensitive": nearest(steady[sensitive], "weather_ratio", 0.5),
        "not weather-sensitive": nearest(steady[~sensitive], "weather_ratio", 0.5),
        **{name: nearest(sample, "load_variability", x) for name, x in _VARIABILITY.items()},
    }
    if not any(picks.values()):
        picks = {"median size": nearest(sample, "size_kw", 0.5)}
    if not any(picks.values()):
        picks = {"first by id": min(sample["customer"], default=None)}
    return {name: customer for name, customer in picks.items() if customer is not None}


def example_rows(
    footprint: Footprint, wanted: ExampleSettings, typical: Mapping[str, str]
) -> tuple[dict[str, list[str]], list[Ints]]:
    """What each customer is an example of, and a block's rows for each."""
    examples = {customer: ["chosen"] for customer in wanted.customers}
    if not examples:
        for name, customer in typical.items():
            examples.setdefault(customer, []).append(name)
    ids = footprint.customers["customer"]
    return examples, [np.flatnonzero(ids == customer) for customer in examples]


def example_block(
    settings: EvaluationRules, examples: Mapping[str, Sequence[str]], block: Block
) -> Drawn:
    """For a block of one customer."""
    [batch], [customer] = block.batches(settings.cleaning), block.customers["customer"]
    meters, names = batch.meters, examples[customer]
    tables, warnings = _against_weather(meters, settings), []
    if settings.examples.dates or set(names) - set(_WITHOUT_BASELINES):
        days = [_baselines(meters, settings, *one) for one in _occasions(meters, settings)]
        if days:
            tables["example_baselines"] = pd.concat(days)
        elif settings.examples.customers:
            warnings.append(
                f"The example {quoted(customer)} has no qualifying day, so no baseline is drawn "
                "for it. Choose another, or set examples.dates."
            )
    calendar = meters.place.calendar
    flawed = [x for x in settings.examples.dates if not meters.qualifying[calendar.day_of(x), 0]]
    if flawed:
        warnings.append(
            f"The example {quoted(customer)} has an event, a gap or a clock change on "
            f"{some_of([str(x) for x in flawed])}, so what its baselines miss there need not be "
            "error. Choose another day."
        )
    labels = {"example": ", ".join(names), "customer": customer}
    return {name: table.assign(**labels) for name, table in tables.items()}, warnings


def example_tables(found: Sequence[Drawn]) -> Drawn:
    """From what `example_block` gave."""
    tables = {}
    for name, columns in _COLUMNS.items():
        parts = [own[name] for own, _ in found if name in own] or [pd.DataFrame()]
        tables[name] = pd.concat(parts).reindex(columns=["example", "customer", *columns.split()])
    return tables, [warning for _, warnings in found for warning in warnings]


def _against_weather(meters: Meters, settings: EvaluationRules) -> dict[str, pd.DataFrame]:
    """The fit behind the customer's classes: its afternoons, and what it leaves in each hour."""
    fit, afternoon = HourlyLines.of(meters, settings.segments), settings.afternoon.hours
    days = fit.days[fit.usable[:, 0]]
    load_kw = meters.load_kw[days, :, 0].astype(np.float64)
    if len(days) < settings.segments.least_days or not load_kw.any():
        return {}
    fitted_kw = fit.line[:, 0, 0] + fit.line[:, 1, 0] * fit.cooling_f[fit.usable[:, 0]]
    afternoons = {
        "date": meters.place.calendar.dates[days].astype(str),
        "temperature_f": meters.place.weather.temperature_f[days][:, afternoon].mean(axis=1),
        "actual_kw": load_kw[:, afternoon].mean(axis=1),
        "fitted_kw": fitted_kw[:, afternoon].mean(axis=1),
    }
    residual = np.abs(load_kw - fitted_kw) / np.sqrt(np.mean(load_kw**2))
    p10, median, p90 = np.quantile(residual, [0.1, 0.5, 0.9], axis=0)
    hours = {"hour": np.arange(24), "p10": p10, "median": median, "p90": p90}
    return {"example_weather": pd.DataFrame(afternoons), "example_residuals": pd.DataFrame(hours)}


def _occasions(meters: Meters, settings: EvaluationRules) -> Iterator[tuple[str, str, Ints]]:
    """Season, window, and the days to choose one from, the most extreme first."""
    calendar = meters.place.calendar
    for day in map(calendar.day_of, dict.fromkeys(settings.examples.dates)):
        season = next(name for name in SEASONS if calendar.in_season(name)[day])
        yield from ((season, window, np.array([day])) for window in settings.windows)
    if settings.examples.dates:
        return
    like = meters.qualifying[:, 0] & (calendar.is_weekday == (settings.days == "weekdays"))
    mean_f = meters.place.weather.temperature_f.mean(axis=1)
    for season in settings.seasons:
        days = np.flatnonzero(like & calendar.in_season(season))[::-1]  # Without weather, the last.
        days = days[np.argsort(mean_f[days] * (1 if season == "winter" else -1), kind="stable")]
        days = pd.Series(days).groupby(calendar.season_and_year[days]).head(_DAYS_TRIED).to_numpy()
        is_morning = season == "winter" and "morning" in settings.windows
        if len(days):
            yield season, "morning" if is_morning else next(iter(settings.windows)), days


def _baselines(
    meters: Meters, settings: EvaluationRules, season: str, window: str, days: Ints
) -> pd.DataFrame:
    """On the first of the days that has the most baselines."""
    variants, hours = settings.variants(), np.arange(24)
    events = Events.alone(np.sort(days), Window(*settings.windows[window]))
    kw = np.full((len(days), len(variants), 24), np.nan)
    for _, v, made in each_variant(variants, meters, [events]):
        # An adjustment with an amount for each hour has none outside the window.
        own = hours if made.amount.shape[1] == 1 else events.window.hours
        kw[:, v, own] = made.kw(events, own)[:, :, 0]
    kw = kw[np.searchsorted(events.days, days)]
    best = np.isfinite(kw[:, :, events.window.start]).sum(axis=1).argmax()
    return pd.DataFrame(
        {
            "season": season,
            "date": str(meters.place.calendar.dates[days[best]]),
            "window": window,
            "method": np.repeat([one.method_name for one in variants], 24),
            "adjustment": np.repeat([one.adjustment_name for one in variants], 24),
            "hour": np.tile(hours, len(variants)),
            "in_window": np.tile(np.isin(hours, events.window.hours), len(variants)),
            "actual_kw": np.tile(meters.load_kw[days[best], :, 0], len(variants)),
            "baseline_kw": kw[best].ravel(),
        }
    )
