"""The methods and adjustments by name. docs/baselines.md says where each number comes from."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from pydantic import Field, ValidationError, ValidationInfo, field_validator, model_validator

from negawatt.baselines.adjustments.adjustment import Adjustment, NoAdjustment
from negawatt.baselines.adjustments.load import LoadAdjustment
from negawatt.baselines.adjustments.weather import PiecewiseWeather, ThiRatio
from negawatt.baselines.markets import MARKETS, Market
from negawatt.baselines.method import Method
from negawatt.baselines.methods.adaptive.method import Adaptive, AdaptiveDayAhead
from negawatt.baselines.methods.adaptive.peers import AdaptivePeers
from negawatt.baselines.methods.flat import Flat
from negawatt.baselines.methods.matching import ComparableDay, ComparableWeather, MatchingPair
from negawatt.baselines.methods.own_rule import OwnRule
from negawatt.baselines.methods.regressions import ErcotRegression, KemaRegression
from negawatt.baselines.methods.running import RunningAverage
from negawatt.baselines.methods.x_of_y import Pool, XOfY
from negawatt.baselines.scoring import Variant
from negawatt.core.errors import quoted, some_of, unknown_name
from negawatt.core.functions import UserFunction
from negawatt.core.settings import Settings, describe_problems
from negawatt.meters.footprint import Footprint

METHODS: dict[str, Method] = {
    "pjm-economic": XOfY(
        weekdays=Pool(keep=4, of=5, at_least=4, low_usage="pool-mean"),
        other_days=Pool(keep=2, of=3, low_usage="pool-mean"),
    ),
    "caiso": XOfY(
        weekdays=Pool(keep=10, of=10, reach_days=45),
        other_days=Pool(keep=4, of=4, reach_days=45, like_days="weekends-and-holidays"),
    ),
    "middle-4-of-6": XOfY(
        weekdays=Pool(keep=4, of=6, select="middle"),
        other_days=Pool(keep=4, of=6, select="middle"),
        rank_by="day",
    ),
    "ercot-middle-8-of-10": XOfY(
        weekdays=Pool(keep=8, of=10, select="middle"),
        other_days=Pool(keep=8, of=10, select="middle", reach_days=90),
        rank_by="day",
    ),
    "nyiso": XOfY(
        weekdays=Pool(keep=5, of=10, reach_days=30, skip_days=1, low_usage="recent-peak"),
        other_days=Pool(keep=2, of=3, reach_days=30, like_days="day-of-week", keep_event_days=True),
    ),
    "sce-crl": XOfY(weekdays=Pool(keep=3, of=5)),
    "isone": RunningAverage(),
    "pjm-comparable-day": ComparableDay(),
    "pjm-comparable-weather": ComparableWeather(),
    "ercot-matching-pair": MatchingPair(),
    "pjm-same-day": Flat(hours_before=(3, 2), hours_after=(2, 3)),
    "pjm-hour-before": Flat(hours_before=(1,)),
    "ercot-regression": ErcotRegression(),
    "kema-regression": KemaRegression(),
    "adaptive": Adaptive(),
    "adaptive-day-ahead": AdaptiveDayAhead(),
    "adaptive-peers": AdaptivePeers(),
}
ADJUSTMENTS: dict[str, Adjustment] = {
    "none": NoAdjustment(),
    "additive": LoadAdjustment(form="additive"),
    "ratio": LoadAdjustment(form="ratio"),
    "weather": PiecewiseWeather(),
    "isone-asymmetric": LoadAdjustment(form="additive", hours_before=(2, 1), lowest=0),
    "pjm-simple": LoadAdjustment(
        form="ratio", hours_before=(3, 2), dead_band=0.05, only_above_f=85
    ),
    "nyiso-capped": LoadAdjustment(form="ratio", hours_before=(4, 3), lowest=0.8, highest=1.2),
    "caiso-capped": LoadAdjustment(form="ratio", lowest=0.8, highest=1.2),
    "ercot-ratio": LoadAdjustment(form="ratio", hours_before=(3, 2)),
    "pjm-regression-ratio": ThiRatio(),
}

# Table 15 of the PJM study.
STUDY_METHODS = (
    "pjm-economic",
    "caiso",
    "middle-4-of-6",
    "nyiso",
    "isone",
    "pjm-comparable-day",
    "pjm-comparable-weather",
    "pjm-same-day",
    "pjm-hour-before",
    "ercot-regression",
    "kema-regression",
)
STUDY_ADJUSTMENTS = ("none", "additive", "ratio", "weather")
_TAKE_METHODS = ("method", "methods", "certification")  # The settings that may hold a function.


class Catalog(Settings):
    """The built-in methods and adjustments, with a user's own rules and changed numbers."""

    rules: dict[str, XOfY] = {}  # noqa: RUF012 (pydantic copies it)
    markets: dict[str, Market] = {}  # noqa: RUF012
    tuning: dict[str, dict[str, Any]] = {}  # noqa: RUF012
    # The functions that stood in place of a method's name. A run records their fingerprints.
    python_rules: dict[str, OwnRule] = Field({}, exclude_if=lambda rules: not rules)

    @model_validator(mode="before")
    @classmethod
    def _name_functions(cls, given: Any) -> Any:
        functions: dict[str, Callable[..., Any]] = {}

        def named(value: Any) -> Any:
            if isinstance(value, Mapping):
                return {
                    key: named(one) if key in _TAKE_METHODS else one for key, one in value.items()
                }
            if isinstance(value, list | tuple):
                return [named(one) for one in value]
            if not callable(value):
                return value
            if not hasattr(value, "__name__"):
                raise ValueError(f"the rule {quoted(value)} has no __name__. Give it one.")
            if functions.setdefault(value.__name__, value) != value:
                raise ValueError(f"two rules are named {quoted(value.__name__)}. Rename one.")
            return value.__name__

        given = named(given)
        rules = {name: OwnRule(function=UserFunction(one)) for name, one in functions.items()}
        return given | {"python_rules": rules} if rules else given

    @field_validator("rules", "markets", "python_rules")
    @classmethod
    def _names_are_new(cls, rules: dict[str, Any], earlier: ValidationInfo) -> dict[str, Any]:
        for name in rules:
            if any(name in earlier.data.get(kind, ()) for kind in ("rules", "markets")):
                raise ValueError(f"two rules are named {quoted(name)}. Rename one.")
            if name == "all" or "," in name or not name or name != name.strip():
                raise ValueError(f"{quoted(name)} cannot be used in --methods. Rename the rule.")
            if name in METHODS or (name in MARKETS and earlier.field_name == "markets"):
                raise ValueError(
                    f"{quoted(name)} is built in. Rename the rule, or change the built-in one "
                    f"under [tuning.{name}]."
                )
        return rules

    @field_validator("tuning")
    @classmethod
    def _changes_fit(cls, tuning: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
        presets: dict[str, Settings] = {**METHODS, **ADJUSTMENTS, **MARKETS}
        for name, changes in tuning.items():
            if name not in presets:
                raise ValueError(unknown_name("method, adjustment or market", name, presets))
            try:
                presets[name].changed(changes)
            except ValidationError as error:
                raise ValueError(describe_problems(error, name)) from None
        return tuning

    def combine(self, methods: Sequence[str], adjustments: Sequence[str]) -> list[Variant]:
        """Each method with each adjustment that suits it. An unknown name is a ValueError.

        A market's name stands for its baseline with its own adjustment alone.
        """
        markets, known_adjustments = self.all_markets(), self.all_adjustments()
        known_methods = self.all_methods() | {name: one.method for name, one in markets.items()}
        for kind, names, known in (
            ("method", methods, known_methods),
            ("adjustment", adjustments, known_adjustments),
        ):
            for name in names:
                if name not in known:
                    raise ValueError(unknown_name(kind, name, known))
        own = {name: dict([one.named_adjustment]) for name, one in markets.items()}
        return [
            Variant(method, name, known_methods[method], adjustment, method in markets)
            for method in methods
            for name, adjustment in own.get(
                method, {x: known_adjustments[x] for x in adjustments}
            ).items()
            if adjustment.suits(known_methods[method])
        ]

    def refuse_unsuited(self, methods: Sequence[str], adjustments: Sequence[str]) -> None:
        """For adjustments that were asked for by name. Only a function says nothing of its days."""
        for method in set(methods) & set(self.python_rules):
            for name in set(adjustments) & set(ADJUSTMENTS):
                if not ADJUSTMENTS[name].suits(self.python_rules[method]):
                    raise ValueError(
                        f"the rule {quoted(method)} cannot take the adjustment {name}, which needs "
                        "the weather of its basis days. Choose a load adjustment, or none."
                    )

    def all_methods(self) -> dict[str, Method]:
        tuned = {name: item.changed(self.tuning.get(name, {})) for name, item in METHODS.items()}
        return tuned | self.rules | self.python_rules

    def all_markets(self) -> dict[str, Market]:
        """A user's rule keeps its name, if a preset has the same."""
        presets = {
            x: MARKETS[x] for x in MARKETS if x not in self.rules and x not in self.python_rules
        }
        return {x: one.changed(self.tuning.get(x, {})) for x, one in presets.items()} | self.markets

    def holiday_warnings(self, methods: Iterable[str], footprint: Footprint) -> list[str]:
        """For markets that are named as methods, and so keep the run's calendar."""
        markets = self.all_markets()
        foreign = [
            x for x in dict.fromkeys(methods) if x in markets and markets[x].holidays != "NERC"
        ]
        return [
            f"NERC's holidays are used for {some_of(foreign)}, whose markets have others, so a few "
            "days are of the wrong type. Set holidays, such as GB-ENG."
        ] * bool(foreign and len(footprint.without_holidays()))

    def all_adjustments(self) -> dict[str, Adjustment]:
        return {name: item.changed(self.tuning.get(name, {})) for name, item in ADJUSTMENTS.items()}
