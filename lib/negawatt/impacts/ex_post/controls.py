"""Deciding on a control group, and matching to it."""

import numpy as np
import pandas as pd

from negawatt.core.arrays import Floats, Ints
from negawatt.core.dominance import deciding
from negawatt.core.errors import InputError, quoted, some_of
from negawatt.cube import schema
from negawatt.impacts.ex_post.cells import FEATURES_OF
from negawatt.impacts.ex_post.control_dips import Dips, add_dips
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
from negawatt.meters.footprint import Block

# Columns that lead from a participant to its control.
CONTROL_ID = "_control"
CONTROL_ROW = {schema.BLOCK: "_control_block", schema.ROW: "_control_row"}
_LEAST_MATCHED_SHARE = 0.9
_MOST_GAP = 0.15  # Between participants' load and their controls', as a share of the first.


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


def describe_block(schedule: Schedule, settings: ImpactRules, block: Block) -> Contribution:
    features, sums = np.empty((len(block.customers), len(FEATURES))), Sums()
    for batch in block.batches(settings.cleaning):
        is_weekday = batch.meters.place.calendar.is_weekday
        quiet_days = np.zeros(len(is_weekday), bool)
        for period in schedule.periods:
            quiet_days[period.days] |= is_weekday[period.days] == period.on_weekdays
        quiet_days[schedule.days["day"]] = False
        features[batch.rows] = load_features(batch.meters, quiet_days)
        add_dips(sums, schedule, settings.event_like_days, block, batch)
    sums.add((FEATURES_OF, block.number), rows=block.rows, features=features)
    return Contribution(sums)


def match_controls(
    customers: pd.DataFrame, weight: Floats, described: Sums
) -> tuple[Ints, pd.DataFrame, list[str], Dips]:
    """The row of each customer's control, or -1, the balance table, warnings and dips."""
    features = np.empty((len(customers), len(FEATURES)))
    for _, block in described.of_kind(FEATURES_OF):
        features[block["rows"].astype(np.int64)] = block["features"]
    match = nearest_controls(customers, features)
    table = balance(features, match, customers["control"].to_numpy())
    warnings = _match_warnings(customers, np.nan_to_num(weight), features, match)
    return match, table, warnings, Dips.of(described)


def _match_warnings(
    customers: pd.DataFrame, weight: Floats, features: Floats, match: Ints
) -> list[str]:
    rows, load_kw, warnings = np.flatnonzero(match >= 0), np.abs(features).mean(axis=1), []
    pairs = pd.DataFrame({"own": load_kw[rows], "control": load_kw[match[rows]]})
    pairs = pairs.mul(weight[rows], axis=0)
    by_control = pairs["own"].groupby(customers["customer"].to_numpy()[match[rows]]).sum()
    # The zeros let it judge one or two controls as well.
    if len(rows) > 1 and (found := deciding(pd.concat([by_control, pd.Series([0.0, 0.0])]))):
        warnings.append(
            f"The result rests on one meter: control {quoted(found[0])} is matched to "
            f"{found[1]:.0%} of the participants' load, so whatever it did on an event day is "
            "taken for their impact. Add controls like them, or compare with estimator = "
            '"regression".'
        )
    by_segment = pairs.groupby(customers["segment"].to_numpy()[rows]).sum()
    poor = by_segment[(by_segment["control"] / by_segment["own"] - 1).abs() > _MOST_GAP]
    if len(poor):
        ratios = ", ".join(f"{one:.0%}" for one in (poor["control"] / poor["own"])[:5])
        warnings.append(
            f"The controls are a poor match in segment {some_of(poor.index)}: their load is "
            f"{ratios} of the participants'. What moves everybody's load on an event day is then "
            "taken for impact, in part. Add controls of the participants' size, or compare with "
            'estimator = "regression".'
        )
    return warnings


def with_controls_linked(customers: pd.DataFrame, match: Ints) -> pd.DataFrame:
    names = {"customer": CONTROL_ID, "net_metered": "_control_net_metered"} | CONTROL_ROW
    links = customers[list(names)].reindex(match).rename(columns=names).set_axis(customers.index)
    return customers.join(links)
