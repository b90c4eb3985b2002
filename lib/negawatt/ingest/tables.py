"""The small tables of an ingest: customers, weather and events."""

import functools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.core.clocks import check_timezone, clock_text, utc_offsets_s
from negawatt.core.errors import InputError, counted, some_of
from negawatt.core.ids import case_twins, known_spellings, likely_cause, loose_key, respelt, unified
from negawatt.cube.event_kinds import kind_warnings
from negawatt.cube.events import unmatched_scopes, with_known_scopes
from negawatt.cube.schema import BLOCK, CUSTOMER_DATES, CUSTOMER_LABELS, no_events
from negawatt.cube.store import Cube
from negawatt.ingest.merging import Merge, merged_customers, merged_reports, without_blank_reports
from negawatt.ingest.restating import merged_events
from negawatt.readers import limits
from negawatt.readers.accounts import Account
from negawatt.readers.formats.memory import File, MemoryFile
from negawatt.readers.options import LoadOptions
from negawatt.readers.tables.customers import Roster, no_customers, read_customers
from negawatt.readers.tables.events import read_events
from negawatt.readers.weather.options import WeatherOptions
from negawatt.readers.weather.reports import BEFORE_END_S, read_weather
from negawatt.weather.faults import clashing_reports, lasting_faults
from negawatt.weather.hourly import (
    HourlyWeather,
    WeatherRules,
    hourly_weather,
    reports_in_order,
    station_offsets,
)

_MOST_FILE_WARNINGS = 10
_CUBE = "the cube"


class IngestSettings(LoadOptions, WeatherOptions):
    weather_rules: WeatherRules = WeatherRules()


@dataclass(frozen=True)
class Tables:
    """With what the cube has already, in an append."""

    roster: Roster
    events: pd.DataFrame
    weather_reports: pd.DataFrame | None
    warnings: list[str]
    accounts: list[Account]

    @classmethod
    def read(
        cls,
        customers_file: File | None,
        weather_files: Sequence[File],
        events_file: File | None,
        options: IngestSettings,
        stored: Cube | None,
        merge: Merge,
        load_files: Sequence[File],
    ) -> "Tables":
        timezone = options.timezone and check_timezone(options.timezone, "--timezone")
        listed, notes = (
            read_customers(customers_file, options, not stored)
            if customers_file
            else (no_customers(), [])
        )
        reports = stored.weather_reports() if stored else None
        stored_customers = stored.customers() if stored else no_customers()
        stored_stations = [] if reports is None else reports["station"].unique().tolist()
        _respell(listed, stored_customers, stored_stations, str(customers_file), notes)
        if stored:
            only = stored_stations[0] if len(stored_stations) == 1 else None
            listed = merged_customers(stored_customers, listed, only, merge)
        whom = listed.fillna({"timezone": timezone}) if timezone else listed
        events, more = read_events(events_file, options, whom) if events_file else (no_events(), [])
        notes += more + kind_warnings(events)
        if stored:
            earlier = with_known_scopes(stored.events(), listed, notes)
            events = merged_events(earlier, events, listed, merge)
            known = listed["timezone"].dropna().unique()
            timezone = timezone or (known[0] if len(known) == 1 else None)
        if not timezone and listed["timezone"].isna().all():
            timezone = _own_timezone(load_files, notes)
        zones = listed["timezone"].fillna(timezone) if timezone else listed["timezone"]

        @functools.cache
        def zone_of(station: str) -> str | None:
            spelt = known_spellings([station], listed["station"]).get(station, station)
            own = zones[listed["station"] == spelt].dropna().unique()
            own = own if len(own) else zones.dropna().unique()
            return str(own[0]) if len(own) == 1 else timezone

        if stored and reports is not None:
            notes += _other_weather_rules(stored, reports, stored_customers, options)
        accounts: list[Account] = []
        if weather_files:
            new = pd.concat(
                read_weather(file, zone_of, options, accounts, reports is not None)
                for file in weather_files
            )
            notes += [one for account in accounts for one in account.warnings][:_MOST_FILE_WARNINGS]
            new = given = _with_known_stations(new, stored_stations, listed["station"], notes)
            if reports is not None:
                new = without_blank_reports(reports, new, merge)
                reports = _without_late_stamps(reports, new, accounts, merge.replace)
                notes += _stray_stations(reports, new, listed["station"])
                new = merged_reports(reports, new, merge)
            reports = reports_in_order(new)
            place = some_of(file.name for file in weather_files)
            check_span(
                reports["utc_s"].min(), reports["utc_s"].max(), f"The weather in {place}", ""
            )
            weather, _ = hourly_weather(reports, options.weather_rules)
            notes += clashing_reports(given) + lasting_faults(weather, given)
        notes += merge.warnings
        has_one_station = reports is not None and reports["station"].nunique() == 1
        station = reports["station"].iloc[0] if reports is not None and has_one_station else None
        source = str(customers_file) if customers_file else _CUBE if stored else None
        return cls(Roster(listed, source, timezone, station), events, reports, notes, accounts)

    def hourly_weather(
        self, rules: WeatherRules, customers: pd.DataFrame
    ) -> tuple[HourlyWeather, Counter[str]]:
        if (reports := self.weather_reports) is None:
            return HourlyWeather.empty(), Counter()
        return hourly_weather(
            reports, rules, station_offsets(reports["station"].unique(), customers)
        )

    def mismatches(self, customers: pd.DataFrame, with_load: set[str]) -> list[str]:
        """Warnings about names that one table has and another lacks."""
        listed, warnings = set(self.roster.listed["customer"]), []
        if self.roster.source and (unlisted := sorted(with_load - listed)):
            warnings.append(
                f"{self.roster.source} lacks {counted(len(unlisted), 'customer')} with load: "
                f"{some_of(unlisted)}. Their EDC and segment are unspecified."
                + likely_cause(unlisted, listed)
            )
        new = customers[customers[BLOCK].isna()] if BLOCK in customers else customers
        if idle := sorted(set(new["customer"]) - with_load):
            warnings.append(
                f"There is no load for {counted(len(idle), 'customer')}: {some_of(idle)}."
                + likely_cause(idle, with_load - listed)
            )
        if self.weather_reports is not None:
            lacking = customers[
                ~customers["station"].isin(self.weather_reports["station"].unique())
            ]
            if len(lacking):
                named = lacking["station"].dropna().unique()
                cause = (
                    f"the weather lacks {some_of(named)}" if len(named) else "they name no station"
                )
                warnings.append(
                    f"There is no weather for {counted(len(lacking), 'customer')}: {cause}."
                    + likely_cause(named, self.weather_reports["station"].unique())
                )
        if self.roster.source == _CUBE and with_load:
            warnings += _unused_timezone(self.roster.timezone, customers)
        return warnings + _never_enrolled(customers) + unmatched_scopes(self.events, customers)


def _unused_timezone(timezone: str | None, customers: pd.DataFrame) -> list[str]:
    """It may have been meant for the file's times, which are then hours out."""
    zones, seasons = customers["timezone"].unique(), np.array(["2025-01", "2025-07"], "M8[s]")
    offsets = [utc_offsets_s(x, seasons.astype(np.int64)).tolist() for x in (*zones, timezone) if x]
    if not timezone or offsets[-1] in offsets[:-1]:
        return []
    return [
        f"--timezone {timezone} is not used, since stored customers keep their own: "
        f"{some_of(zones)}. If the files' times are in {timezone}, give --file-timezone."
    ]


def _never_enrolled(customers: pd.DataFrame) -> list[str]:
    if not all(name in customers for name in CUSTOMER_DATES):
        return []
    first, last = (pd.to_datetime(customers[name]).dt.normalize() for name in CUSTOMER_DATES)
    if not len(ids := customers["customer"][first > last]):
        return []
    return [
        f"No event can call {some_of(ids)}, whose enrolled_until is before their enrolled_from. "
        "For one who has joined again, clear it: append the whole row with --replace-tables."
    ]


def _other_weather_rules(
    stored: Cube, reports: pd.DataFrame, customers: pd.DataFrame, options: IngestSettings
) -> list[str]:
    """Each append makes every hour anew from the reports, and a cube does not keep its rules."""
    if "weather_rules" in options.model_fields_set:
        return []
    offsets, old = station_offsets(reports["station"].unique(), customers), stored.weather()
    new, _ = hourly_weather(reports, options.weather_rules, offsets)
    new_f = new.over(old.first_hour, old.hours).temperature_f
    if new.stations != old.stations:
        return []
    hours = int((~np.isclose(new_f, old.temperature_f, atol=0.01, equal_nan=True)).sum())
    return [
        f"The cube's temperature changes in {counted(hours, 'stored hour')}, as the default "
        "[weather_rules] now apply to all its reports. If it was made with other rules, append "
        "again with those in --config."
    ] * bool(hours)


def _stray_stations(stored: pd.DataFrame, given: pd.DataFrame, used: pd.Series) -> list[str]:
    """A station may be named for its file, and so get another name each month."""
    ends = pd.concat([stored, given]).groupby("station")["utc_s"].max()
    is_used = ends.index.isin(used)
    is_stray = ~is_used & ~ends.index.isin(stored["station"]) & (ends > ends[is_used].min())
    if not is_stray.any():
        return []
    short = ends.index[is_used & (ends < ends[is_stray].max())]
    return [
        f"No customer has the new station {some_of(ends.index[is_stray])}, and the weather of "
        f"their {some_of(short)} ends before it does. If it is the same station, append it again "
        "under that name: in a station column, or as the file's name."
    ]


def _respell(
    listed: pd.DataFrame, stored: pd.DataFrame, stations: list[str], source: str, notes: list[str]
) -> None:
    """Give the customer table the cube's spellings, and each of its groups only one."""
    notes += case_twins(listed["customer"], source)
    listed["customer"] = respelt(listed["customer"], stored["customer"], source, notes, True)
    for name in listed.columns.intersection(CUSTOMER_LABELS):
        known = [
            *(stored[name].unique() if name in stored else ()),
            *stations * (name == "station"),
        ]
        listed[name] = unified(listed[name], known, source, notes)


def _with_known_stations(
    reports: pd.DataFrame, stored: list[str], listed: pd.Series, notes: list[str]
) -> pd.DataFrame:
    """Two spellings are one station, unless they report different temperatures at one time."""
    reports, names = reports.reset_index(drop=True), reports["station"].unique()
    is_apart = np.zeros(len(reports), bool)
    if case_twins(names, ""):
        keys = reports["station"].map({name: loose_key(name) for name in names})
        at_once = reports.groupby([keys, "utc_s"])[["station", "temperature_f"]].transform(
            "nunique"
        )
        is_apart = keys.isin(keys[(at_once > 1).all(axis=1)]).to_numpy()
        notes += case_twins(reports["station"][is_apart], "The weather")
    taken = set(map(loose_key, stored))
    known = [*stored, *(name for name in listed.dropna().unique() if loose_key(name) not in taken)]
    spelt = unified(reports["station"][~is_apart], known, "The weather", notes)
    return reports.assign(station=spelt.reindex(reports.index).fillna(reports["station"]))


def _without_late_stamps(
    stored: pd.DataFrame, given: pd.DataFrame, accounts: list[Account], replace: bool
) -> pd.DataFrame:
    """Older cubes hold ISD-Lite an hour late, where the same reports would now count twice."""
    if not any("ISD-Lite" in account.how["layout"] for account in accounts):
        return stored
    key = ["station", "utc_s", "temperature_f"]
    late = pd.MultiIndex.from_frame(given.assign(utc_s=given["utc_s"] + BEFORE_END_S)[key])
    on_the_hour = (stored["utc_s"] % 3600 == 0).groupby(stored["station"]).transform("all")
    is_late = pd.MultiIndex.from_frame(stored[key]).isin(late) & on_the_hour
    if is_late.any() and not replace:
        stations = some_of(stored["station"][is_late].unique())
        raise InputError(
            f"The cube holds these ISD-Lite reports of {stations} an hour late. "
            "Give all of the station's files with --replace, to move them."
        )
    return stored[~is_late]


def _own_timezone(load_files: Sequence[File], warnings: list[str]) -> str | None:
    """The zone that all the load's times carry, which only a DataFrame's or a Series' can."""
    zones = {file.timezone if isinstance(file, MemoryFile) else None for file in load_files}
    if len(zones) != 1 or not (zone := zones.pop()):
        return None
    if zone.removeprefix("Etc/") == "UTC":
        warnings.append(
            "The load's times are in UTC, which is taken as the customers' clock too. If they keep "
            "another, their days and event hours are wrong: give --timezone."
        )
    return check_timezone(zone, "The load's times")


def check_span(first_s: int, last_s: int, what: str, places: str) -> None:
    if last_s - first_s > limits.SPAN_YEARS * 365.25 * 86400:
        raise InputError(
            f"{what} runs from {clock_text(first_s)} to {clock_text(last_s)}{places}, which is "
            f"over {limits.SPAN_YEARS} years. Look for a mistyped year."
        )
