"""From a load table's rows to readings."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.errors import InputError, quoted, some_of
from negawatt.core.ids import key_of
from negawatt.readers import cells
from negawatt.readers.cells.numbers import NumberReader
from negawatt.readers.cells.time_text import UNREADABLE
from negawatt.readers.formats.table import Rows, Table
from negawatt.readers.load import columns
from negawatt.readers.load.clock import Stamps, label_of_span
from negawatt.readers.load.columns import Meaning
from negawatt.readers.load.layout import find_layout
from negawatt.readers.load.numbered_days import NumberedDays
from negawatt.readers.load.records import DELIVERED, NET, RECEIVED, Readings, Source, meter_number
from negawatt.readers.options import UNIT_SCALES, LoadOptions, unit_named
from negawatt.readers.tables.customers import Roster

_NUMBER = re.compile(r"[-+(]?[\d.,' ]*\d[\d.,' ]*([eE][-+]?\d+)?[-)]?")


class TableReader:
    def __init__(self, table: Table, stem: str, options: LoadOptions, roster: Roster) -> None:
        self._table, self._options = table, options
        self._layout = find_layout(table, stem, options)
        self._numbers = NumberReader(table, list(self._layout.values))
        self._days = NumberedDays(roster.timezones, roster.timezone_of)
        self._section: str | None = None  # The channel that a repeated header last named.
        self._units: set[str] = set()
        self.counts: Counter[str] = Counter()
        self.warnings: list[str] = []

    def readings(self) -> Iterator[Readings]:
        clock, first_s, last_s = self._layout.clock, -UNREADABLE, UNREADABLE
        for batch in self._table.batches(self._layout.columns):
            self.counts["rows"] += len(batch)
            stamps = clock.read(batch)
            timed = stamps.seconds != UNREADABLE
            local = timed & ~stamps.utc
            first_s = stamps.seconds.min(initial=first_s, where=local)
            last_s = stamps.seconds.max(initial=last_s, where=local)
            for meaning, own in self._meanings(batch, timed):
                self.counts["rows_used"] += int(own.sum())
                for is_repeat in (False, True):
                    if (keep := own & (stamps.is_repeat == is_repeat)).any():
                        yield from self._convert(
                            batch.where(keep), stamps, keep, meaning, is_repeat
                        )
        yield from self._days.changed()
        if not self.counts["rows_used"]:
            raise InputError(
                f"{self._table.name} has a header but no rows of load. Check the file, or leave "
                "it out."
            )
        self._table.notes["unit"] = ", ".join(sorted(self._units))
        if clock.label_is_assumed and label_of_span(first_s, last_s) == "end":
            self.warnings.append(
                f"{self._table.name}: timestamp is read as the interval's start, but its days end "
                "at midnight, as those of interval ends do. If these are ends, say --label end."
            )

    def _meanings(self, rows: Rows, timed: Bools) -> Iterator[tuple[Meaning, Bools]]:
        """The rows of load, by what their section and their own cells say that they hold."""
        sections, section = self._sections(rows, timed)
        groups = [
            (Meaning(channel=name), timed & (section == n)) for n, name in enumerate(sections)
        ]
        for column in self._layout.describers:
            codes, texts = cells.encoded_text(rows.cells[column])
            said: dict[Meaning | None, list[int]] = {}
            for code in np.unique(codes[timed]).tolist():
                meaning = self._described(column, texts[code], rows, codes, code)
                said.setdefault(meaning, []).append(code)
            other = np.isin(codes, said.pop(None, [])) & timed
            self.counts["rows_of_other_quantities"] += int(other.sum())
            timed = timed & ~other
            groups = [
                (
                    Meaning(new.unit or old.unit, new.channel or old.channel),
                    own & np.isin(codes, its),
                )
                for old, own in groups
                for new, its in said.items()
                if new
            ]
        return iter(groups)

    def _described(
        self, column: int, text: str, rows: Rows, codes: Ints, code: int
    ) -> Meaning | None:
        """None for a row that holds something other than load."""
        key = self._table.keys[column]
        if given := self._options.channels.get(text):
            return None if given == "ignore" else Meaning(channel=given)
        if found := Meaning(unit_named(text)) if unit_named(text) else columns.meaning_of(text):
            return found
        if re.search("var|kva|mva|gas|therm|ccf|volt|factor", text.lower()):
            return None
        if not text or key == "type":
            return Meaning()
        raise self._table.error(
            rows.numbers[(codes == code).argmax()],
            f"{quoted(text)} under {quoted(self._table.header[column])} is no channel or unit that "
            'is known. In --config, set it under [channels] to "delivered", "received", "net" or '
            '"ignore".',
        )

    def _sections(self, rows: Rows, timed: Bools) -> tuple[list[str | None], Ints]:
        """Check that the rows with no time hold no reading, and follow the headers among them."""
        names, changes = [self._section], np.full(len(rows), -1)
        untimed = np.flatnonzero(~timed)
        own = rows.where(~timed)
        texts = (
            {c: cells.as_strings(values).to_pylist() for c, values in own.cells.items()}
            if len(own)
            else {}
        )
        for at, position in enumerate(untimed.tolist()):
            values = [texts[column][at] for column in self._layout.values]
            if any(key_of(column[at]) in cells.TOTALS for column in texts.values()):
                self.counts["rows_of_totals"] += 1
                continue
            if any(_NUMBER.fullmatch(value[:40]) for value in values) and not self._is_header(
                values
            ):
                raise self._layout.clock.refuse(own.where(np.arange(len(own)) == at))
            self.counts["rows_without_readings"] += 1
            if len(values) == 1 and (meaning := columns.meaning_of(values[0])) and meaning.channel:
                names += [meaning.channel] * (meaning.channel not in names)
                changes[position], self._section = names.index(meaning.channel), meaning.channel
        if len(names) == 1:
            return names, np.zeros(len(rows), np.int8)
        latest = np.maximum.accumulate(np.where(changes >= 0, np.arange(len(rows)), 0))
        return names, np.maximum(changes[latest], 0)

    def _is_header(self, values: list[str]) -> bool:
        return values == [self._table.header[column] for column in self._layout.values]

    def _convert(
        self, rows: Rows, stamps: Stamps, keep: Bools, said: Meaning, is_repeat: bool
    ) -> Iterator[Readings]:
        layout = self._layout
        units = [self._unit(said.unit or meaning.unit) for meaning in layout.values.values()]
        if len({unit.endswith("h") for unit in units}) > 1:
            raise InputError(f"{self._table.name} has columns of both power and energy. Split it.")
        values = self._numbers.read_many(rows, list(layout.values))
        values = values * np.array([UNIT_SCALES[unit] for unit in units])[:, None]
        channel = said.channel or next(iter(layout.values.values())).channel or DELIVERED
        if len(values) == 2 and not layout.has_column_a_customer:
            values, channel = _net(*values)[None], NET
        codes, ids = self._ids(rows, layout.customer)
        meter_codes, meters = (
            self._ids(rows, layout.meter) if layout.meter is not None else (codes * 0, [""])
        )
        seconds = np.tile(stamps.seconds[keep], len(values))
        if layout.day_interval_minutes:
            seconds += np.arange(len(values)).repeat(len(rows)) * layout.day_interval_minutes * 60
        readings = Readings(
            Source(
                self._table.name,
                is_energy=units[0].endswith("h"),
                labels_end=layout.clock.labels_end,
                channel=channel,
                interval_minutes=layout.day_interval_minutes or layout.clock.numbered_minutes,
                is_repeat=is_repeat,
            ),
            ids,
            np.arange(len(values)).repeat(len(rows))
            if layout.has_column_a_customer
            else np.tile(codes, len(values)),
            seconds,
            np.tile(stamps.utc[keep], len(values)),
            np.abs(values.ravel()) if channel == RECEIVED else values.ravel(),
            np.tile(rows.numbers, len(values)),
            np.tile(
                np.array([meter_number(one) for one in meters], np.int32)[meter_codes], len(values)
            ),
        )
        if stamps.day_s is not None and not is_repeat:
            readings = self._days.ordinary(readings, np.tile(stamps.day_s[keep], len(values)))
        yield readings

    def _ids(self, rows: Rows, column: int | None) -> tuple[Ints, list[str]]:
        if column is None:
            return np.zeros(len(rows), np.int32), self._layout.ids
        codes, ids = cells.encoded_text(rows.cells[column])
        if "" in ids and column == self._layout.customer:
            cells.refuse_empty(self._table, rows, column, (np.array(ids) == "")[codes])
        return codes, ids

    def _unit(self, stated: str | None) -> str:
        given = self._options.unit
        if stated and given and stated != given:
            raise InputError(
                f"{self._table.name} has readings in {stated}, but --unit says {given}. Leave "
                "--unit out."
            )
        if (unit := stated or self._layout.unit) is None:
            bare = [self._table.header[c] for c, one in self._layout.values.items() if not one.unit]
            raise InputError(
                f"{self._table.name} does not say the unit of {some_of(bare)}. "
                "Give it with --unit: kW or MW for mean power, kWh or MWh for energy in the "
                "interval."
            )
        self._units.add(unit)
        return unit


def _net(delivered: Floats, received: Floats) -> Floats:
    """Beside a reading of what was delivered, a blank means that nothing was received."""
    return np.asarray(delivered - np.abs(np.nan_to_num(received)))
