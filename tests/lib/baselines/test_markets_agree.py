"""Every preset against its plain second implementation."""

from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

import negawatt
from negawatt.baselines.markets import MARKETS
from tests.support import plain_markets
from tests.support.random_meters import SPANS, as_tables, random_site, zone_of

FIGURES = ["actual", "unadjusted", "baseline"]
# What the random meters must have reached, beyond an ordinary baseline.
CORNERS = {
    "pjm-3-day-types": {"fill", "low usage", "moved", "too_few_days"},
    "pjm-same-day-3-2": {"no_load_around_event"},
    "pjm-match-day": {"in_earlier_event"},
    "nyiso-average-day": {"low usage", "moved", "too_few_days"},
    "isone-10-day": {"fill", "too_few_days"},
    "caiso-10-in-10": {"fill", "moved", "too_few_days"},
    "caiso-5-in-10": {"fill", "moved", "too_few_days"},
    "ieso-15-of-20": {"day_type_not_covered", "moved"},
    "elexon-bl01": {"add 0", "moved", "too_few_days"},
    "aemo-10-of-10": {"fill", "moved", "too_few_days"},
    "japan-4-of-5": {"fill", "low usage", "moved", "too_few_days"},
}


def check(market, sites, zone, minutes, *, data=None, config=None, **options):
    """Compares every figure and status, and returns the rules that were reached."""
    load, events = as_tables(sites)
    if data is None:
        data = negawatt.to_dataset(load, timezone=zone, interval=minutes)
    found = negawatt.baseline(
        data,
        events,
        market=market,
        adjustment=None if options.get("adjust", True) else "none",
        interval=options.get("interval"),
        config=(config or {}) | ({"holidays": "AU-SA"} if market == "aemo-10-of-10" else {}),
    )
    rows, reached = [], set()
    for customer, (kw, own) in sites.items():
        kw = dict(zip(kw.index.to_pydatetime(), kw.tolist(), strict=True))
        own = {name: tuple(time.to_pydatetime() for time in span) for name, span in own.items()}
        site = plain_markets.Site(market, kw, minutes, zone, own, "SA", **options)
        for (name, time), figures in site.settle().items():
            rows.append({"event": f"{customer} {name}", "timestamp": time} | asdict(figures))
        reached |= site.rules_used
    both = pd.DataFrame(rows).merge(
        found.astype({"event": "str", "status": "str"}), "outer", ["event", "timestamp"]
    )
    agrees = both["status_x"] == both["status_y"]
    for name in FIGURES:
        agrees &= np.isclose(both[name], both[f"{name}_kw"], rtol=1e-5, atol=1e-4, equal_nan=True)
    assert agrees.all(), both[~agrees].groupby("event").head(1).to_string()
    assert (both["status_x"] == "ok").mean() > 0.3
    return reached


def random_sites(market, span, minutes, seed=0):
    zone, holidays = zone_of(market), plain_markets.holidays_of(market, [2021, 2022], "SA")
    kinds = {"calm": {}, "busy": {"busy": True}, "solar": {"exports": True}}
    seeds = [seed, list(MARKETS).index(market), minutes]
    sites = {
        name: random_site([*seeds, number], zone, span, minutes, holidays, **kind)
        for number, (name, kind) in enumerate(kinds.items())
        if minutes == 60 or name == ("busy" if minutes == 5 else "calm")  # The plain way is slow.
    }
    return sites, zone, minutes


def test_both_know_the_same_markets():
    assert {name: one.interval for name, one in MARKETS.items()} == plain_markets.MINUTES


@pytest.mark.parametrize("market", MARKETS)
def test_a_preset_agrees_on_random_meters(market):
    reached = set()
    for span, minutes in [("autumn", 5), ("spring", 15), ("autumn", 30), ("spring", 60)]:
        reached |= check(market, *random_sites(market, span, minutes))
    assert reached >= CORNERS[market]


@pytest.mark.parametrize("span", ["autumn", "spring"])
@pytest.mark.parametrize(
    "market", ["pjm-same-day-3-2", "pjm-match-day", "isone-10-day", "caiso-5-in-10", "elexon-bl01"]
)
def test_a_preset_agrees_at_every_half_hour_around_a_clock_change(market, span):
    zone, random = zone_of(market), np.random.default_rng(0)
    times = pd.date_range(*SPANS[span], freq="30min", tz=zone)
    change = next(time for time in times if time.utcoffset() != times[0].utcoffset())
    kw = pd.Series(random.integers(50, 150, len(times)), times.tz_convert("UTC"), dtype=float)
    kw = kw[change - pd.Timedelta(days=36) : change + pd.Timedelta(days=2)]
    starts = [change.tz_convert("UTC") + pd.Timedelta(minutes=n) for n in range(-330, 390, 30)]
    sites = {f"{at:%H%M}": (kw, {"e": (at, at + pd.Timedelta(minutes=90))}) for at in starts}
    check(market, sites, zone, 30)


@pytest.mark.parametrize("market", ["nyiso-average-day", "elexon-bl01", "japan-4-of-5"])
def test_an_adjustment_can_be_turned_off(market):
    check(market, *random_sites(market, "spring", 60), adjust=False)


@pytest.mark.parametrize(("notice", "minutes"), [(30, 5), (7, 15)])
def test_notice_moves_new_englands_window(notice, minutes):
    sites = random_sites("isone-10-day", "spring", minutes)
    check("isone-10-day", *sites, config={"notice_minutes": notice}, notice_minutes=notice)


@pytest.mark.parametrize(
    ("market", "interval"), [("pjm-same-day-3-2", 15), ("pjm-match-day", 10), ("caiso-5-in-10", 15)]
)
def test_a_preset_agrees_at_another_interval(market, interval):
    # Meters of 10 minutes go into neither 15 nor 5, so they are settled by 30.
    check(market, *random_sites(market, "autumn", 10), interval=interval)


@pytest.fixture(scope="module")
def homes(outside_data):
    kwh = pd.read_csv(outside_data / "data/homes/load/ch.csv.gz", index_col="timestamp")
    kwh.index = pd.to_datetime(kwh.index, utc=True)
    kwh = kwh.loc[:, kwh.any()].iloc[:, ::50]
    spans = [
        ("11-13 17:00", "11-13 19:00"),
        ("11-19 17:00", "11-19 19:00"),
        ("11-22 07:10", "11-22 08:50"),
        ("11-27 02:00", "11-27 04:00"),
        ("12-01 12:00", "12-01 15:00"),
        ("12-04 23:00", "12-05 01:00"),
        ("12-11 13:00", "12-11 14:00"),
        ("12-11 17:15", "12-11 19:15"),
        ("12-16 10:30", "12-16 12:00"),
    ]
    events = {
        span[0]: tuple(pd.Timestamp(f"2018-{x}+01:00").tz_convert("UTC") for x in span)
        for span in spans
    }
    data = negawatt.to_dataset(kwh, timezone="Europe/Zurich", unit="kWh", interval=15)
    return data, {home: (4 * kwh[home].dropna(), events) for home in kwh}


@pytest.mark.parametrize("market", MARKETS)
def test_a_preset_agrees_on_real_homes(homes, market):
    data, sites = homes
    check(market, sites, "Europe/Zurich", 15, data=data)
