"""Deciding on a control group, and matching to it."""

import numpy as np
import pandas as pd

from negawatt.core.arrays import Ints
from negawatt.core.errors import InputError
from negawatt.cube import schema
from negawatt.impacts.ex_post.matching import (
    FEATURES,
    MATCH_KEYS,
    balance,
    load_features,
    nearest_controls,
)
from negawatt.impacts.ex_post.schedule import Schedule
from negawatt.impacts.ex_post.settings import ImpactRules
from negawatt.impacts.sums import Contribution, Sums
from negawatt.meters.cleaning import CleaningRules
from negawatt.meters.footprint import Block

# Columns that lead from a participant to its control.
CONTROL_ID = "_control"
CONTROL_ROW = {schema.BLOCK: "_control_block", schema.ROW: "_control_row"}
_LEAST_MATCHED_SHARE = 0.9


def uses_controls(customers: pd.DataFrame, settings: ImpactRules) -> tuple[bool, list[str]]:
    """`auto` uses them where nearly every participant has one to match. Also returns warnings."""
    is_control = customers["control"]
    has_match = is_control.groupby([customers[key] for key in MATCH_KEYS], dropna=False).transform(
        "any"
    )
    share = has_match[~is_control].mean()
    if settings.estimator == "control" and not share > 0:
        raise InputError(
            "estimator is control, but no participant shares its segment and station with a "
            "nonparticipant. Mark them in the customer table's control column."
        )
    if settings.estimator != "auto" or not is_control.any() or share >= _LEAST_MATCHED_SHARE:
        return settings.estimator in ("auto", "control") and bool(is_control.any()), []
    return False, [
        f"Only {share:.0%} of participants have a nonparticipant in their segment and station, so "
        "the control group is not used, and what happened to everyone on event days is taken "
        'for impact. To use it anyway, set estimator = "control".'
    ]


def describe_block(schedule: Schedule, cleaning: CleaningRules, block: Block) -> Contribution:
    features, sums = np.empty((len(block.customers), len(FEATURES))), Sums()
    for batch in block.batches(cleaning):
        is_weekday = batch.meters.place.calendar.is_weekday
        quiet_days = np.zeros(len(is_weekday), bool)
        for period in schedule.periods:
            quiet_days[period.days] |= is_weekday[period.days] == period.on_weekdays
        quiet_days[schedule.days["day"]] = False
        features[batch.rows] = load_features(batch.meters, quiet_days)
    sums.add((block.number,), rows=block.rows, features=features)
    return Contribution(sums)


def match_controls(customers: pd.DataFrame, described: Sums) -> tuple[Ints, pd.DataFrame]:
    """The row of each customer's control, or -1, and the balance table."""
    features = np.empty((len(customers), len(FEATURES)))
    for _, block in described.items():
        features[block["rows"].astype(np.int64)] = block["features"]
    match = nearest_controls(customers, features)
    return match, balance(features, match, customers["control"].to_numpy())


def with_controls_linked(customers: pd.DataFrame, match: Ints) -> pd.DataFrame:
    names = {"customer": CONTROL_ID, "net_metered": "_control_net_metered"} | CONTROL_ROW
    links = customers[list(names)].reindex(match).rename(columns=names).set_axis(customers.index)
    return customers.join(links)
