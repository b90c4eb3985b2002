"""A second pass over the best few: do they really differ, on the days that both have?"""

import functools
import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd
from distributed import Client

from negawatt.arrays import Floats, Ints
from negawatt.baselines.scoring import Variant, daily_errors, each_variant, scores_from
from negawatt.baselines.scoring_kernels import DAYS
from negawatt.sampling.bootstrap import resampled_medians
from negawatt.sampling.statistics import weighted_percentiles
from negawatt.storage import Location, read_ahead
from negawatt_cluster.tasks import run_tasks
from negawatt_jobs.blocks import Block, Footprint
from negawatt_jobs.evaluation.headline import Headline
from negawatt_jobs.evaluation.settings import EvaluateSettings
from negawatt_jobs.evaluation.weighting import read_groups

_BOOTSTRAP_TASKS = 4  # Fixed, since each has its own random stream.
_COLUMNS = [
    *("season", "window", "method", "adjustment", "other_method", "other_adjustment", "customers"),
    *("rrmse", "other_rrmse", "difference", "lower", "upper", "share_better", "differs"),
]


def compare_leaders(
    client: Client,
    footprint: Footprint,
    settings: EvaluateSettings,
    scratch: Location,
    headline: Headline,
    stratum: Ints,
) -> pd.DataFrame:
    """A row for each pair. A negative difference of median RRMSE favours the first."""
    leaders = headline.leaders[: settings.leaders.count]
    pairs = list(itertools.combinations(leaders, 2))
    if not pairs:
        return pd.DataFrame(columns=_COLUMNS)
    task = functools.partial(_score_pairs, settings, headline, leaders, scratch)
    blocks = len(footprint.map(client, "Comparing the leaders", task))
    resample = functools.partial(_resample, settings, scratch, blocks, len(pairs), stratum)
    found = run_tasks(client, "Resampling", resample, range(_BOOTSTRAP_TASKS), _BOOTSTRAP_TASKS)
    medians = np.concatenate([draws for _, draws in found])
    tail = (1 - settings.leaders.confidence) / 2
    rows = []
    for number, (one, other) in enumerate(pairs):
        customers, rrmse, other_rrmse, share_better = found[0][0][number]
        differences = medians[:, 2 * number] - medians[:, 2 * number + 1]
        differences = differences[~np.isnan(differences)]
        # One customer gives the same answer in every draw, which is no evidence.
        lower, upper = (
            np.quantile(differences, [tail, 1 - tail]) if customers > 1 else (np.nan, np.nan)
        )
        names = one.method_name, one.adjustment_name, other.method_name, other.adjustment_name
        figures = (
            int(customers),
            rrmse,
            other_rrmse,
            rrmse - other_rrmse,
            lower,
            upper,
            share_better,
        )
        rows.append(
            [headline.season, headline.window, *names, *figures, bool(lower > 0 or upper < 0)]
        )
    return pd.DataFrame(rows, columns=_COLUMNS)


def _score_pairs(
    settings: EvaluateSettings,
    headline: Headline,
    leaders: Sequence[Variant],
    scratch: Location,
    block: Block,
) -> None:
    """Leave the RRMSE of both members of each pair, as float64 on `(pair, 2, customer)`."""
    pairs = list(itertools.combinations(range(len(leaders)), 2))
    rrmse = np.full((len(pairs), 2, len(block.customers)), np.nan)
    for batch in block.batches(settings.cleaning):
        meters, events = batch.meters, headline.events(batch, settings)
        daily = [
            daily_errors(made, meters, events)
            for *_, made in each_variant(leaders, meters, [events])
        ]
        for number, pair in enumerate(pairs):
            both = daily[pair[0]][:, DAYS] * daily[pair[1]][:, DAYS]
            sums = np.array([np.einsum("dsc,dc->sc", daily[member], both) for member in pair])
            rrmse[number][:, batch.rows] = scores_from(
                sums, len(events.window.hours), settings.least_days
            ).rrmse
    (scratch / f"pairs-{block.number}").write(rrmse.data.cast("B"))


def _resample(
    settings: EvaluateSettings,
    scratch: Location,
    blocks: int,
    pairs: int,
    stratum: Ints,
    number: int,
) -> tuple[Floats, Floats]:
    """Each pair's own figures, and this task's draws of both medians."""
    files = [scratch / f"pairs-{block}" for block in range(blocks)]
    parts = read_ahead(lambda file: np.frombuffer(file.read()).reshape(2 * pairs, -1), files)
    weights, membership = read_groups(scratch)
    counted = (membership[0] >= 0) & (weights > 0)
    rrmse, weights = np.concatenate(list(parts), axis=1).compress(counted, axis=1), weights[counted]
    figures = np.full((pairs, 4), np.nan)
    for pair, (one, other) in enumerate(rrmse.reshape(pairs, 2, -1)):
        known = ~np.isnan(one)
        medians = [weighted_percentiles(values, weights, [0.5])[0] for values in (one, other)]
        better = (
            np.average(one[known] < other[known], weights=weights[known]) if known.any() else np.nan
        )
        figures[pair] = known.sum(), *medians, better
    random = np.random.default_rng([settings.leaders.seed, number])
    draws = -(-settings.leaders.draws // _BOOTSTRAP_TASKS)
    return figures, resampled_medians(rrmse, weights, stratum[counted], draws, random)
