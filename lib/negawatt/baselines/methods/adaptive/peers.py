"""`adaptive`, plus a regression of its errors on those of uncalled neighbours in the same hours."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
from pydantic import Field

from negawatt.baselines.methods.adaptive.method import Adaptive, Fit
from negawatt.baselines.methods.adaptive.terms import LEARNING_DAYS, History, mean_of_hours
from negawatt.core.arrays import Floats, Ints, at_slots
from negawatt.meters.days import Events, Meters, Window

_CLIP_ERRORS = 4
_STEPS_AN_ERROR = 256  # So 32 bits hold the sum of two million peers.
_STUCK_HOURS = 4
_SILENT_PEERS = 8  # Counted in the mean with no error, so that a few real ones say little.
_MEAN_PENALTY_SHARE = 0.04  # The mean is far less noisy than a group.


def _alive(meters: Meters) -> Meters:
    """Without the readings of a dead meter: zero, or the same for some hours."""
    load_kw = meters.load_kw.reshape(-1, len(meters))
    is_stuck = np.zeros(load_kw.shape, bool)
    is_stuck[_STUCK_HOURS - 1 :] = True
    for back in range(1, _STUCK_HOURS):
        is_stuck[back:] &= load_kw[back:] == load_kw[:-back]
    alive_kw = np.where(is_stuck | (load_kw == 0), np.float32(np.nan), load_kw)
    alive_kw = alive_kw.reshape(meters.load_kw.shape)
    return replace(meters, load_kw=alive_kw, event_day_kw=alive_kw)


def error_sums(controls: Meters, window: Window, group: Ints, groups: int) -> Ints:
    """What these controls add to their place's `PeerSums`."""
    meters = controls.once("alive", lambda: _alive(controls))
    is_weekday, hours = meters.place.calendar.is_weekday, np.arange(window.start, window.end)
    sums = np.zeros((2, groups, len(is_weekday), len(hours)), np.int32)
    for like in np.unique(is_weekday):
        days = np.flatnonzero(is_weekday == like)
        history = History(meters, days, window, window.start, np.ones(len(days), bool))
        fit = Adaptive().fit(meters, Events.alone(days, window), history)
        actual_kw = at_slots(meters.undisturbed(meters.load_kw), days[:, None] * 24 + hours)
        is_made = (history.days_before >= LEARNING_DAYS) & history.has_lead(meters.load_kw)
        known = is_made[:, None] & ~np.isnan(actual_kw)
        errors = (fit.error_kw / fit.usual_error_kw[:, None]).clip(-_CLIP_ERRORS, _CLIP_ERRORS)
        steps = np.where(known, np.rint(errors * _STEPS_AN_ERROR), 0).astype(np.int32)
        for one in np.unique(group):
            sums[:, one, days] = [each[..., group == one].sum(axis=2) for each in (steps, known)]
    return sums


def peer_errors(meters: Meters, window: Window, days: Ints) -> tuple[Floats, Ints, Floats]:
    """What each customer sees of its peers, on `(day, hour, customer)`.

    First the error of all and then of each group, along one more axis. Then how many peers have an
    error, and what share that is of the most there have been.
    """
    peers = meters.peers
    assert peers is not None
    total, present = meters.place.once(
        ("peers", window), lambda: peers.sums.read(peers.place, window.start, window.end)
    )[:, :, days]
    # A peer who drops out counts as having no error, which moves the baseline toward `adaptive`.
    # One who has not yet begun does not count, or the terms would outgrow the weights learnt.
    most = np.maximum.accumulate(present, axis=1)
    is_other = np.arange(len(total))[:, None] != peers.own_group

    def of_others(counts: Ints) -> Ints:
        own = np.moveaxis(counts[peers.own_group], 0, 2) * (peers.own_group >= 0)
        return np.asarray(counts.sum(axis=0)[..., None] - own)

    count, full_count = of_others(present), of_others(most)
    errors = np.empty((1 + len(total), *total.shape[1:], len(meters)), np.float32)
    errors[0] = of_others(total) / (full_count + _SILENT_PEERS) / _STEPS_AN_ERROR
    by_group = (total / np.maximum(most, 1) / _STEPS_AN_ERROR).astype(np.float32)
    np.multiply(by_group[..., None], is_other[:, None, None], out=errors[1:])
    return errors, count, count / np.maximum(full_count, 1)


class AdaptivePeers(Adaptive):
    uses_peers: ClassVar[bool] = True

    penalty: float = Field(80, gt=0, allow_inf_nan=False)
    # The weight on all peers' mean error, before the customer's own days have moved it.
    mean_weight: float = Field(1, ge=0, le=2)

    def fit(
        self, meters: Meters, events: Events, history: History, lead_kw: Floats | None = None
    ) -> Fit:
        alone = super().fit(meters, events, history, lead_kw)
        if meters.peers is None:
            return alone
        terms, _, share = peer_errors(meters, events.window, history.days)
        usual_kw = alone.usual_error_kw.astype(np.float32)
        terms *= usual_kw[:, None]
        is_mean = np.arange(len(terms)) == 0
        added = Fit.learnt(
            history,
            terms,
            alone.error_kw.astype(np.float32),
            usual_kw,
            np.arange(len(history.days)),  # Unlike `adaptive`, it gains from a fit each day.
            np.tile(self.mean_weight * is_mean, (terms.shape[2], 1)),
            np.diag(self.penalty * np.where(is_mean, _MEAN_PENALTY_SHARE, 1)),
        )
        # The interval narrows only as far as the peers are there that day.
        narrower_kw = mean_of_hours(share)[:, 0] * (alone.usual_error_kw - added.usual_error_kw)
        return replace(
            alone,
            gap_kw=alone.gap_kw + added.gap_kw,
            usual_error_kw=alone.usual_error_kw - narrower_kw,
            from_peers=added,
        )
