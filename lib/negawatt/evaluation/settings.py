"""The settings of the baseline study. docs/evaluate.md describes them."""

import datetime as dt
from collections.abc import Iterable, Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from negawatt.baselines.catalog import STUDY_ADJUSTMENTS, STUDY_METHODS, Catalog
from negawatt.baselines.scoring import Variant
from negawatt.core.settings import CommaList, NameList, Settings
from negawatt.evaluation.cost import CostModel
from negawatt.evaluation.segments import SegmentRules
from negawatt.meters.cleaning import CleaningRules
from negawatt.meters.days import Window
from negawatt.meters.footprint import BlockRules
from negawatt.sampling.strata import StrataRules

CONDITIONS = ("all", "extreme")
Season = Literal["summer", "winter", "spring", "autumn"]
_STUDY_WINDOWS = {"afternoon": (13, 19), "morning": (6, 9)}


def _or_all(names: Sequence[str], known: Iterable[str]) -> list[str]:
    spelt_out = (one for name in names for one in (known if name == "all" else [name]))
    return list(dict.fromkeys(spelt_out))


class LeaderSettings(Settings):
    count: int = Field(4, ge=0, le=12)
    draws: int = Field(1000, ge=20)
    confidence: float = Field(0.95, gt=0, lt=1)
    seed: int = Field(0, ge=0)


class GamingSettings(Settings):
    rise: float = Field(0.10, gt=0)
    customers: int = Field(500, ge=1)


class ExampleSettings(Settings):
    """Whose days the report draws. Where a list is empty, the job chooses."""

    customers: NameList = Field((), max_length=20)
    dates: Annotated[tuple[dt.date, ...], CommaList] = Field((), max_length=10)


class ScoringRules(BlockRules, Catalog):
    methods: NameList | None = Field(None, min_length=1)  # None: the study's, and the user's rules.
    adjustments: NameList = Field(STUDY_ADJUSTMENTS, min_length=1)
    seasons: Annotated[tuple[Season, ...], CommaList] = Field(("summer", "winter"), min_length=1)
    windows: dict[str, tuple[int, int]] = Field(_STUDY_WINDOWS, min_length=1)
    days: Literal["weekdays", "weekends"] = "weekdays"
    extreme_days: int = Field(15, ge=1)
    least_days: int = Field(5, ge=1)
    cleaning: CleaningRules = CleaningRules()
    segments: SegmentRules = SegmentRules()

    @field_validator("seasons")
    @classmethod
    def _each_once(cls, seasons: tuple[Season, ...]) -> tuple[Season, ...]:
        return tuple(dict.fromkeys(seasons))

    @field_validator("windows")
    @classmethod
    def _within_a_day(cls, windows: dict[str, tuple[int, int]]) -> dict[str, tuple[int, int]]:
        for name, (start, end) in windows.items():
            if not 0 <= start < end <= 24:
                raise ValueError(f"{name} must run forward within 0 to 24, like [13, 19].")
        return windows

    @model_validator(mode="after")
    def _names_are_known(self) -> Self:
        if "adjustments" in self.model_fields_set:
            self.refuse_unsuited(self.methods or (), self.adjustments)
        if not self.variants():
            raise ValueError("none of these adjustments suits these methods. Add `none`.")
        return self

    def variants(self) -> list[Variant]:
        """Each method with each adjustment that suits it."""
        methods = self.methods or (*STUDY_METHODS, *self.rules)
        # Peers take a pass of their own and need controls, so `all` leaves them to be asked for.
        unaided = [name for name, one in self.all_methods().items() if not one.uses_peers]
        return self.combine(
            _or_all(methods, unaided), _or_all(self.adjustments, self.all_adjustments())
        )

    def cells(self) -> list[tuple[str, str, str, str, str]]:
        """Season, window, condition, method and adjustment of each score that a customer gets."""
        variants = self.variants()
        return [
            (season, window, condition, variant.method_name, variant.adjustment_name)
            for season in self.seasons
            for window in self.windows
            for condition in CONDITIONS
            for variant in variants
        ]

    @property
    def afternoon(self) -> Window:
        return Window(*self.windows.get("afternoon", _STUDY_WINDOWS["afternoon"]))


class EvaluationRules(ScoringRules, StrataRules):
    by: NameList = ()
    weight_within: NameList | None = None  # None: the groups that a row a stratum is split by.
    seasonal_weights: bool = False
    portfolio: str | None = None  # A column of the customer table.
    nonparticipants: Literal["apart", "pooled"] = "apart"
    leaders: LeaderSettings = LeaderSettings()
    gaming: GamingSettings = GamingSettings()
    examples: ExampleSettings = ExampleSettings()
    costs: CostModel = CostModel()
