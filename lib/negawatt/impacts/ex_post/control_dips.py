"""Warnings of controls who respond to events, from the passes that read their load anyway."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import ndimage, special

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.calendar import Calendar
from negawatt.core.errors import counted, some_of
from negawatt.impacts.ex_post.cells import DIPS
from negawatt.impacts.ex_post.randomized import Changes, changes
from negawatt.impacts.ex_post.schedule import ASKS_FOR, Schedule
from negawatt.impacts.sums import Sums
from negawatt.meters.batches import Batch
from negawatt.meters.footprint import Block

_LEAST_DIP, _BEYOND_CHANCE = 0.03, 3  # Of dated controls' load, and in standard errors.
_EDGE_HOURS = 2
# A notch's depth, of the control's load; all such notches, of all controls' load; and its chance.
_LEAST_NOTCH, _LEAST_SWAY, _CHANCE = 0.1, 0.02, 0.005
_LEAST_POOLED_NOTCH, _LEAST_POOLED = 0.05, 3  # Of all controls' load, and how many it takes.
_EFFECT = (
    "That is taken off the participants' impact, which is then too small. If they joined the "
    "program, clear their control mark"
)


def add_dips(
    sums: Sums,
    schedule: Schedule,
    like_days: int,
    block: Block,
    batch: Batch,
    known: Changes | None = None,
) -> None:
    """How much further the batch's controls fell from like days in events than around them.

    A dip is against the day's other hours, where a participant with its dates would be called. A
    notch is against the hours just before or just after, whichever fell further, so that a day of
    low load makes none, and nor does a rise around the event. `known` is for the whole batch.
    """
    own, meters = np.flatnonzero(block.customers["control"].to_numpy()[batch.rows]), batch.meters
    if not len(own):
        return
    if known:
        found = Changes(*(values[..., own] for values in vars(known).values()))
    else:
        loads = (
            meters.load_kw[..., own],
            meters.flaws[:, own],
            np.zeros((len(meters.flaws), 1), bool),
        )
        found = changes(meters.place, *loads, schedule, like_days)
    dates, rows = schedule.days["day"].to_numpy(), block.rows[batch.rows[own]]
    is_less = (schedule.events["asks_for"] == ASKS_FOR[0]).to_numpy()[schedule.days["event"]]
    change_kw = (found.like_kw - found.observed_kw) * np.where(is_less, 1, -1)[:, None, None]
    # One that a row names is no control on that day.
    is_used = ~batch.called()[dates][..., own].any(axis=1) & (found.status == 0)

    hours = schedule.day_hours[:, :, None]
    edges = ndimage.maximum_filter1d(hours, 2 * _EDGE_HOURS + 1, axis=1, mode="constant") & ~hours
    is_late = hours.cumsum(axis=1) > 0
    beside_kw = np.maximum(*(_mean(change_kw, edges & side) for side in (is_late, ~is_late)))
    is_new = is_used & ~pd.Series(dates).duplicated().to_numpy()[:, None]
    notch_kw = (_mean(change_kw, hours) - beside_kw.clip(min=0)) * is_new
    totals = is_new, notch_kw, notch_kw**2, np.abs(_mean(found.like_kw, hours)) * is_new

    dated = (
        block.customers.reindex(columns=["enrolled_from"]).notna().to_numpy()[batch.rows[own], 0]
    )
    hours = meters.in_event[dates][..., own]
    day, position = np.nonzero(is_used & dated & hours.any(axis=1))
    hours, change_kw = hours[day, :, position], change_kw[day, :, position]
    like_kw = found.like_kw[day, :, position]
    dip_kw = _mean(change_kw, hours) - _mean(change_kw, ~hours)
    sums.add(
        (DIPS, block.number, int(rows[0])),
        notches=np.column_stack([rows, *(x.sum(axis=0) for x in totals)]),
        dips=np.column_stack([rows[position], day, dip_kw, _mean(np.abs(like_kw), hours)]),
    )


def _mean(values: Floats, hours: Bools) -> Floats:
    return np.asarray((values * hours).sum(axis=1) / np.maximum(hours.sum(axis=1), 1))


@dataclass(frozen=True)
class Dips:
    """Both tables are by row of the footprint's customers."""

    dated: pd.DataFrame  # For each event day.
    notches: pd.DataFrame  # Summed over the days.

    @classmethod
    def of(cls, sums: Sums) -> "Dips":
        def table(name: str, *columns: str) -> pd.DataFrame:
            parts = [held[name] for _, held in sums.of_kind(DIPS)]
            rows = np.concatenate([np.empty((0, 1 + len(columns))), *parts])
            return pd.DataFrame(rows[:, 1:], rows[:, 0].astype(np.int64), columns).sort_index(
                kind="stable"
            )

        return cls(
            table("dips", "day", "dip_kw", "load_kw").astype({"day": np.int64}),
            table("notches", "days", "dip_kw", "squares", "load_kw"),
        )

    def warnings(
        self, schedule: Schedule, calendar: Calendar, customers: pd.DataFrame, used: Ints
    ) -> list[str]:
        """`used` has a control's row as often as it serves."""
        uses = np.bincount(used, minlength=len(customers))
        dips, warnings = self.dated[uses[self.dated.index] > 0], []
        if len(dips):
            # An enrollment date may be that of the program or of a trial. Those who joined after
            # the first event are judged apart, lest a standing holdout hide them.
            is_late = customers["enrolled_from"] > calendar.dates[schedule.days["day"].min()]
            dips = dips.groupby(is_late.to_numpy()[dips.index]).filter(_is_response)
        if len(dips):
            labels = schedule.days["label"][np.unique(dips["day"])]
            warnings.append(
                f"in {some_of(labels)}: that of "
                f"{_moves(dips, customers, ' whose enrolled_from had come')}. {_EFFECT}, so that "
                "they are participants from that date."
            )
        own = self.notches[self.notches["days"] > 1]
        days, times = own["days"], uses[own.index]
        variance = (own["squares"] - own["dip_kw"] ** 2 / days).clip(lower=0) / (days - 1)
        chance_kw = -special.stdtrit(days - 1, _CHANCE) * np.sqrt(variance * days)
        is_deep = own["dip_kw"] > np.maximum(_LEAST_NOTCH * own["load_kw"], chance_kw)
        is_deep &= (times > 0) & (own["load_kw"] > 0) & ~own.index.isin(dips.index)
        if times @ (own["dip_kw"] * is_deep) > _LEAST_SWAY * (times @ own["load_kw"]):
            warnings.append(
                f"in event after event: that of {_moves(own[is_deep], customers)}. {_EFFECT}."
            )
        own = self.notches[(uses[self.notches.index] > 0) & (self.notches["days"] > 0)]
        if not warnings and _is_shared_notch(own, uses[own.index]):
            warnings.append(f"when taken together: that of {_moves(own, customers)}. {_EFFECT}.")
        return [f"Some controls shed load, or add it, as if called {text}" for text in warnings]


def _moves(dips: pd.DataFrame, customers: pd.DataFrame, who: str = "") -> str:
    each_kw = dips["dip_kw"].groupby(customers["customer"].to_numpy()[dips.index]).sum()
    ids = each_kw.sort_values(ascending=False, kind="stable").index
    return (
        f"{counted(len(ids), 'control')}{who} ({some_of(ids, 3)}) moves by "
        f"{each_kw.sum() / dips['load_kw'].sum():.0%} in the events' hours"
    )


def _is_shared_notch(notches: pd.DataFrame, times: Ints) -> bool:
    """Over the controls, each of which may be too noisy to tell, or have too few events."""
    if (count := len(notches)) < _LEAST_POOLED:
        return False
    dip_kw, load_kw = (times * notches[x] for x in ("dip_kw", "load_kw"))
    chance_kw = -special.stdtrit(count - 1, _CHANCE) * dip_kw.sem()
    return bool(
        load_kw.any() and dip_kw.mean() > max(_LEAST_POOLED_NOTCH * load_kw.mean(), chance_kw)
    )


def _is_response(dips: pd.DataFrame) -> bool:
    chance_kw = _BEYOND_CHANCE * np.nan_to_num(dips["dip_kw"].sem())
    return bool(dips["dip_kw"].mean() > max(_LEAST_DIP * dips["load_kw"].mean(), chance_kw))
