"""The small tables of an ingest: customers, weather and events."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd

from negawatt.clocks import check_timezone, clock_text
from negawatt.cube.events import unmatched_scopes
from negawatt.cube.schema import no_events
from negawatt.errors import InputError, counted, some_of
from negawatt.readers import limits
from negawatt.readers.customers import Roster, no_customers, read_customers
from negawatt.readers.events import read_events
from negawatt.readers.options import LoadOptions
from negawatt.readers.weather import read_weather
from negawatt.storage import Location

Warn = Callable[[str], None]


@dataclass(frozen=True)
class Tables:
    roster: Roster
    events: pd.DataFrame
    weather_reports: pd.DataFrame | None

    @classmethod
    def read(
        cls,
        customers_file: Location | None,
        weather_files: Sequence[Location],
        events_file: Location | None,
        options: LoadOptions,
        warn: Warn,
    ) -> "Tables":
        timezone = options.timezone and check_timezone(options.timezone, "--timezone")
        listed, notes = (
            read_customers(customers_file, options) if customers_file else (no_customers(), [])
        )
        events, more = read_events(events_file, options) if events_file else (no_events(), [])
        for warning in notes + more:
            warn(warning)
        zones = listed["timezone"].fillna(timezone) if timezone else listed["timezone"]

        def zone_of(station: str) -> str | None:
            own = zones[listed["station"] == station].dropna().unique()
            own = own if len(own) else zones.dropna().unique()
            return str(own[0]) if len(own) == 1 else timezone

        reports, station = None, None
        if weather_files:
            reports = in_order(pd.concat(read_weather(f, zone_of, options) for f in weather_files))
            first, last = reports["utc_s"].min(), reports["utc_s"].max()
            place = some_of(file.name for file in weather_files)
            check_span(first, last, f"The weather in {place}", "")
            if reports["station"].nunique() == 1:
                station = reports["station"].iloc[0]
        source = str(customers_file) if customers_file else None
        return cls(Roster(listed, source, timezone, station), events, reports)

    def mismatches(self, customers: pd.DataFrame, with_load: set[str]) -> list[str]:
        """Warnings about names that one table has and another lacks."""
        listed, warnings = set(self.roster.listed["customer"]), []
        if self.roster.source and (unlisted := sorted(with_load - listed)):
            warnings.append(
                f"{self.roster.source} lacks {counted(len(unlisted), 'customer')} with load: "
                f"{some_of(unlisted)}. Their EDC and segment are unspecified."
            )
        if idle := sorted(listed - with_load):
            warnings.append(
                f"There is no load for {counted(len(idle), 'customer')}: {some_of(idle)}."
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
                )
        return warnings + unmatched_scopes(self.events, customers)


def in_order(reports: pd.DataFrame) -> pd.DataFrame:
    return reports.drop_duplicates().sort_values(list(reports.columns), ignore_index=True)


def check_span(first_s: int, last_s: int, what: str, places: str) -> None:
    if last_s - first_s > limits.SPAN_YEARS * 365.25 * 86400:
        raise InputError(
            f"{what} runs from {clock_text(first_s)} to {clock_text(last_s)}{places}, which is "
            f"over {limits.SPAN_YEARS} years. Look for a mistyped year."
        )
