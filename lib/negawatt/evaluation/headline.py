"""The season and window that an evaluation leads with, and its ranking there."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.baselines.scoring import Variant
from negawatt.core.arrays import Ints
from negawatt.core.calendar import Calendar
from negawatt.evaluation.settings import ScoringRules
from negawatt.meters.batches import Batch
from negawatt.meters.days import Events, Window

VARIANT = ["method", "adjustment"]


def rankings(summary: pd.DataFrame, coverage: pd.DataFrame) -> pd.DataFrame:
    """A row for each group and cell, with the medians side by side, the most accurate first."""
    ranked = summary[summary["metric"] == "rrmse"].reset_index(drop=True)
    for metric in ("rrmse", "bias", "rer"):
        ranked[metric] = summary["median"][summary["metric"] == metric].to_numpy()
    view = ["group_by", "group", "season", "window", "condition"]
    ranked = ranked.merge(coverage[[*view[2:], *VARIANT, "median_days"]], how="left")
    ranked["view"] = ranked.groupby(view, sort=False).ngroup()
    ranked["rank"] = ranked.groupby("view")["rrmse"].rank(method="min")
    return ranked.sort_values(["view", "rrmse"], kind="stable")


def overall(ranked: pd.DataFrame) -> pd.DataFrame:
    """Everyone on all days, in the first season and window in which anybody has a score."""
    everyone = ranked[(ranked["group_by"] == "all") & (ranked["condition"] == "all")]
    return everyone[everyone["view"] == everyone["view"][everyone["customers"] > 0].min()]


def recommended_for(ranked: pd.DataFrame) -> pd.DataFrame:
    """The same season and window, for load that is not variable, as in the study's Table 4.

    It is for everyone where no such load has a score, or most customers have no class.
    """
    everyone = overall(ranked)
    cell = everyone[["season", "window", "condition"]].drop_duplicates()
    classed = ranked[ranked["group_by"] == "variable"].merge(cell)
    scored = classed.groupby("group")["customers"].max()
    if not scored.get("not-variable") or 2 * scored.sum() < everyone["customers"].max():
        return everyone
    return classed[classed["group"] == "not-variable"]


def leading(ranked: pd.DataFrame) -> pd.DataFrame:
    """Each method with its best adjustment."""
    return overall(ranked).drop_duplicates("method")


def likely_headline(settings: ScoringRules, calendar: Calendar) -> tuple[str, str]:
    """The season and window that will lead, as far as the calendar tells."""
    like = calendar.is_weekday == (settings.days == "weekdays")
    long_enough = (
        season
        for season in settings.seasons
        if (calendar.in_season(season) & like).sum() >= settings.least_days
    )
    return next(long_enough, settings.seasons[0]), next(iter(settings.windows))


@dataclass(frozen=True)
class Headline:
    season: str
    window: str
    leaders: list[Variant]

    @classmethod
    def of(cls, ranked: pd.DataFrame, settings: ScoringRules) -> "Headline | None":
        best = leading(ranked).dropna(subset="rrmse")
        if best.empty:
            return None
        variants = {(one.method_name, one.adjustment_name): one for one in settings.variants()}
        leaders = [variants[names] for names in best[VARIANT].itertuples(index=False, name=None)]
        return cls(best["season"].iloc[0], best["window"].iloc[0], leaders)

    def days(self, calendar: Calendar, settings: ScoringRules) -> Ints:
        like = calendar.is_weekday == (settings.days == "weekdays")
        return np.flatnonzero(calendar.in_season(self.season) & like)

    def events(self, batch: Batch, settings: ScoringRules) -> Events:
        def make() -> Events:
            days = self.days(batch.meters.place.calendar, settings)
            return Events.alone(days, Window(*settings.windows[self.window]))

        return batch.meters.place.once("headline", make)
