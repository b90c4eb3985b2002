"""Scoring one block of customers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from negawatt.baselines.methods.adaptive.gathering import Gatherer, everywhere, in_groups
from negawatt.baselines.scoring import SCORE_STATUSES, Scores, each_variant, error_sums, scores_from
from negawatt.core.arrays import Bools, Ints
from negawatt.core.lanes import LANES
from negawatt.core.storage import Location
from negawatt.core.tables import labels, parquet_bytes
from negawatt.evaluation import segments
from negawatt.evaluation.headline import likely_headline
from negawatt.evaluation.settings import ScoringRules
from negawatt.evaluation.shared_days import DayGroups
from negawatt.meters.batches import Batch
from negawatt.meters.cleaning import ERASING_RULES, READING_RULES, SITE_STATUSES
from negawatt.meters.days import Events, Window
from negawatt.meters.footprint import Block, Footprint
from negawatt.meters.weather import extreme_days

CELL_COLUMNS = ("season", "window", "condition", "method", "adjustment")
# The scratch file of a block holds float64 on (cell, measure, customer), so that a reduce task
# reads one range of bytes from each.
MEASURES = ("rrmse", "bias", "rer", "days")
# So few that a variant's baselines stay in the cache. Not a power of two, or the same hour of every
# day would compete for the same cache lines.
_BATCH_CUSTOMERS = 3 * LANES


@dataclass(frozen=True)
class MockEvents:
    """The days that are scored in one place, in each window."""

    windows: list[Events]
    cell: Ints  # For each day: 2 × its season's position, plus 1 if it is extreme.

    @classmethod
    def of(cls, block: Block, batch: Batch, settings: ScoringRules) -> "MockEvents":
        def make() -> MockEvents:
            calendar, on_weekdays = batch.meters.place.calendar, settings.days == "weekdays"
            in_season = np.array([calendar.in_season(name) for name in settings.seasons])
            days = np.flatnonzero(in_season.any(axis=0) & (calendar.is_weekday == on_weekdays))
            extreme = extreme_days(
                block.weather,
                batch.station,
                batch.timezone,
                calendar,
                on_weekdays,
                settings.extreme_days,
            )
            windows = [Events.alone(days, Window(*hours)) for hours in settings.windows.values()]
            return cls(windows, 2 * in_season.argmax(axis=0)[days] + extreme[days])

        return batch.meters.place.once("mock events", make)


@dataclass(frozen=True)
class Scored:
    table: pa.Table  # A row for each customer and cell.
    scores: Scores
    customers: pd.DataFrame
    has_reading: Bools  # (customer, day)
    day_groups: DayGroups

    @property
    def present(self) -> Bools:
        """`(customer, period)`: a reading on each day, then on any, then a score in each season."""
        status = self.scores.status
        is_scored = (status == 0).reshape(len(status), -1, len(self.customers)).any(axis=1)
        return np.column_stack([self.has_reading, self.has_reading.any(axis=1), is_scored.T])

    def leave(self, scratch: Location, number: int) -> None:
        """What the reduce steps read."""
        count = len(self.customers)
        by_cell = np.stack([getattr(self.scores, name).reshape(-1, count) for name in MEASURES], 1)
        (scratch / f"scores-{number}").write(np.ascontiguousarray(by_cell).data.cast("B"))
        (scratch / f"days-{number}").write(self.day_groups.as_bytes())
        (scratch / f"readings-{number}").write(np.packbits(self.present, axis=1).tobytes())
        (scratch / f"customers-{number}").write(parquet_bytes(self.customers))


def with_mock_peers(
    footprint: Footprint, settings: ScoringRules, gatherer: Gatherer
) -> tuple[Footprint, list[str]]:
    """With peers in the scored windows, if any method uses them, and warnings."""
    if not any(one.method.uses_peers for one in settings.variants()):
        return footprint, []
    footprint = in_groups(footprint)
    needs = everywhere(footprint, [Window(*hours) for hours in settings.windows.values()])
    return gatherer.gather(footprint, needs, settings.cleaning, settings.block_size)


def score_block(settings: ScoringRules, block: Block) -> Scored:
    variants, seasons, count = settings.variants(), len(settings.seasons), len(block.customers)
    sums = np.zeros((seasons, len(settings.windows), 2, len(variants), 4, count))
    measures, has_weather = np.empty((count, 3)), np.empty(count, bool)
    site_status = np.empty(count, np.int64)
    blanked = {rule: np.empty(count, np.int64) for rule in READING_RULES}
    days_lost = {rule: np.empty(count, np.int64) for rule in ERASING_RULES}
    has_reading = np.empty((count, block.calendar.days), bool)
    day_groups, season = [], settings.seasons.index(likely_headline(settings, block.calendar)[0])

    for batch in block.batches(settings.cleaning, _BATCH_CUSTOMERS):
        meters, rows, mock = batch.meters, batch.rows, MockEvents.of(block, batch, settings)
        squared = np.empty((len(variants), len(mock.cell), len(rows)))
        found = np.empty((len(settings.windows), len(variants), 2 * seasons, 4, len(rows)))
        for w, v, adjusted in each_variant(variants, meters, mock.windows):
            found[w, v] = error_sums(
                adjusted, meters, mock.windows[w], mock.cell, 2 * seasons, None if w else squared[v]
            )
        by_season = found.reshape(*found.shape[:2], seasons, 2, 4, len(rows))
        sums[..., rows] = by_season.transpose(2, 0, 3, 1, 4, 5)
        in_season = np.flatnonzero(mock.cell // 2 == season)
        day_groups.append(DayGroups.of(squared, in_season, meters, mock.windows[0], rows))
        summer_kw = batch.utc_kw.compress(
            meters.place.calendar.in_season("summer")[batch.slot // 24], axis=1
        )
        measures[rows] = segments.measure(meters, summer_kw, settings.afternoon, settings.segments)
        has_reading[rows], site_status[rows] = meters.has_reading.T, batch.cleaned.site_status
        weather_days = ~np.isnan(meters.place.weather.temperature_f).any(axis=1)
        has_weather[rows] = meters.has_reading[weather_days].any(axis=0)
        for rule in READING_RULES:
            blanked[rule][rows] = batch.cleaned.blanked[rule]
        for rule in ERASING_RULES:
            days_lost[rule][rows] = batch.cleaned.days_lost[rule]

    sums[:, :, 0] += sums[:, :, 1]  # From ordinary days to all days.
    hours = np.array([end - start for start, end in settings.windows.values()])
    scores = scores_from(sums, hours[:, None, None, None], settings.least_days)
    status = np.select(
        [site_status > 0, (scores.status > 0).reshape(-1, count).all(axis=0), ~has_weather],
        [np.array(SITE_STATUSES)[site_status], "too_few_days", "no_weather"],
        "ok",
    )
    customers = pd.concat(
        [
            block.customers[["customer", "edc", "segment"]].assign(status=status),
            segments.classify(measures, settings.segments),
            pd.DataFrame({f"{rule}_hours": hours for rule, hours in blanked.items()}),
            pd.DataFrame({f"{rule}_days": days for rule, days in days_lost.items()}),
        ],
        axis=1,
    )
    table = _table(block, settings, scores)
    return Scored(table, scores, customers, has_reading, DayGroups.joined(day_groups))


def _table(block: Block, settings: ScoringRules, scores: Scores) -> pa.Table:
    cells, count = pd.DataFrame(settings.cells(), columns=CELL_COLUMNS), len(block.customers)

    def by_customer(values: NDArray[Any]) -> NDArray[Any]:
        return values.reshape(-1, count).T.ravel()

    ids = block.customers["customer"].tolist()
    columns = {"customer": labels(np.repeat(np.arange(count), len(cells)), ids)}
    for name in CELL_COLUMNS:
        codes, names = pd.factorize(cells[name])
        columns[name] = labels(np.tile(codes, count), names.tolist())
    columns["days"] = pa.array(by_customer(scores.days))
    for name in ("rrmse", "bias", "rer"):
        columns[name] = pa.array(by_customer(getattr(scores, name)), from_pandas=True)
    columns["status"] = labels(by_customer(scores.status), SCORE_STATUSES)
    return pa.table(columns)
