"""Which baseline to recommend (PJM study, Tables 4 and 32), on the days that the methods share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.baselines.scoring import METRICS, Variant
from negawatt.core.arrays import Floats, Ints
from negawatt.core.storage import Location, read_ahead
from negawatt.evaluation.cost import administration
from negawatt.evaluation.headline import VARIANT, recommended_for
from negawatt.evaluation.leaders import Comparison
from negawatt.evaluation.settings import EvaluationRules, LeaderSettings
from negawatt.evaluation.weighting import read_groups
from negawatt.sampling.bootstrap import collapsed, resampled_medians
from negawatt.sampling.statistics import weighted_percentiles

_LABELS = ["season", "window", "group", *VARIANT]
_OWN_DAYS = [*METRICS, "p90", "median_days", "customers", "population"]


@dataclass(frozen=True)
class Candidates:
    """Each method with its best adjustment, for the customers whom the recommendation is for."""

    rows: pd.DataFrame  # Their figures on their own days. Those that are compared come first.
    variants: list[Variant]  # Those that are compared.
    group: int

    @classmethod
    def of(
        cls, ranked: pd.DataFrame, groups: Sequence[tuple[str, str]], settings: EvaluationRules
    ) -> "Candidates":
        scored = recommended_for(ranked).dropna(subset="rrmse")
        # A variant with few customers or days would leave the others with as few in common.
        is_rare = 2 * scored["customers"] < scored["customers"].max()
        is_rare |= 4 * scored["median_days"] < scored["median_days"][~is_rare].max()
        rows = pd.concat([scored[~is_rare], scored[is_rare]]).drop_duplicates("method")
        named = {(one.method_name, one.adjustment_name): one for one in settings.variants()}
        compared = rows[~is_rare[rows.index]][VARIANT].itertuples(index=False, name=None)
        group = groups.index((rows["group_by"].iloc[0], rows["group"].iloc[0]))
        rows = rows[_LABELS + _OWN_DAYS].reset_index(drop=True)
        return cls(rows, [named[x] for x in compared], group)

    def score(self, leaders: Comparison, block_sizes: Mapping[int, int]) -> Location:
        """Leave each variant's RRMSE, then the shared days, as float64 on `(row, customer)`."""
        settings, positions = leaders.settings, list(map(leaders.kept.index, self.variants))
        start, end = settings.windows[leaders.headline.window]
        blocks = zip(leaders.day_groups(block_sizes), block_sizes.values(), strict=True)
        found = [
            np.vstack(days.scores(positions, size, end - start, settings.least_days))
            for days, size in blocks
        ]
        file = leaders.scratch / f"shared-{min(block_sizes)}"
        file.write(np.hstack(found).tobytes())
        return file

    def table(self, leaders: Comparison, stratum: Ints, files: Sequence[Location]) -> pd.DataFrame:
        """The recommended one first. Without shared days, they keep the order of their own."""
        settings, count = leaders.settings, len(self.variants)
        weights, membership = read_groups(leaders.scratch, leaders.headline.season)
        members = (membership == self.group).any(axis=0) & (weights > 0)
        parts = read_ahead(lambda file: np.frombuffer(file.read()).reshape(count + 1, -1), files)
        found = np.hstack(list(parts))
        shared = members & ~np.isnan(found[0])
        rrmse, days = np.split(found.compress(shared, axis=1), [count])

        medians = pd.Series([weighted_percentiles(x, weights[shared], [0.5])[0] for x in rrmse])
        rivals = medians.dropna().sort_values(kind="stable").index[: settings.leaders.count]
        bounds = _gaps(rrmse[rivals], weights[shared], stratum[shared], settings.leaders)
        unserved = members.sum() - self.rows["customers"]
        table = self.rows.assign(
            customers_unserved=unserved,
            population_unserved=(weights[members].sum() - self.rows["population"]).where(
                unserved > 0, 0
            ),
            shared_rrmse=medians,
            shared_customers=shared.sum(),
            shared_days=np.median(days) if shared.any() else np.nan,
            lower=pd.Series(bounds[0], rivals[1:]),
            upper=pd.Series(bounds[1], rivals[1:]),
        )
        costs = administration(settings.variants(), settings.costs)
        table = table.merge(costs[[*VARIANT, "days_of_data", "total_cost"]], how="left")
        return table.sort_values("shared_rrmse", kind="stable")


def _gaps(rrmse: Floats, weights: Floats, stratum: Ints, rules: LeaderSettings) -> Floats:
    """`(2, rival)`: the bounds of how far each later row's median lies above the first's."""
    # One customer gives the same answer in every draw, which is no evidence.
    if min(rrmse.shape) < 2:
        return np.full((2, len(rrmse[1:])), np.nan)
    random, tail = np.random.default_rng(rules.seed), (1 - rules.confidence) / 2
    draws = resampled_medians(rrmse, weights, collapsed(stratum), rules.draws, random)
    return np.asarray(np.nanquantile(draws[:, 1:] - draws[:, :1], [tail, 1 - tail], axis=0))
