"""Scoring a portfolio's baseline, in both orders, beside those of its sites."""

import numpy as np
import pandas as pd

from negawatt.baselines.scoring import SCORE_STATUSES, each_variant, scores_from
from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.evaluation.scoring import MockEvents
from negawatt.evaluation.settings import ScoringRules
from negawatt.meters import status
from negawatt.meters.footprint import Block, Footprint
from negawatt.meters.sums import (
    mixed_holiday_warnings,
    portfolio_column,
    portfolio_sites,
    require_alike,
    summed,
)

_CELL = ["season", "window", "method", "adjustment"]
_SCORES = ["days", "rrmse", "bias", "rer", "site_rrmse", "status"]


def check_portfolios(footprint: Footprint, name: str) -> tuple[str, list[str]]:
    """The column's name in the customer table, and warnings."""
    column, warnings = portfolio_column(footprint, name, ["order", "customers", *_CELL, *_SCORES])
    problem = "keep several clocks, so their mock events differ. Split the portfolio."
    require_alike(footprint.customers, column, footprint.customers["timezone"], problem)
    return column, warnings + mixed_holiday_warnings(footprint.customers, column)


def score_portfolios(settings: ScoringRules, column: str, block: Block) -> pd.DataFrame:
    """For a block of whole portfolios: a row for each order, season, window and variant of each."""
    tables = []
    for name, rows in portfolio_sites(block.customers, column).items():
        sites = block.only(block.customers.iloc[rows])
        scores, site_rrmse, has_load = _scored(settings, sites)
        orders = {"sum-of-baselines": scores}
        if len(has_load):
            [whole] = summed(sites, [has_load], settings.cleaning)
            orders["baseline-of-sum"] = _scored(settings, whole)[0]
        keys = {column: name, "customers": len(has_load), "site_rrmse": site_rrmse}
        tables += [table.assign(order=order, **keys) for order, table in orders.items()]
    return pd.concat(tables)[[column, "order", *_CELL, "customers", *_SCORES]]


def _scored(settings: ScoringRules, sites: Footprint) -> tuple[pd.DataFrame, Floats, Ints]:
    """The scores of the sum of their baselines, the median site's RRMSE, and who has any load.

    As in a settlement, a day's sum is of the sites that have both a baseline and load on it.
    """
    variants, seasons, calendar = settings.variants(), len(settings.seasons), sites.calendar
    lengths = [end - start for start, end in settings.windows.values()]
    # For each window, on (load or error, variant, day, hour).
    totals_kw = [np.zeros((2, len(variants), calendar.days, hours)) for hours in lengths]
    counts = np.zeros((len(lengths), len(variants), calendar.days), np.int64)
    season_of_day = np.full(calendar.days, -1)
    own_rrmse, has_load = [], []
    for block in sites.blocks():
        for batch in block.batches(settings.cleaning):
            meters, mock = batch.meters, MockEvents.of(block, batch, settings)
            days = mock.windows[0].days
            season_of_day[days] = mock.cell // 2
            own = np.zeros((seasons, len(lengths), len(variants), 4, len(meters)))
            for w, v, adjusted in each_variant(variants, meters, mock.windows):
                events = mock.windows[w]
                counted = (adjusted.status == status.OK) & meters.qualifying[days]
                load_kw = meters.load_kw[days[:, None], events.window.hours].astype(np.float64)
                both_kw = np.where(counted[:, None], [load_kw, adjusted.kw(events) - load_kw], 0)
                totals_kw[w][:, v, days] += both_kw.sum(axis=3)
                counts[w, v, days] += counted.sum(axis=1)
                own[:, w, v] = _sums(counted, both_kw, mock.cell // 2, seasons)
            hours = np.array(lengths)[:, None, None]
            own_rrmse.append(scores_from(own, hours, settings.least_days).rrmse)
            has_load.append(block.rows[batch.rows[batch.cleaned.site_status == 0]])
    sums = [
        _sums(count.T > 0, both_kw.transpose(0, 2, 3, 1), season_of_day, seasons)
        for count, both_kw in zip(counts, totals_kw, strict=True)
    ]
    scores = scores_from(np.stack(sums, axis=1), np.array(lengths)[:, None], settings.least_days)
    cells = [cell[:2] + cell[3:] for cell in settings.cells() if cell[2] == "all"]
    table = pd.DataFrame(cells, columns=_CELL).assign(
        **{name: getattr(scores, name).ravel() for name in _SCORES[:4]},
        status=np.array(SCORE_STATUSES)[scores.status.ravel()],
    )
    by_site = pd.DataFrame(np.concatenate(own_rrmse, axis=-1).reshape(len(cells), -1))
    return table, by_site.median(axis=1).to_numpy(), np.sort(np.concatenate(has_load))


def _sums(counted: Bools, both_kw: Floats, season: Ints, seasons: int) -> Floats:
    """From `(load or error, day, hour, series)` to `(season, 4, series)`, for `scores_from`."""
    load_kw, error_kw = both_kw
    daily = np.stack([counted, *(x.sum(axis=1) for x in (load_kw, error_kw, error_kw**2))], axis=1)
    return np.array([daily[season == number].sum(axis=0) for number in range(seasons)])
