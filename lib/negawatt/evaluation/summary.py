"""The second reduce step: exact weighted statistics of every score, in every group."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from negawatt.baselines.scoring import METRICS
from negawatt.core.arrays import Floats
from negawatt.core.storage import Location, read_ahead
from negawatt.evaluation.scoring import CELL_COLUMNS, MEASURES
from negawatt.evaluation.weighting import read_groups
from negawatt.sampling.statistics import group_statistics

_TASK_VALUES = 8_000_000
_STATISTICS = ("p10", "median", "mean", "p90", "customers", "population")
_COVERAGE = ("customers", "customers_unscored", "customer_days", "median_days")


def cells_that_fit(customers: int) -> int:
    """A task takes some cells, for all customers."""
    return _TASK_VALUES // (customers * len(MEASURES))


def summary_tables(
    parts: Sequence[tuple[Floats, Floats]],
    cells: Sequence[tuple[str, ...]],
    groups: Sequence[tuple[str, str]],
    subgroups: int,
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The summary, subgroups and coverage tables, from what `summarize_cells` gave."""
    statistics, coverage = (np.concatenate(part) for part in zip(*parts, strict=True))

    labels = pd.DataFrame(cells, columns=CELL_COLUMNS)
    summary = (
        pd.DataFrame(groups, columns=["group_by", "group"])
        .merge(labels, how="cross")
        .merge(pd.DataFrame({"metric": METRICS}), how="cross")
    )
    summary[list(_STATISTICS)] = statistics.transpose(2, 0, 1, 3).reshape(-1, len(_STATISTICS))
    labels[list(_COVERAGE)] = coverage
    summary = summary.astype({"customers": int})
    cut = (len(groups) - subgroups) * len(cells) * len(METRICS)
    return summary[:cut], summary[cut:], labels.astype(dict.fromkeys(_COVERAGE[:3], int))


def summarize_cells(
    scratch: Location, block_sizes: Sequence[int], groups: int, seasons: Sequence[str], cells: range
) -> tuple[Floats, Floats]:
    """Statistics on `(cell, metric, group, statistic)`, and coverage on `(cell, count)`.

    `seasons` has that of every cell.
    """
    edges = np.cumsum([0, *block_sizes])
    values = np.empty((len(cells), len(MEASURES), edges[-1]))

    def read(number: int) -> None:
        cell_bytes = len(MEASURES) * block_sizes[number] * 8
        file = scratch / f"scores-{number}"
        content = file.read(cells.start * cell_bytes, cells.stop * cell_bytes)
        own = values[..., edges[number] : edges[number + 1]]
        own[:] = np.frombuffer(content).reshape(own.shape)

    list(read_ahead(read, range(len(block_sizes))))
    weights, membership = read_groups(scratch)
    own = [seasons[cell] for cell in cells]
    by_season = {season: read_groups(scratch, season)[0] for season in set(own)}
    statistics, coverage = [], []
    in_summary = (membership[0] >= 0) & (weights > 0)
    for season, (*metrics, days) in zip(own, values, strict=True):
        weights = by_season[season]
        found = group_statistics(np.array(metrics), weights, membership, groups, (0.1, 0.5, 0.9))
        p10, median, p90 = np.moveaxis(found.percentiles, 2, 0)
        statistics.append(
            np.stack([p10, median, found.mean, p90, found.customers, found.population], axis=2)
        )
        scored = days[in_summary & ~np.isnan(metrics[0])]
        median_days = np.median(scored) if len(scored) else np.nan
        coverage.append([len(scored), in_summary.sum() - len(scored), scored.sum(), median_days])
    return np.array(statistics), np.array(coverage)
