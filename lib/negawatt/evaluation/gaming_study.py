"""Gaming, measured on a sample of the customers, who also give the report's example days."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from negawatt.baselines.scoring import daily_errors, scores_from
from negawatt.baselines.scoring_kernels import DAYS
from negawatt.core.arrays import Floats, Ints
from negawatt.core.storage import Location
from negawatt.evaluation.faults import screen_sites
from negawatt.evaluation.gaming import STRATEGIES, exposure
from negawatt.evaluation.headline import Headline
from negawatt.evaluation.settings import EvaluationRules
from negawatt.evaluation.weighting import read_groups
from negawatt.meters.batches import BATCH_CUSTOMERS, PLACE_KEYS, Batch
from negawatt.meters.footprint import Block, Footprint
from negawatt.sampling.statistics import group_statistics

Gamed = tuple[Floats, Floats, pd.DataFrame]
_EXAMPLES = {"an easy customer": 0.1, "a typical customer": 0.5, "a hard customer": 0.9}


def draw_for_gaming(
    footprint: Footprint,
    block_rows: Sequence[Ints],
    scratch: Location,
    settings: EvaluationRules,
    headline: Headline,
) -> tuple[pd.DataFrame, list[Ints]]:
    """The customers, and their rows in batches.

    Gaming takes four more passes, so it runs on a sample that the customers' ids decide.
    """
    weights, membership = read_groups(scratch, headline.season)
    rows = np.concatenate(block_rows)
    eligible = footprint.customers.iloc[rows].assign(row=rows, weight=weights)
    has_season = np.zeros(len(footprint.customers), bool)  # One hemisphere may have none of it.
    for calendar, members in footprint.calendars().items():
        has_season[members] = len(headline.days(calendar, settings)) > 0
    eligible = eligible[(membership[0] >= 0) & (weights > 0) & has_season[rows]]
    lot = pd.util.hash_array(eligible["customer"].to_numpy(object), categorize=False)
    drawn = eligible.iloc[np.argsort(lot, kind="stable")[: settings.gaming.customers]]
    drawn = drawn.sort_values([*PLACE_KEYS, "row"])
    pieces: list[Ints] = []
    for _, own in drawn.groupby(PLACE_KEYS, dropna=False, sort=False)["row"]:
        pieces += np.array_split(own.to_numpy(), -(-len(own) // BATCH_CUSTOMERS))
    return drawn, pieces


def gaming_and_examples(
    settings: EvaluationRules,
    headline: Headline,
    drawn: pd.DataFrame,
    found: Sequence[Gamed],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """From what `game_and_screen` gave."""
    variants, gains = settings.variants(), np.concatenate([gain for gain, *_ in found], axis=2)
    everyone = np.zeros((1, len(drawn)), np.int32)
    statistics = group_statistics(
        gains.reshape(-1, len(drawn)), drawn["weight"].to_numpy(), everyone, 1, [0.5, 0.9]
    )
    gaming = pd.DataFrame(
        [
            (headline.season, headline.window, v.method_name, v.adjustment_name, s)
            for v in variants
            for s in STRATEGIES
        ],
        columns=["season", "window", "method", "adjustment", "strategy"],
    ).assign(
        median=statistics.percentiles[:, 0, 0],
        p90=statistics.percentiles[:, 0, 1],
        customers=statistics.customers[:, 0],
    )

    rrmse = (
        pd.Series(np.concatenate([one for _, one, _ in found]), drawn["customer"])
        .dropna()
        .sort_values()
    )
    days = pd.concat(day for *_, day in found).set_index("customer")
    picks = {
        name: rrmse.index[round(share * (len(rrmse) - 1))]
        for name, share in _EXAMPLES.items()
        if len(rrmse)
    }
    examples = [
        days.loc[[one]].assign(example=name, rrmse=rrmse[one]) for name, one in picks.items()
    ]
    return gaming, pd.concat([days[:0].assign(example="", rrmse=np.nan), *examples]).reset_index()


def game_and_screen(
    settings: EvaluationRules, headline: Headline, block: Block
) -> tuple[Gamed, pd.DataFrame]:
    """For a block of one batch, which is read once for both."""
    [batch] = block.batches(settings.cleaning)
    return _game(settings, headline, block, batch), screen_sites(settings, headline, batch)


def _game(settings: EvaluationRules, headline: Headline, block: Block, batch: Batch) -> Gamed:
    """Exposures, the leader's RRMSE, and each customer's example day."""
    meters, events = batch.meters, headline.events(batch, settings)
    gains = exposure(meters, events, settings.variants(), settings.gaming.rise, settings.least_days)
    leader, hours = headline.leaders[0].baselines(meters, events), events.window.hours
    daily = daily_errors(leader, meters, events)

    # The most extreme day that was scored; without weather, the last.
    temperature_f = meters.place.weather.temperature_f[events.days]
    severity = np.nan_to_num(
        temperature_f.mean(axis=1) * (-1 if headline.season == "winter" else 1), nan=-999
    )
    order = np.argsort(severity, kind="stable")[::-1]
    event, position = order[(daily[order, DAYS] > 0).argmax(axis=0)], np.arange(len(meters))
    baseline_kw = np.full((len(meters), 24), np.nan)
    baseline_kw[:, hours] = leader.kw(events)[event, :, position]
    days = pd.DataFrame(
        {
            "customer": block.customers["customer"].repeat(24).array,
            "date": block.calendar.dates[events.days[event]].astype(str).repeat(24),
            "hour": np.tile(np.arange(24), len(meters)),
            "actual_kw": meters.load_kw[events.days[event], :, position].ravel(),
            "unadjusted_kw": leader.unadjusted.kw(np.arange(24))[event, :, position].ravel(),
            "baseline_kw": baseline_kw.ravel(),
        }
    )
    return gains, scores_from(daily.sum(axis=0), len(hours), settings.least_days).rrmse, days
