"""Known MW are taken out of made-up zones, at any hour, on any day and in either hemisphere."""

from dataclasses import replace
from functools import cache

import pandas as pd
import pytest
from pytest import approx

from negawatt import InputError
from negawatt.system.bottom_up import beside_bottom_up
from negawatt.system.event_estimates import TopDownRules
from tests.support.shedding import Zones, event

NEW_YORK, SYDNEY = "America/New_York", "Australia/Sydney"


@cache
def zones(timezone=NEW_YORK):
    return Zones.made_up(timezone, is_southern=timezone == SYDNEY)


def in_j(events, timezone=NEW_YORK, **settings):
    tables, warnings = zones(timezone).estimate(events, area="J", **settings)
    return tables["events"], warnings


@pytest.mark.parametrize(
    ("timezone", "season", "start", "hours"),
    [
        (NEW_YORK, "summer", "2022-07-16 13:00", 5),  # Saturday
        (NEW_YORK, "summer", "2022-07-04 13:00", 5),  # A holiday on a Monday
        (NEW_YORK, "summer", "2022-07-12 07:00", 3),
        (NEW_YORK, "summer", "2022-07-12 02:00", 4),  # The day's lowest hours
        (NEW_YORK, "summer", "2022-07-12 19:00", 4),
        (NEW_YORK, "summer", "2022-07-12 22:00", 4),
        (NEW_YORK, "summer", "2022-06-01 00:00", 3),
        (NEW_YORK, "summer", "2022-08-31 22:00", 4),
        (NEW_YORK, "summer", "2022-09-06 13:00", 5),
        (NEW_YORK, "winter", "2023-01-15 16:00", 3),  # Sunday
        (NEW_YORK, "winter", "2023-01-17 06:00", 3),
        (NEW_YORK, "winter", "2023-01-17 17:00", 4),
        (NEW_YORK, "winter", "2023-01-20 22:00", 6),  # Into a Saturday
        (NEW_YORK, "winter", "2022-11-01 00:00", 3),
        (NEW_YORK, "winter", "2023-02-28 22:00", 4),
        (NEW_YORK, "winter", "2022-11-06 16:00", 3),  # The clocks went back that morning,
        (NEW_YORK, "winter", "2023-03-12 06:00", 3),  # and forward.
        (SYDNEY, "summer", "2023-01-17 14:00", 4),
        (SYDNEY, "summer", "2022-12-31 22:00", 4),
        (SYDNEY, "winter", "2022-07-12 17:00", 3),
        (SYDNEY, "winter", "2022-07-16 07:00", 2),
    ],
)
def test_400_mw_are_found(timezone, season, start, hours):
    found, warnings = in_j([event(start, hours)], timezone, season=season)
    [row] = found.itertuples()
    assert (row.status, row.hours, warnings) == ("ok", hours, [])
    assert (row.start, row.end - row.start) == (
        pd.Timestamp(start, tz=timezone),
        pd.Timedelta(hours=hours),
    )
    assert row.mean_mw == approx(400, abs=30)


def test_a_winter_holiday_is_fitted_with_the_days_off():
    called = [event("2023-01-16 16:00", 3)]
    load_mw = zones().load_mw.copy()
    load_mw.loc["2023-01-16 13:00":"2023-01-16 23:00"] -= 700  # The working day's part, in UTC.
    holiday = replace(zones(), load_mw=load_mw)
    tables, _ = holiday.estimate(called, area="J", season="winter", holidays=["2023-01-16"])
    assert tables["events"]["mean_mw"].item() == approx(400, abs=30)
    assert pd.to_datetime(tables["days"]["date"]).dt.day_of_week.min() == 5


@pytest.mark.parametrize(
    ("season", "events", "hours"),
    [
        ("winter", [("2023-01-17 06:00", 3), ("2023-01-17 16:00", 4)], [7]),
        ("winter", [("2023-01-17 20:00", 4), ("2023-01-18 02:00", 3)], [7]),
        ("winter", [("2023-01-17 22:00", 4), ("2023-01-18 16:00", 3)], [4, 3]),
        ("summer", [("2022-07-12 23:00", 7), ("2022-07-13 12:00", 6)], [7, 6]),
    ],
)
def test_events_that_follow_one_another(season, events, hours):
    called = [event(*one) for one in events]
    found, _ = in_j(called, season=season)
    assert found["hours"].tolist() == hours
    assert found["event"].tolist() == [one["event"] for one in called[: len(hours)]]
    assert found["mean_mw"].tolist() == approx([400] * len(hours), abs=30)


@pytest.mark.parametrize("names", [("own", "all"), ("same", "same")])
@pytest.mark.parametrize("all_from", [12, 14, 15])
def test_a_zones_own_event_and_then_one_for_all_zones(names, all_from):
    curtailed = replace(zones(), load_mw=zones().after([event("2022-07-12 12:00", 6)]))
    called = [
        event("2022-07-12 12:00", 3, customer="J", event=names[0], shed_mw=0),
        event(f"2022-07-12 {all_from}:00", 18 - all_from, event=names[1], shed_mw=0),
    ]
    [row] = curtailed.estimate(called, area="J")[0]["events"].itertuples()
    assert (row.event, row.hours, row.calibration) == (names[0], 6, "11 and 18")
    assert (row.mean_mw, row.expected_mw) == (approx(400, abs=30), 400)
    with pytest.raises(InputError, match="hour 16 lies inside event"):
        in_j(called, calibrate="16")


def test_an_event_for_all_zones_and_then_a_zones_own():
    called = [event("2022-07-12 12:00", 3), event("2022-07-12 15:00", 3, customer="J")]
    found = zones().estimate(called, area=["J", "K", "both=J,K"])[0]["events"]
    assert found["calibration"].tolist() == ["11 and 18", "11 and 15", "11 and 18"]
    assert found["mean_mw"].tolist() == approx([400, 400, (800 + 400) / 2], abs=60)


def test_a_zone_may_start_a_wider_event_later_and_is_told_what_that_assumes():
    called = [
        event("2022-07-12 12:00", 6, event="heat", shed_mw=0),
        event("2022-07-12 13:00", 5, event="heat", customer="J"),
    ]
    found, [warning] = in_j(called)
    assert (found["hours"].item(), found["mean_mw"].item()) == (5, approx(400, abs=30))
    assert "starts later in 'J' than in a wider area" in warning
    assert in_j(called, calibrate="11")[1] == []


@pytest.mark.parametrize(
    ("season", "start", "hours"),
    [
        ("summer", "2022-07-12 14:30", 2),
        ("summer", "2022-07-12 13:30", 4),
        ("summer", "2022-07-12 14:30", 1),
        ("summer", "2022-07-12 14:15", 0.5),
        ("winter", "2023-01-17 22:45", 2.5),
    ],
)
def test_parts_of_hours_give_energy_over_the_time_called(season, start, hours):
    """The same day without the shedding gives its noise."""
    shed, plain = (in_j([event(start, hours, x)], season=season)[0].iloc[0] for x in (400, 0))
    assert shed["hours"] == hours
    for name in ("mean_mw", "p10_mw", "p90_mw"):
        assert shed[name] - plain[name] == approx(400, abs=0.5)
    assert shed["max_hour_mw"] == approx(400, abs=50)
    assert shed["best_4h_mw"] == approx(400 if hours >= 4 else float("nan"), abs=30, nan_ok=True)


def test_rows_that_share_an_hour_are_not_summed():
    found, _ = in_j([event("2022-07-12 13:00", 1.5), event("2022-07-12 14:30", 2.5)])
    assert (found["expected_mw"].item(), found["hours"].item()) == (400, 4)


def test_an_event_that_asks_for_more_load():
    up, plain = (
        in_j([event("2022-07-12 12:00", 6, mw, kind="up", shed_mw=-mw)])[0] for mw in (400, 0)
    )
    assert up["mean_mw"].item() - plain["mean_mw"].item() == approx(-400, abs=0.5)


@pytest.mark.parametrize(
    ("season", "events", "status"),
    [
        ("summer", [("2023-01-17 16:00", 3)], "outside_season"),
        ("winter", [("2022-07-12 13:00", 5)], "outside_season"),
        ("winter", [("2022-12-28 16:00", 3)], "year_end"),
        ("winter", [("2023-01-17 16:00", 30)], "longer_than_a_day"),
        ("winter", [("2022-11-05 23:00", 4)], "clock_change"),
        ("winter", [("2023-03-11 23:00", 4)], "clock_change"),
        ("winter", [("2024-01-17 16:00", 3)], "missing_load"),
        ("summer", [("2022-07-13 16:00", 2), ("2022-07-12 23:00", 12)], "anchor_in_event"),
    ],
)
def test_an_event_without_an_estimate_says_why_and_stops_no_other(season, events, status):
    other = event("2021-07-13 13:00" if season == "summer" else "2022-01-18 16:00", 3)
    called = [event(*one) for one in events]
    found, [warning] = in_j([other, *called], season=season)
    found, name = found.set_index("event"), called[0]["event"]
    assert found["status"].to_dict() == dict.fromkeys(found.index, "ok") | {name: status}
    assert found["mean_mw"].isna().to_dict() == {x: x == name for x in found.index}
    assert warning.startswith(f"Event '{name}' has no estimate in 'J'")


@pytest.mark.parametrize(("timezone", "start"), [(NEW_YORK, "2023-01-17"), (SYDNEY, "2022-07-12")])
def test_a_summer_run_of_winter_events_names_the_flag(timezone, start):
    with pytest.raises(InputError, match=r"No event could be estimated.* See --season"):
        in_j([event(f"{start} 16:00", 3)], timezone)


def test_a_winter_cut_by_the_end_of_the_data():
    called = [event(f"{date} 16:00", 3) for date in ("2022-01-18", "2022-11-15", "2022-11-19")]

    def until(date, called=called):
        tables, warnings = zones().until(date).estimate(called, area="J", season="winter")
        return tables["events"], warnings

    found, warnings = until("2022-12-12")
    assert found["status"].tolist() == ["ok", "ok", "too_few_days"]
    assert found["mean_mw"][:2].tolist() == approx([400, 400], abs=30)
    # 12 weekend days and Thanksgiving, less the event's.
    assert "of 2023: 12, and it needs 16" in warnings[0]
    assert "winter of 2022-23 only from 2022-11-01 to 2022-12-12" in warnings[1]
    assert until("2022-11-21")[0]["status"].tolist() == ["ok", "too_few_days", "too_few_days"]
    with pytest.raises(InputError, match="of 2023: 14, and it needs 20"):
        until("2022-11-22 04:00", called[1:])


def test_the_bottom_up_figure_takes_rows_after_midnight_for_their_own_event():
    starts = ["2023-01-17 22:00", "2023-01-18 00:00", "2023-01-18 16:00"]
    called = [event(start, 2) for start in starts]
    settled = pd.DataFrame({"start": pd.DatetimeIndex(starts, tz=NEW_YORK), "total": False})
    settled = settled.assign(edc="E", reduction_kwh=[1000.0, 3000.0, 10_000.0])
    grid = zones().grid(called, TopDownRules(area="J"))
    found = beside_bottom_up(in_j(called, season="winter")[0], grid, settled)
    assert found["bottom_up_mw"].tolist() == [(1 + 3) / 4, 10 / 2]
