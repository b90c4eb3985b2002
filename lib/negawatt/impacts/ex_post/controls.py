"""Deciding on a control group, and matching to it."""

import functools

import numpy as np
import pandas as pd
from distributed import Client

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.errors import InputError
from negawatt.core.storage import Location, read_ahead
from negawatt.impacts.ex_post.matching import (
    FEATURES,
    MATCH_KEYS,
    balance,
    load_features,
    nearest_controls,
)
from negawatt.impacts.ex_post.schedule import Schedule
from negawatt.impacts.ex_post.settings import ExPostSettings
from negawatt.impacts.ex_post.study import CONTROL_ID, CONTROL_PLACE
from negawatt.meters.footprint import Block, Footprint
from negawatt_cluster.tasks import run_tasks

_LEAST_MATCHED_SHARE = 0.9


def uses_controls(customers: pd.DataFrame, settings: ExPostSettings) -> tuple[bool, list[str]]:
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
        return settings.estimator != "regression" and bool(is_control.any()), []
    return False, [
        f"Only {share:.0%} of participants have a nonparticipant in their segment and station, so "
        'the control group is not used. To use it anyway, set estimator = "control".'
    ]


def match_controls(
    client: Client,
    footprint: Footprint,
    settings: ExPostSettings,
    schedule: Schedule,
    scratch: Location,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Columns that lead from each customer to its control, and the balance table."""
    quiet_days = np.zeros(footprint.calendar.days, bool)
    quiet_days[np.concatenate([period.days for period in schedule.periods])] = True
    quiet_days[schedule.events["day"]] = False
    blocks = len(
        footprint.map(
            client, "Matching", functools.partial(_describe, settings, quiet_days, scratch)
        )
    )
    ordered = footprint.customers.iloc[np.concatenate(footprint.block_rows)]
    task = functools.partial(_match, scratch, blocks)
    [(match, table)] = run_tasks(client, "Pairing", task, [ordered[[*MATCH_KEYS, "control"]]], 1)
    names = {"customer": CONTROL_ID, "net_metered": "_control_net_metered"} | CONTROL_PLACE
    links = ordered[list(names)].reset_index(drop=True).reindex(match).rename(columns=names)
    return links.set_axis(ordered.index), table


def _describe(settings: ExPostSettings, quiet_days: Bools, scratch: Location, block: Block) -> None:
    features = np.empty((len(block.customers), len(FEATURES)))
    for batch in block.batches(settings.cleaning):
        features[batch.rows] = load_features(batch.meters, quiet_days)
    (scratch / f"features-{block.number}").write(features.tobytes())


def _match(scratch: Location, blocks: int, customers: pd.DataFrame) -> tuple[Ints, pd.DataFrame]:
    contents = read_ahead(Location.read, [scratch / f"features-{n}" for n in range(blocks)])
    features: Floats = np.frombuffer(b"".join(contents)).reshape(-1, len(FEATURES))
    match = nearest_controls(customers, features)
    return match, balance(features, match, customers["control"].to_numpy())
