"""Do the best few really differ, on the days that both have?"""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.baselines.scoring import Variant, each_variant, error_sums
from negawatt.core.arrays import Floats, Ints
from negawatt.core.calendar import Calendar
from negawatt.core.storage import Location, read_ahead
from negawatt.evaluation.headline import Headline, likely_headline
from negawatt.evaluation.settings import EvaluationRules
from negawatt.evaluation.shared_days import DayGroups
from negawatt.evaluation.weighting import read_groups
from negawatt.meters.footprint import Block
from negawatt.sampling.bootstrap import collapsed, resampled_medians
from negawatt.sampling.statistics import weighted_percentiles

BOOTSTRAP_TASKS = 4  # Fixed, since each has its own random stream.
_COLUMNS = [
    *("season", "window", "method", "adjustment", "other_method", "other_adjustment", "customers"),
    *("rrmse", "other_rrmse", "difference", "lower", "upper", "share_better", "differs"),
]


@dataclass(frozen=True)
class Comparison:
    """Its steps, in order. Each leaves in `scratch` what the next one reads."""

    settings: EvaluationRules
    headline: Headline
    calendar: Calendar
    scratch: Location
    others: Sequence[Variant] = ()  # Whose days are wanted beside the leaders'.

    @property
    def leaders(self) -> list[Variant]:
        return self.headline.leaders[: self.settings.leaders.count]

    @property
    def needs_rescoring(self) -> bool:
        """When nobody has a score in the season and window whose days the first pass kept."""
        kept = likely_headline(self.settings, self.calendar)
        return (self.headline.season, self.headline.window) != kept

    @property
    def kept(self) -> list[Variant]:
        """The variants of `day_groups`."""
        if not self.needs_rescoring:
            return self.settings.variants()
        return self.leaders + [one for one in self.others if one not in self.leaders]

    def day_groups(self, blocks: Iterable[int]) -> Iterator[DayGroups]:
        name, variants = "leaders-days" if self.needs_rescoring else "days", len(self.kept)
        for content in read_ahead(Location.read, [self.scratch / f"{name}-{n}" for n in blocks]):
            yield DayGroups.from_bytes(content, variants)

    def rescore(self, block: Block) -> None:
        groups, variants = [], self.kept
        for batch in block.batches(self.settings.cleaning):
            meters, events = batch.meters, self.headline.events(batch, self.settings)
            every = np.arange(len(events.days))
            squared = np.empty((len(variants), len(every), len(meters)))
            for _, v, made in each_variant(variants, meters, [events]):
                error_sums(made, meters, events, 0 * every, 1, squared[v])
            groups.append(DayGroups.of(squared, every, meters, events, batch.rows))
        (self.scratch / f"leaders-days-{block.number}").write(DayGroups.joined(groups).as_bytes())

    def score_pairs(self, block_sizes: Mapping[int, int]) -> Location:
        """Leave the RRMSE of both members of each pair, as float64 on `(pair, 2, customer)`."""
        settings, rrmse = self.settings, []
        pairs = list(itertools.combinations(map(self.kept.index, self.leaders), 2))
        start, end = settings.windows[self.headline.window]
        for groups, size in zip(self.day_groups(block_sizes), block_sizes.values(), strict=True):
            rrmse.append(
                [groups.rrmse(pair, size, end - start, settings.least_days) for pair in pairs]
            )
        file = self.scratch / f"pairs-{min(block_sizes)}"
        file.write(np.concatenate(rrmse, axis=2).tobytes())
        return file

    def resample(
        self, files: Sequence[Location], stratum: Ints, number: int
    ) -> tuple[Floats, Floats]:
        """Each pair's own figures, and this task's draws of both medians."""
        settings, pairs = self.settings, math.comb(len(self.leaders), 2)
        parts = read_ahead(lambda file: np.frombuffer(file.read()).reshape(2 * pairs, -1), files)
        weights, membership = read_groups(self.scratch, self.headline.season)
        counted = (membership[0] >= 0) & (weights > 0)
        rrmse = np.concatenate(list(parts), axis=1).compress(counted, axis=1)
        weights = weights[counted]
        figures = np.full((pairs, 4), np.nan)
        for pair, (one, other) in enumerate(rrmse.reshape(pairs, 2, -1)):
            known = ~np.isnan(one)
            medians = [weighted_percentiles(values, weights, [0.5])[0] for values in (one, other)]
            better = (
                np.average(one[known] < other[known], weights=weights[known])
                if known.any()
                else np.nan
            )
            figures[pair] = known.sum(), *medians, better
        random = np.random.default_rng([settings.leaders.seed, number])
        draws = -(-settings.leaders.draws // BOOTSTRAP_TASKS)
        stratum = collapsed(stratum[counted])
        return figures, resampled_medians(rrmse, weights, stratum, draws, random)

    def table(self, found: Sequence[tuple[Floats, Floats]]) -> pd.DataFrame:
        """A row for each pair. A negative difference of median RRMSE favours the first."""
        tail, rows = (1 - self.settings.leaders.confidence) / 2, []
        for number, (one, other) in enumerate(itertools.combinations(self.leaders, 2)):
            customers, rrmse, other_rrmse, share_better = found[0][0][number]
            gaps = np.concatenate([x[:, 2 * number] - x[:, 2 * number + 1] for _, x in found])
            # One customer gives the same answer in every draw, which is no evidence.
            lower, upper = np.nanquantile(gaps, [tail, 1 - tail]) if customers > 1 else [np.nan] * 2
            names = one.method_name, one.adjustment_name, other.method_name, other.adjustment_name
            figures = int(customers), rrmse, other_rrmse, rrmse - other_rrmse, lower, upper
            verdict = share_better, bool(lower > 0 or upper < 0)
            rows.append([self.headline.season, self.headline.window, *names, *figures, *verdict])
        return pd.DataFrame(rows, columns=_COLUMNS)
