"""Do the best few really differ, on the days that both have?"""

import functools
import itertools
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from distributed import Client

from negawatt.baselines.scoring import Variant, each_variant, error_sums
from negawatt.core.arrays import Floats, Ints
from negawatt.core.storage import Location, read_ahead
from negawatt.evaluation.headline import Headline, likely_headline
from negawatt.evaluation.settings import EvaluateSettings
from negawatt.evaluation.shared_days import DayGroups
from negawatt.evaluation.weighting import read_groups
from negawatt.meters.footprint import Block, Footprint
from negawatt.sampling.bootstrap import resampled_medians
from negawatt.sampling.statistics import weighted_percentiles
from negawatt_cluster.partition import stretches_of
from negawatt_cluster.tasks import run_tasks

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
    kept, variants = "days", settings.variants()
    if (headline.season, headline.window) != likely_headline(settings, footprint.calendar):
        kept, variants = "leaders-days", leaders
        again = functools.partial(_score_again, settings, headline, leaders, scratch)
        footprint.map(client, "Rescoring the leaders", again)
    sizes = [len(rows) for rows in footprint.block_rows]
    stretches = stretches_of(len(sizes))
    members = [variants.index(leader) for leader in leaders]
    task = functools.partial(
        _score_pairs, settings, headline.window, scratch, kept, len(variants), members
    )
    items = ({number: sizes[number] for number in stretch} for stretch in stretches)
    run_tasks(client, "Comparing the leaders", task, items, len(stretches))
    files = [scratch / f"pairs-{stretch.start}" for stretch in stretches]
    resample = functools.partial(_resample, settings, scratch, files, len(pairs), stratum)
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


def _score_again(
    settings: EvaluateSettings,
    headline: Headline,
    leaders: Sequence[Variant],
    scratch: Location,
    block: Block,
) -> None:
    """For when nobody has a score in the season and window whose days the first pass kept."""
    groups = []
    for batch in block.batches(settings.cleaning):
        meters, events = batch.meters, headline.events(batch, settings)
        every = np.arange(len(events.days))
        squared = np.empty((len(leaders), len(every), len(meters)))
        for _, v, made in each_variant(leaders, meters, [events]):
            error_sums(made, meters, events, 0 * every, 1, squared[v])
        groups.append(DayGroups.of(squared, every, meters, events, batch.rows))
    (scratch / f"leaders-days-{block.number}").write(DayGroups.joined(groups).as_bytes())


def _score_pairs(
    settings: EvaluateSettings,
    window: str,
    scratch: Location,
    kept: str,
    variants: int,
    members: Sequence[int],
    block_sizes: Mapping[int, int],
) -> None:
    """Leave the RRMSE of both members of each pair, as float64 on `(pair, 2, customer)`."""
    start, end = settings.windows[window]
    contents = read_ahead(Location.read, [scratch / f"{kept}-{number}" for number in block_sizes])
    rrmse = []
    for content, customers in zip(contents, block_sizes.values(), strict=True):
        groups, pairs = DayGroups.from_bytes(content, variants), itertools.combinations(members, 2)
        rrmse.append(
            [groups.rrmse(pair, customers, end - start, settings.least_days) for pair in pairs]
        )
    (scratch / f"pairs-{min(block_sizes)}").write(np.concatenate(rrmse, axis=2).tobytes())


def _resample(
    settings: EvaluateSettings,
    scratch: Location,
    files: Sequence[Location],
    pairs: int,
    stratum: Ints,
    number: int,
) -> tuple[Floats, Floats]:
    """Each pair's own figures, and this task's draws of both medians."""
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
