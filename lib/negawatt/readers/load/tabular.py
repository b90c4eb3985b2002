"""From a load table's rows to readings, checking on each what its first rows suggested."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.errors import Doubt, InputError, counted, quoted, some_of
from negawatt.readers import cells
from negawatt.readers.cells.numbers import NumberReader
from negawatt.readers.cells.time_text import UNREADABLE
from negawatt.readers.formats.table import Rows, Table
from negawatt.readers.load.clock import Stamps
from negawatt.readers.load.description import describe
from negawatt.readers.load.finding import find_layout
from negawatt.readers.load.header import is_number
from negawatt.readers.load.labels import (
    Describer,
    Meaning,
    UnknownLabelError,
    quality_of,
    says_no_reading,
)
from negawatt.readers.load.no_load import NoLoadError
from negawatt.readers.load.numbered_days import NumberedDays
from negawatt.readers.load.records import DELIVERED, NET, RECEIVED, Readings, Source, meter_number
from negawatt.readers.load.running_totals import Block, RunningTotals
from negawatt.readers.load.sample import Column
from negawatt.readers.load.sections import TITLE_COLUMNS, Section, Sections
from negawatt.readers.load.tally import Tally
from negawatt.readers.load.timing import label_of_span
from negawatt.readers.load.titles import tidy_id
from negawatt.readers.load.value_layout import unit_clash
from negawatt.readers.load.vocabulary import SCALES, words_of
from negawatt.readers.options import LoadOptions
from negawatt.readers.tables.customers import Roster


class TableReader:
    def __init__(self, table: Table, stem: str, options: LoadOptions, roster: Roster) -> None:
        self._table, self._options = table, options
        self.counts: Counter[str] = Counter()
        layout = self._layout = find_layout(table, stem, options)
        describe(table, layout)
        self.warnings = list(layout.warnings)
        self._numbers = NumberReader(table, list(layout.values), layout.cell_units)
        zone = layout.clock.zone

        def zone_of(customer: str) -> str | None:
            return zone or roster.timezone_of(customer)

        self._days = NumberedDays([zone] if zone else roster.timezones, zone_of)
        self._totals = RunningTotals(table.name, zone_of, layout.length_s, self.counts)
        self._sections = Sections(table, layout, self.counts)
        self._tally = Tally(table.name, roster, layout.interval_minutes * 60 or layout.step_s)
        self._units: set[str] = set()
        self._remarks: set[str] = set()
        self._sums: Floats = np.zeros(len(layout.values))
        self._last_ids = {one.index: "" for one in layout.splitters.ids if one.is_given_once}
        # Beside a part's meter, the rest of the load needs a name too.
        self._has_parts = any(
            one.parts or any(words_of(text).has("controlled") for text in one.column.probes)
            for one in layout.splitters.describers
        )

    @property
    def net_kwh(self) -> float:
        return self._tally.net_kwh

    def readings(self) -> Iterator[Readings]:
        layout, first_s, last_s = self._layout, -UNREADABLE, UNREADABLE
        watched = [*layout.idle, *(column.index for column in layout.splitters.possible_ids)]
        titles = range(min(TITLE_COLUMNS, len(self._table.header)))
        for batch in self._table.batches(list(dict.fromkeys([*layout.columns, *watched, *titles]))):
            self.counts["rows"] += len(batch)
            stamps = layout.clock.read(batch)
            if stamps.is_total.any():
                self.counts["rows_of_totals"] += int(stamps.is_total.sum())
                batch = batch.where(~stamps.is_total)
                stamps = layout.clock.read(batch)
            timed = stamps.seconds != UNREADABLE
            if layout.label_is_assumed:
                local = timed & ~stamps.utc
                first_s = stamps.seconds.min(initial=first_s, where=local)
                last_s = stamps.seconds.max(initial=last_s, where=local)
            batch = self._with_every_id(batch, timed)
            for section, meaning, own in self._meanings(batch, timed):
                self.counts["rows_used"] += int(own.sum())
                for is_repeat in (False, True):
                    if (keep := own & (stamps.is_repeat == is_repeat)).any():
                        block = self._block(batch.where(keep), stamps, keep, section, meaning)
                        if layout.are_running_totals:
                            self._add_totals(block)
                        else:
                            yield from self._convert(replace(block, is_repeat=is_repeat))
        for block in self._totals.differences():
            yield from self._convert(block)
        yield from self._days.changed()
        self._finish()
        if layout.label_is_assumed and label_of_span(first_s, last_s) == "end":
            self.warnings.append(
                f"{self._table.name}: timestamp is read as the interval's start, but its days end "
                "at midnight, as those of interval ends do. If these are ends, say --label end."
            )

    def _with_every_id(self, rows: Rows, timed: Bools) -> Rows:
        """An id that is given once holds for the rows below it."""
        filled = dict(rows.cells)
        for column, last in self._last_ids.items():
            codes, texts = cells.encoded_text(rows.cells[column])
            is_given = timed & (np.array(texts) != "")[codes]
            above = np.maximum.accumulate(np.where(is_given, np.arange(len(rows)), -1))
            codes = np.where(timed, np.append(codes, len(texts))[above], codes)
            filled[column] = pa.array([*texts, last]).take(codes)
            if timed.any():
                self._last_ids[column] = [*texts, last][codes[timed][-1]]
        return Rows(rows.numbers, filled)

    def _finish(self) -> None:
        table, counts = self._table, self.counts
        self._sections.check_unnamed_totals(self._sums)
        if not counts["rows_used"]:
            raise NoLoadError(f"{table.name} has a header but no rows of load.")
        self._tally.refuse_damaged_ids()
        table.notes["unit"] = ", ".join(sorted(self._units))
        table.notes["interval"] = self._tally.intervals
        self.warnings += self._tally.warnings(self._units, self._layout.titles.is_of_a_home)
        if self._remarks:
            self.warnings.append(f"{table.name}: {some_of(sorted(self._remarks))} is no reading.")
        if count := counts["readings_flagged_invalid"]:
            self.warnings.append(
                f"{table.name}: left out {counted(count, 'reading')} flagged as invalid."
            )
        if count := counts["running_total_breaks"]:
            self.warnings.append(
                f"{table.name}: its running total falls, leaps or has a gap of over an hour in "
                f"{counted(count, 'place')}. The load there is left missing."
            )

    def _meanings(self, rows: Rows, timed: Bools) -> list[tuple[Section, Meaning, Bools]]:
        """The rows of load, by what their section and their own cells say that they hold."""
        groups = []
        for section, own in self._sections.split(rows, timed):
            if section.meaning is None:
                self.counts["rows_of_other_quantities"] += int(own.sum())
                timed = timed & ~own
            else:
                groups.append((section, section.meaning, own))
        # Rows of gas and the like go first, since their other labels need not be known.
        said = [self._labelled(one, rows, timed) for one in self._layout.splitters.describers]
        for by_meaning, _ in said:
            other = by_meaning.pop(None, np.zeros(len(rows), bool)) & timed
            self.counts["rows_of_other_quantities"] += int(other.sum())
            timed = timed & ~other
        for describer, (by_meaning, unknown) in zip(
            self._layout.splitters.describers, said, strict=True
        ):
            if (unknown & timed).any():
                raise self._unknown_label(describer.column, rows, int((unknown & timed).argmax()))
            groups = [
                (section, new.within(old), both)
                for section, old, own in groups
                for new, its in by_meaning.items()
                if new and (both := own & its & timed).any()
            ]
        return groups

    def _labelled(
        self, describer: Describer, rows: Rows, timed: Bools
    ) -> tuple[dict[Meaning | None, Bools], Bools]:
        """The rows of each meaning, and those whose label is not known."""
        codes, texts = cells.encoded_text(rows.cells[describer.column.index])
        said: dict[Meaning | None, list[int]] = {}
        unknown = []
        for code in np.flatnonzero(np.bincount(codes[timed])).tolist():
            try:
                said.setdefault(describer.meaning_of(texts[code]), []).append(code)
            except UnknownLabelError:
                unknown.append(code)
        return {one: np.isin(codes, its) for one, its in said.items()}, np.isin(codes, unknown)

    def _unknown_label(self, column: Column, rows: Rows, at: int) -> InputError:
        return self._table.error(
            rows.numbers[at],
            f"{quoted(rows.cells[column.index][at])} under {quoted(column.name)} is no channel or "
            'unit that is known. In --config, set it under [channels] to "delivered", "received", '
            '"net" or "ignore". If the column does not matter, say --column ignore=NAME.',
        )

    def _block(
        self, rows: Rows, stamps: Stamps, keep: Bools, section: Section, said: Meaning
    ) -> Block:
        layout, splitters = self._layout, self._layout.splitters
        self._check_assumptions(rows, section)
        values = self._without_invalid(rows, self._values(rows))
        self._sums = self._sums + values.sum(axis=1, where=~np.isnan(values))
        codes: Ints = np.zeros(len(rows), np.int32)
        ids = [section.customer] if section.customer else layout.ids
        if splitters.customer:
            codes, ids = self._ids(rows, splitters.customer.index)
            if "" in ids:
                cells.refuse_empty(
                    self._table, rows, splitters.customer.index, (np.array(ids) == "")[codes]
                )
        meter_codes, meters = (
            self._ids(rows, splitters.meter.index)
            if splitters.meter
            else (codes * 0, [section.meter])
        )
        if self._has_parts:
            meters = [f"{one}|{said.part}" for one in meters]
        return Block(
            said,
            ids,
            codes,
            np.array([meter_number(one) for one in meters], np.int32)[meter_codes],
            stamps.seconds[keep],
            stamps.utc[keep],
            rows.numbers,
            values,
            layout.interval_minutes,
            day_s=None if stamps.day_s is None else stamps.day_s[keep],
        )

    def _values(self, rows: Rows) -> Floats:
        """A cell that says in words that there is no reading is as a blank one."""
        columns = list(self._layout.values)
        try:
            return self._numbers.read_many(rows, columns)
        except InputError:
            blanked = dict(rows.cells)
            for column in columns:
                codes, texts = cells.encoded_text(rows.cells[column])
                kept = ["" if says_no_reading(text) else text for text in texts]
                self._remarks |= set(texts) - set(kept)
                blanked[column] = pa.array(kept).take(codes)
            return self._numbers.read_many(Rows(rows.numbers, blanked), columns)

    def _ids(self, rows: Rows, column: int) -> tuple[Ints, list[str]]:
        codes, ids = cells.encoded_text(rows.cells[column])
        return codes, [tidy_id(one) if one[:1] == "=" else one for one in ids]

    def _check_assumptions(self, rows: Rows, section: Section) -> None:
        table = self._table
        for column in self._layout.splitters.possible_ids:
            codes, texts = cells.encoded_text(rows.cells[column.index])
            if (
                other := np.array([one not in ("", column.labels[0]) for one in texts])[codes]
            ).any():
                error = table.error(
                    rows.numbers[other.argmax()],
                    f"{quoted(column.name)} changes from {quoted(column.labels[0])} to "
                    f"{quoted(texts[codes[other.argmax()]])}. These could be customers (--column "
                    "customer=NAME), or of no matter (--column ignore=NAME).",
                )
                raise Doubt(str(error), "--column", f"customer={column.name}")
        for index in self._layout.idle:
            codes, texts = cells.encoded_text(rows.cells[index])
            is_reading = np.array([is_number(one) and bool(one.strip("-+0., ")) for one in texts])[
                codes
            ]
            if is_reading.any():
                error = table.error(
                    rows.numbers[is_reading.argmax()],
                    f"{quoted(table.header[index])} has its first reading here. It could be energy "
                    "sent to the grid (--column received=NAME), or of no matter (--column "
                    "ignore=NAME).",
                )
                raise Doubt(str(error), "--column", f"ignore={table.header[index]}")

    def _without_invalid(self, rows: Rows, values: Floats) -> Floats:
        for flag, columns in self._layout.flags.items():
            codes, texts = cells.encoded_text(rows.cells[flag.index])
            quality = np.array([quality_of(flag.words, text) or "" for text in texts])
            own = np.isin(list(self._layout.values), columns)[:, None]
            if (quality == "estimated").any():
                self.counts["rows_estimated"] += int((quality == "estimated")[codes].sum())
            if (quality == "invalid").any():
                is_invalid = own & (quality == "invalid")[codes] & ~np.isnan(values)
                self.counts["readings_flagged_invalid"] += int(is_invalid.sum())
                values = np.where(is_invalid, np.nan, values)
        return values

    def _add_totals(self, block: Block) -> None:
        if not all(
            self._unit(block.said.unit or one.unit, block).endswith("h")
            for one in self._layout.values.values()
        ):
            raise InputError(
                f"{self._table.name} has running totals, which cannot be of power. Give --unit as "
                "one of energy, such as kWh."
            )
        self._totals.add(block)

    def _convert(self, block: Block) -> Iterator[Readings]:
        layout, said, count = self._layout, block.said, len(block.seconds)
        units = [self._unit(said.unit or one.unit, block) for one in layout.values.values()]
        if len({unit.endswith("h") for unit in units}) > 1:
            raise InputError(f"{self._table.name} has columns of both power and energy. Split it.")
        values = block.values * np.array([SCALES[unit] for unit in units])[:, None]
        channels = [one.channel or DELIVERED for one in layout.values.values()]
        is_one_meter = not (layout.has_column_a_customer or layout.day_interval_minutes)
        channel, directions = said.channel or channels[0], {}
        if is_one_meter and len(values) > 1:
            directions = _by_direction(values, channels, layout.are_running_totals)
            channel = channel if len(directions) == 1 else NET
            values = _net(directions)[None]
        seconds = np.tile(block.seconds, len(values))
        if layout.day_interval_minutes:
            seconds += np.arange(len(values)).repeat(count) * layout.day_interval_minutes * 60
        is_wide = layout.has_column_a_customer
        readings = Readings(
            Source(
                self._table.name,
                is_energy=units[0].endswith("h"),
                labels_end=layout.clock.labels_end,
                channel=channel,
                interval_minutes=block.interval_minutes,
                is_repeat=block.is_repeat,
                timezone=layout.clock.zone or "",
                is_clock_given=bool(self._options.file_timezone),
                may_be_running_total=not (layout.are_running_totals or layout.are_named_intervals),
                is_from_totals=layout.are_running_totals,
            ),
            layout.ids if is_wide else block.ids,
            np.arange(len(values)).repeat(count)
            if is_wide
            else np.tile(block.customer, len(values)),
            seconds,
            np.tile(block.utc, len(values)),
            np.abs(values.ravel()) if channel == RECEIVED else values.ravel(),
            np.tile(block.row, len(values)),
            np.tile(block.meter, len(values)),
        )
        self._tally.add(readings)
        for direction, own in (directions or {channel: readings.value}).items():
            self._tally.add_direction(direction, readings, own)
        if block.day_s is not None and not block.is_repeat:
            readings = self._days.ordinary(readings, np.tile(block.day_s, len(values)))
        yield readings

    def _unit(self, stated: str | None, block: Block) -> str:
        if stated and self._options.unit not in (None, stated):
            raise unit_clash(self._table, f"has readings in {stated}", self._options)
        if (unit := stated or self._layout.unit) is None:
            raise self._lacks_unit(block)
        self._units.add(unit)
        return unit

    def _lacks_unit(self, block: Block) -> Doubt:
        table = self._table
        bare = [table.header[c] for c, one in self._layout.values.items() if not one.unit]
        problem = (
            f"{table.name} does not say the unit of {some_of(bare)}. Give it with --unit: kW or MW "
            "for mean power, kWh or MWh for energy in the interval."
        )
        if len(bare) == 1 and not words_of(bare[0]).meanings:
            problem += " It has no kw column: kw, kwh, mw or mwh would say the unit."
        values = np.nan_to_num(block.values)
        is_small_unit = values.mean() > 50 and (values % 1 == 0).all() and len(bare) < 3
        return Doubt(problem, "--unit", "Wh" if is_small_unit else "kWh")


def _by_direction(values: Floats, channels: list[str], are_totals: bool) -> dict[str, Floats]:
    """The parts of each direction added up. Beside another's reading, a blank part had none."""
    found = {}
    for channel in dict.fromkeys(channels):
        own = values[np.array(channels) == channel]
        is_blank = np.isnan(own)
        is_missing = is_blank[~is_blank.all(axis=1)].any(axis=0) if are_totals else False
        total = np.nansum(np.abs(own) if channel == RECEIVED else own, axis=0)
        found[channel] = np.where(is_blank.all(axis=0) | is_missing, np.nan, total)
    return found


def _net(directions: dict[str, Floats]) -> Floats:
    """Beside a reading in one direction, a blank in the other means that nothing flowed."""
    if len(directions) == 1:
        return next(iter(directions.values()))
    nothing = np.full(len(next(iter(directions.values()))), np.nan)
    delivered, received, net = (directions.get(one, nothing) for one in (DELIVERED, RECEIVED, NET))
    delivered = np.where(np.isnan(delivered) & (received > 0), 0, delivered)
    return np.where(np.isnan(net), delivered - np.nan_to_num(received), net)
