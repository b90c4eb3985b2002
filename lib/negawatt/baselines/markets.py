"""Markets' baseline rules, as data. docs/markets.md says what could not be checked."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, model_validator

from negawatt.baselines.adjustments.adjustment import Adjustment, NoAdjustment
from negawatt.baselines.adjustments.load import LoadAdjustment
from negawatt.baselines.method import Method
from negawatt.baselines.methods.flat import Flat
from negawatt.baselines.methods.matching import MatchingDays
from negawatt.baselines.methods.x_of_y import Pool, XOfY
from negawatt.core.clocks import INTERVALS, check_timezone
from negawatt.core.holidays import Holidays
from negawatt.core.settings import Settings


def _kept_interval(minutes: int) -> int:
    if minutes not in INTERVALS:
        raise ValueError(f"{minutes} minutes cannot be settled. Choose from 5, 10, 15, 30 and 60.")
    return minutes


Interval = Annotated[int, AfterValidator(_kept_interval)]
_Timezone = Annotated[str, AfterValidator(lambda name: check_timezone(name, "the market's clock"))]


class Market(Settings):
    """Its baseline is one of `x_of_y`, `flat` and `matching`."""

    interval: Interval = 60
    x_of_y: XOfY | None = None
    flat: Flat | None = None
    matching: MatchingDays | None = None
    adjustment: LoadAdjustment | None = None
    holidays: Holidays = "NERC"  # None: the user must give them.
    timezone: _Timezone | None = None  # None: each customer's.
    document: str = ""

    @model_validator(mode="after")
    def _has_one_baseline(self) -> Self:
        if sum(one is not None for one in (self.x_of_y, self.flat, self.matching)) != 1:
            raise ValueError("a market has one baseline. Give one of x_of_y, flat and matching.")
        if self.adjustment and self.flat:
            raise ValueError("a flat baseline takes no adjustment. Leave that out.")
        return self

    @property
    def method(self) -> Method:
        return next(one for one in (self.x_of_y, self.flat, self.matching) if one is not None)

    @property
    def named_adjustment(self) -> tuple[str, Adjustment]:
        return ("market", self.adjustment) if self.adjustment else ("none", NoAdjustment())


_DAYS_OFF: Literal["weekends-and-holidays"] = "weekends-and-holidays"
_CAPPED_RATIO = LoadAdjustment(form="ratio", lowest=0.8, highest=1.2)


def _ten_of_ten(reach_days: int) -> XOfY:
    return XOfY(
        weekdays=Pool(keep=10, of=10, at_least=5, reach_days=reach_days, fill="highest"),
        other_days=Pool(keep=4, of=4, reach_days=reach_days, like_days=_DAYS_OFF, fill="highest"),
    )


def _four_of_five(reach_days: int, days_off: dict[str, str]) -> XOfY:
    shared = {"reach_days": reach_days, "low_usage": "pool-mean", "fill": "highest"}
    return XOfY(
        weekdays=Pool.model_validate({"keep": 4, "of": 5, "at_least": 4} | shared),
        other_days=Pool.model_validate({"keep": 2, "of": 3, "at_least": 2} | shared | days_off),
    )


MARKETS = {
    "pjm-3-day-types": Market(
        x_of_y=_four_of_five(45, {}),
        adjustment=LoadAdjustment(form="additive"),
        document="PJM Operating Agreement, sections 3.3A.2 and 3, January 2011",
    ),
    "pjm-same-day-3-2": Market(
        flat=Flat(hours_before=(4, 3, 2), hours_after=(2, 3), least_hours_in_day=3),
        document="PJM Manual 11, 2013",
    ),
    "pjm-match-day": Market(matching=MatchingDays(), document="PJM Manual 11, 2013"),
    "nyiso-average-day": Market(
        x_of_y=XOfY(
            weekdays=Pool(
                keep=5,
                of=10,
                at_least=5,
                reach_days=30,
                skip_days=1,
                skip_eves=True,
                low_usage="recent-peak",
            ),
            other_days=Pool(
                keep=2, of=3, reach_days=30, like_days="day-of-week", keep_event_days=True
            ),
            holidays_as_weekdays=True,
        ),
        adjustment=LoadAdjustment(form="ratio", hours_before=(4, 3), lowest=0.8, highest=1.2),
        document="NYISO Manual 7, version 7.2, June 2016",
    ),
    "isone-10-day": Market(
        interval=5,
        x_of_y=XOfY(
            weekdays=Pool(keep=10, of=10, reach_like_days=30, fill="latest"),
            other_days=Pool(keep=5, of=5, reach_days=42, fill="latest"),
        ),
        adjustment=LoadAdjustment(form="additive", minutes_before=15),
        holidays="ISO-NE",
        document="ISO New England Market Rule 1, section III.8.2, June 2018",
    ),
    "caiso-10-in-10": Market(
        interval=5,
        x_of_y=_ten_of_ten(45),
        adjustment=_CAPPED_RATIO.changed({"counted_from": "whole-hours"}),
        document="CAISO Tariff, section 4.13.4, as drafted in April 2017",
    ),
    "caiso-5-in-10": Market(
        interval=5,
        x_of_y=XOfY(
            weekdays=Pool(keep=5, of=10, at_least=5, reach_days=45, fill="highest"),
            other_days=Pool(
                keep=3,
                of=5,
                at_least=3,
                reach_days=45,
                like_days=_DAYS_OFF,
                fill="highest",
                weights=(0.5, 0.3, 0.2),
            ),
        ),
        adjustment=LoadAdjustment(
            form="ratio",
            hours_before=(4, 3),
            hours_after=(3, 4),
            counted_from="whole-hours",
            lowest=0.71,
            highest=1.4,
            bounds_on_days_off=(0.5, 2),
        ),
        document="CAISO Tariff, section 4.13.4, November 2018",
    ),
    "ieso-15-of-20": Market(
        x_of_y=XOfY(
            weekdays=Pool(keep=15, of=20, at_least=1, reach_like_days=35), rank_by="interval"
        ),
        adjustment=_CAPPED_RATIO,
        holidays="CA-ON",
        document="IESO Market Manual 5.5, 2025",
    ),
    "elexon-bl01": Market(
        interval=30,
        x_of_y=XOfY(
            weekdays=Pool(keep=10, of=10, at_least=5),
            other_days=Pool(keep=2, of=4, select="middle", like_days=_DAYS_OFF),
            rank_by="day",
            short_pool="metered-load",
            first_repeated_hour="hour-before",
        ),
        adjustment=LoadAdjustment(
            form="additive",
            counted_from="first-event",
            day_before="own-baseline",
            on_gap="unadjusted",
        ),
        holidays="GB-ENG",
        document="Elexon Baselining Methodology Document 3.0, section 3.4, 7 November 2024",
    ),
    "aemo-10-of-10": Market(
        interval=5,
        x_of_y=_ten_of_ten(50),
        adjustment=_CAPPED_RATIO,
        holidays=None,
        timezone="Etc/GMT-10",  # UTC+10.
        document="AEMO Baseline Methodology Register, October 2021",
    ),
    "japan-4-of-5": Market(
        interval=30,
        x_of_y=_four_of_five(30, {"like_days": _DAYS_OFF}).changed({"never_negative": True}),
        adjustment=LoadAdjustment(form="additive", hours_before=(5, 4, 3)),
        holidays="JP",
        document="METI Guidelines for Energy Resource Aggregation Business, April 2019",
    ),
}
