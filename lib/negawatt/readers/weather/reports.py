"""Weather tables, as reports in UTC, °F and percent."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.clocks import Times, clock_text
from negawatt.core.errors import InputError, counted, quoted, some_of
from negawatt.core.ids import key_of
from negawatt.readers import cells
from negawatt.readers.accounts import Account
from negawatt.readers.cells.time_text import zone_offset_s
from negawatt.readers.formats.members import Member, members
from negawatt.readers.formats.memory import File
from negawatt.readers.formats.opening import tables_in
from negawatt.readers.formats.table import Rows, Table
from negawatt.readers.options import ReadOptions
from negawatt.readers.weather import clock, columns, services, units
from negawatt.readers.weather.columns import Survey
from negawatt.readers.weather.options import WeatherOptions
from negawatt.readers.weather.stamps import Stamps, refuse_other_than_reports
from negawatt.readers.weather.titles import title_value
from negawatt.readers.weather.values import ValueReader
from negawatt.readers.weather.vocabulary import USUAL, WORDS, folded, unit_in_heading
from negawatt.weather.faults import false_zeros
from negawatt.weather.indices import relative_humidity

ZoneOfStation = Callable[[str], str | None]

# A report that bears the end of its hour was made in the last ten minutes of it.
BEFORE_END_S = 300


def read_weather(
    file: File,
    zone_of: ZoneOfStation,
    options: ReadOptions,
    accounts: list[Account] | None = None,
    is_addition: bool = False,
) -> pd.DataFrame:
    """Reports of `station, utc_s, temperature_f, relative_humidity`.

    An addition keeps the times that have no reading, since the cube may have one there.
    """
    if not isinstance(options, WeatherOptions):
        options = WeatherOptions(**{key: getattr(options, key) for key in ReadOptions.model_fields})
    reports = []
    for member in members(file):
        for table in _tables(member, options):
            reader = _TableReader(table, zone_of, options)
            reports.append(reader.reports(member.stem, is_addition))
            if accounts is not None:
                warnings = table.warnings + reader.warnings
                accounts.append(Account(table.name, table.notes, +reader.counts, warnings))
    return pd.concat(reports, ignore_index=True)


def _tables(member: Member, options: ReadOptions) -> list[Table]:
    if table := services.table_without_headings(member, options):
        return [table]
    named = key_of(options.columns.temperature or "")

    def is_header(keys: list[str]) -> bool:
        return (bool(named) and named in keys and len(keys) > 1) or columns.is_header(keys)

    tables = tables_in(member, is_header, options)
    # The times may stand under an unknown heading, or none.
    is_found = is_header(tables[0].keys)
    return tables if is_found else tables_in(member, columns.has_temperature, options)


class _TableReader:
    def __init__(self, table: Table, zone_of: ZoneOfStation, options: WeatherOptions) -> None:
        self.counts: Counter[str] = Counter()
        self.warnings: list[str] = []
        self._table, self._zone_of, self._options = table, zone_of, options
        self._survey = survey = Survey.of(table)
        self._temperature, self._station = survey.temperature(), survey.station()
        self._dew_point, self._humidity = survey.measure("dew_point"), survey.measure("humidity")
        self._zone = survey.headed(WORDS["zone"])
        measured = [
            c for c in (self._temperature, self._dew_point, self._humidity) if c is not None
        ]
        self._values = ValueReader(survey, measured, self.counts)
        labels = [column for column in (self._station, self._zone) if column is not None]
        self._stamps = Stamps.find(survey, [*measured, *labels])
        self._used = [*self._values.columns, *self._stamps.columns, *labels]
        # Such a table was made for Negawatt, so it is taken to follow Negawatt's rules.
        self._has_own_headings = folded(table.header[self._temperature]) in USUAL["temperature"]

    def reports(self, stem: str, is_addition: bool) -> pd.DataFrame:
        table, service, rows = self._table, self._survey.service, self._rows()
        table.notes["layout"] = service.name
        station = self._stations(rows, stem)
        values, dew_point = (
            self._values.read(rows, c) for c in (self._temperature, self._dew_point)
        )
        if np.isnan(values).all():
            raise InputError(f"{table.name} holds no temperature. Check the file, or leave it out.")
        times = self._stamps.read(table, rows)
        refuse_other_than_reports(table, times, is_addition)
        self._refuse_several_stations(rows, times, values)
        utc_s = self._instants(rows, station, times, values)
        humidity = self._humidity_percent(rows)
        temperature_f, dew_point_f = self._in_fahrenheit(
            station, values, dew_point, humidity, utc_s
        )
        is_false = false_zeros(station, utc_s, dew_point, dew_point_f)
        dew_point_f = self._without(rows, dew_point_f, is_false, "a stray dew point of 0")
        plausible = (np.abs(temperature_f) < 200) & (np.abs(dew_point_f) < 200)
        derived = relative_humidity(*np.where(plausible, [temperature_f, dew_point_f], np.nan))
        reports = pd.DataFrame(
            {
                "station": station,
                "utc_s": utc_s,
                "temperature_f": temperature_f,
                # Sensors read a little over 100 in fog.
                "relative_humidity": np.where(
                    (humidity >= 0) & (humidity <= 105), np.minimum(humidity, 100), derived
                ),
            }
        )
        # A service's rows without a temperature are summaries and fragments.
        needed = ["temperature_f", *(() if service.marks else ["relative_humidity"])]
        is_read = reports[needed].notna().any(axis=1)
        self._describe(reports[is_read])
        reports.loc[~is_read, "relative_humidity"] = np.nan
        return reports if is_addition else reports[is_read]

    def _rows(self) -> Rows:
        """Less empty rows, notes and repeated headings, which have no number where one belongs."""
        whole = self._table.whole(self._used)
        self.counts["rows"] = len(whole)
        rows = whole.where(whole.numbers >= self._survey.first_row)
        rows = cells.without_total(cells.without_empty_rows(rows))
        date = cells.text(rows, self._stamps.date[0]).fillna("")
        reading = cells.text(rows, self._temperature).fillna("")
        is_note = ~date.str.match(r"\d|[A-Za-z., ]{3,22}\d") & ~reading.str.match(r"[-+−]?[.,]?\d")
        is_note |= reading.eq("") & date.str.contains(r"[^\d ]{3} [^\d ]{2,} |\(")
        return rows.where(~is_note.to_numpy())

    def _stations(self, rows: Rows, stem: str) -> pd.Series:
        if self._station is not None:
            return cells.required_text(self._table, rows, self._station)
        titled = None if self._has_own_headings else title_value(self._table, WORDS["station"])
        name = (
            titled
            if titled and key_of(titled)
            else re.sub(self._survey.service.drop_from_name, "", stem)
        )
        return pd.Series(name, range(len(rows)), dtype="str")

    def _refuse_several_stations(self, rows: Rows, times: Times, values: Floats) -> None:
        """Without a station column, no other column may look like one."""
        if self._station is not None:
            return
        table = self._table
        distinct = pd.DataFrame({"time": times.seconds, "value": values}).dropna().drop_duplicates()
        again = distinct["time"].duplicated()
        spare = [c for c, name in enumerate(self._survey.headings) if name and c not in self._used]
        if not spare or again.sum() <= max(1, len(distinct) // 10):
            return
        whole = table.whole(spare)
        whole = whole.where(np.isin(whole.numbers, rows.numbers))
        labels = {column: cells.text(whole, column) for column in spare}
        parting = [
            column
            for column, own in labels.items()
            if distinct.assign(label=own).duplicated(["time", "label"]).sum() * 10 < again.sum()
        ]
        guess = min(parting, key=lambda column: labels[column].nunique(), default=None)
        flag = quoted("station=" + ("NAME" if guess is None else table.header[guess]))
        raise table.error(
            rows.numbers[again.idxmax()],
            f"this time comes again with another temperature, and there is no station column. "
            f"If the file has several stations, say which column names them: --column {flag}.",
        )

    def _instants(self, rows: Rows, station: pd.Series, times: Times, values: Floats) -> Ints:
        table, utc_s, is_open = self._table, times.seconds.copy(), ~times.utc
        how = "by its offsets"
        if is_open.any():
            kept = clock.find_clock(self._survey, self._stamps, self._options)
            zones = cells.text(rows, self._zone).fillna("")
            if kept.told_by not in (None, "--file-timezone"):
                zones[:] = ""
            groups = pd.DataFrame({"station": station, "zone": zones})[is_open]
            for (name, zone), own in groups.groupby(["station", "zone"]):
                at = own.index.to_numpy()
                own_clock = self._clock_in_cell(zone, rows.numbers[at[0]]) if zone else kept
                found = own_clock.instants(utc_s[at], self._zone_of(name))
                if found is None:
                    raise table.error(
                        rows.numbers[at[0]],
                        f"the time has no UTC offset, and the clock of station {quoted(name)} is "
                        "not known from its customers. Add offsets, such as Z for UTC, or give "
                        "--timezone or --weather-timezone.",
                    )
                if own_clock.told_by is None:
                    skipped = clock.in_skipped_hour(str(self._zone_of(name)), utc_s[at], found)
                    self._doubt_local_clock(rows, times, at[skipped & ~np.isnan(values[at])])
                utc_s[at], how = found, "by its zone column" if zone else str(own_clock)
        is_end = self._survey.service.is_stamped_at_end or self._stamps.is_end(table)
        headings = some_of(table.header[column] for column in self._stamps.columns)
        table.notes["time"] = f"{headings}: {how}" + ", at the hour's end" * is_end
        return np.asarray(utc_s - BEFORE_END_S * (is_end & (times.seconds % 900 == 0)))

    def _clock_in_cell(self, text: str, row: int) -> clock.Clock:
        if (offset_s := zone_offset_s(text)) is not None:
            return clock.Clock("its zone column", offset_s)
        if found := clock.named_clock(text, "its zone column"):
            return found
        raise self._table.error(
            row, f"the time zone {quoted(text)} is not understood. Give {clock.CLOCK_FLAG}."
        )

    def _doubt_local_clock(self, rows: Rows, times: Times, skipped: Ints) -> None:
        if len(skipped):
            doubt = self._table.error(
                rows.numbers[skipped[0]],
                f"the customers' clock skips {clock_text(times.seconds[skipped[0]])}, so the file "
                f"may keep UTC or standard time. Say which clock with {clock.CLOCK_FLAG}.",
            )
            if not self._has_own_headings:
                raise doubt
            self.warnings = [str(doubt)]

    def _humidity_percent(self, rows: Rows) -> Floats:
        humidity = self._values.read(rows, self._humidity)
        # A service works out its humidity from the dew point.
        humidity[
            self._values.doubted(rows, self._dew_point) & bool(self._survey.service.doubted_codes)
        ] = np.nan
        if self._humidity is not None and 0 < np.nanmax(humidity, initial=0) <= 1:
            if self._has_own_headings or "%" in self._survey.headings[self._humidity]:
                raise InputError(
                    f"{self._table.name}: humidity never passes 1. Give it in percent."
                )
            humidity = humidity * 100
        return self._without(rows, humidity, (humidity >= 0) & (humidity < 1), "humidity under 1%")

    def _without(self, rows: Rows, values: Floats, is_false: Bools, what: str) -> Floats:
        if is_false.any():
            self.warnings.append(
                f"{self._table.name}: {what} is taken as no reading in "
                f"{counted(int(is_false.sum()), 'row')}, the first being row "
                f"{rows.numbers[is_false.argmax()]}. Mend or empty those cells."
            )
        return np.where(is_false, np.nan, values)

    def _in_fahrenheit(
        self, station: pd.Series, values: Floats, dew_point: Floats, humidity: Floats, utc_s: Ints
    ) -> tuple[Floats, Floats]:
        table, survey, service = self._table, self._survey, self._survey.service
        heading = quoted(table.header[self._temperature])
        stated = units.stated_unit(survey, self._temperature)
        unit: str | None
        if service.unit and not (stated and stated[1] == "its heading"):
            unit, told_by = service.unit, f"as {service.name} keeps"
        elif stated:
            unit, told_by = stated
        elif unit := self._options.temperature_unit:
            told_by = "--temperature-unit"
        else:
            zone = self._zone_of(station.iloc[0])
            unit, told_by = (
                units.unit_from_values(values, dew_point, humidity, utc_s, zone),
                "its values",
            )
        span = f"{np.nanmin(values):g} to {np.nanmax(values):g}"
        if unit is None:
            raise InputError(
                f"{table.name} has no temperature_f column, and {heading}, from {span}, could be "
                f"in more than one unit. Name it by its unit, or say {units.UNIT_FLAG}."
            )
        own = None if self._dew_point is None else survey.headings[self._dew_point]
        dew_point_unit = (own and unit_in_heading(own)) or unit
        found = np.array(
            [units.in_fahrenheit(values, unit), units.in_fahrenheit(dew_point, dew_point_unit)]
        )
        if service.celsius_stations:
            in_celsius = station.str.match(service.celsius_stations).to_numpy()
            found = np.where(
                in_celsius, units.in_fahrenheit(np.array([values, dew_point]), "C"), found
            )
            unit = "C" if in_celsius.all() else unit
        impossible = (found[0] > units.HOTTEST_F) | (found[0] < units.COLDEST_F)
        if 2 * impossible.sum() > (~np.isnan(found[0])).sum():
            raise InputError(
                f"{table.name}: {heading} is in {units.unit_text(unit)} ({told_by}), but runs from "
                f"{span}, which no air does. Mend the unit."
            )
        # Humidity is left out, since a dew point may have a unit of its own.
        nothing, zone = np.full(len(values), np.nan), self._zone_of(station.iloc[0])
        if unit == "F" and units.unit_from_values(values, nothing, nothing, utc_s, zone) == "C":
            self.warnings.append(
                f"{table.name}: {heading} is read in °F ({told_by}), but runs from {span}, as a "
                "summer does in °C. If it is in °C, name it temperature_c."
            )
        table.notes["unit"] = f"{heading} in {units.unit_text(unit)} ({told_by})"
        return found[0], found[1]

    def _describe(self, reports: pd.DataFrame) -> None:
        table, counts = self._table, self.counts
        counts.update(rows_used=len(reports), rows_without_readings=counts["rows"] - len(reports))
        moisture = [table.header[c] for c in (self._humidity, self._dew_point) if c is not None]
        table.notes["humidity"] = some_of(moisture) or "none"
        table.notes["station"] = some_of(reports["station"].unique())
        if doubted := counts["values_doubted"]:
            table.notes["left out"] = f"{counted(doubted, 'value')} that the file flags"
        for name, own in reports.groupby("station"):
            zone = self._zone_of(str(name))
            times = own["utc_s"].to_numpy()
            hour = zone and clock.warmest_night_hour(zone, times, own["temperature_f"].to_numpy())
            if isinstance(hour, int):
                self.warnings.append(
                    f"{table.name}: station {quoted(name)} is warmest at night, at {hour:02d}:00 "
                    f"in {zone}. If its times are on another clock, give {clock.CLOCK_FLAG}."
                )
                break
