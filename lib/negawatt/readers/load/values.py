"""Which columns hold the load, and the test that each other column of numbers is accounted for."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from negawatt.core.arrays import Floats, Ints
from negawatt.core.errors import Doubt, InputError, quoted, some_of
from negawatt.readers.formats.table import Table
from negawatt.readers.load import shapes
from negawatt.readers.load.no_load import NoLoadError
from negawatt.readers.load.records import DELIVERED, NET, RECEIVED
from negawatt.readers.load.sample import Column
from negawatt.readers.load.series import HEADINGS
from negawatt.readers.load.titles import id_kind
from negawatt.readers.load.vocabulary import SCALES, without_unit, words_of
from negawatt.readers.options import LoadOptions

_PARTS = ("period", "phase", "controlled")
_CALENDAR = ("date", "time", "hour", "interval", "month", "year", "minute", "duration", "zone")


@dataclass(frozen=True, eq=False)
class Value:
    """A column that may hold load."""

    column: Column
    unit: str | None
    channel: str | None
    growth: str

    @property
    def name(self) -> str:
        return self.column.name

    @property
    def is_power(self) -> bool:
        return self.unit is not None and not self.unit.endswith("h")

    @property
    def is_idle(self) -> bool:
        return not self.column.is_active.any()

    @property
    def scaled(self) -> Floats:
        return np.asarray(np.nan_to_num(self.column.numbers) * SCALES[self.unit or "kWh"])

    def has(self, *meanings: str) -> bool:
        return self.column.words.has(*meanings)


@dataclass
class Choice:
    values: list[Value]
    are_customers: bool = False
    idle: list[Value] = field(default_factory=list)  # Left out for being blank or zero so far.
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Chooser:
    table: Table
    options: LoadOptions
    seconds: Ints
    hours: Ints  # Local.
    series: Ints
    has_ids: bool
    unit_of: Callable[[Column], str | None]  # From its cells, or a column of units.

    def value(self, column: Column) -> Value:
        words = column.words
        unit, growth = words.unit or self.unit_of(column), "varies"
        if (unit or self.options.unit or "h").endswith("h"):
            order = np.lexsort((self.seconds, self.series))
            is_named_so = words.has("cumulative")
            growth = shapes.growth(
                column.numbers[order], self.seconds[order], self.series[order], is_named_so
            )
        return Value(column, unit, words.channel, growth)

    def choose(self, columns: Sequence[Column]) -> Choice:
        named = self.options.columns
        if named.value or named.running_total:
            return self._named(columns)
        numbers = [column for column in columns if _may_be_load(column)]
        if named.customer == HEADINGS or (not self.has_ids and self._are_customers(numbers)):
            return Choice([self.value(one) for one in numbers if not _is_plainly_other(one)], True)
        values = [self.value(one) for one in numbers if not _is_other(one)]
        values = [
            replace(one, channel=RECEIVED) if one.name == named.received else one for one in values
        ]
        spoken = [
            one for one in values if one.column.words.speaks_of_load or one.unit or one.channel
        ]
        if not spoken:
            spoken = [
                one for one in values if not one.column.is_empty and not _is_clerical(one.column)
            ]
            spoken = [one for one in spoken if one.growth != "stands"] or spoken
        if not spoken:
            raise self._nothing(numbers)
        choice = Choice([])
        filled = [one for one in spoken if not one.column.is_empty] or spoken[:1]
        choice.values = self._one_meter(filled, choice)
        choice.idle += [one for one in spoken if one not in filled]
        self._account_for([one for one in values if one not in spoken], choice)
        choice.idle = [one for one in choice.idle if _would_count(one, choice.values)]
        return choice

    def _named(self, columns: Sequence[Column]) -> Choice:
        named, by_index = self.options.columns, {column.index: column for column in columns}
        choice, own = Choice([]), named.value or named.running_total
        for name, channel in (
            (own, DELIVERED if named.received else None),
            (named.received, RECEIVED),
        ):
            if name and (column := by_index.get(self.table.require(name))) is None:
                raise InputError(
                    f"{self.table.name}: {quoted(name)} has two roles. Check --column."
                )
            if name and column:
                value = self.value(column)
                if named.value and value.growth == "grows":
                    choice.warnings.append(
                        f"{self.table.name}: {quoted(name)} only grows. If it is a running total, "
                        "say --column running_total=NAME."
                    )
                growth = "varies" if named.value else "grows"
                choice.values.append(replace(value, channel=channel, growth=growth))
        return choice

    def _nothing(self, numbers: list[Column]) -> InputError:
        remedy = "Name the readings' column kw, kwh, mw or mwh, or give --column value=NAME."
        error = self.table.lacks("kw", remedy)
        return (
            NoLoadError(str(error)) if any(one.words.has("foreign") for one in numbers) else error
        )

    def _are_customers(self, numbers: list[Column]) -> bool:
        """Whether, in a table with no ids, the headings are customers' names."""
        names = [
            one for one in numbers if not _is_plainly_other(one) and not _is_clerical(one, False)
        ]
        loads = [one for one in names if not _is_other(one) and not one.is_empty]
        if len(names) == 1:
            return not words_of(without_unit(names[0].name)).speaks_of_load and not names[
                0
            ].words.has(*_PARTS, "total", "cumulative", "mean")
        plain = [one for one in names if _is_plain(one)]
        if len(loads) < 2 and any(one.words.speaks_of_load for one in loads):
            return False
        if any(one.words.channel in (RECEIVED, NET) and _is_plain(one) for one in loads) or (
            {one.words.channel for one in loads} >= {DELIVERED, RECEIVED}
        ):
            return False
        if len(loads) > 1 and all(one.words.has(*_PARTS, "total") for one in loads):
            return False
        named = [one for one in loads if one not in plain]
        if plain and (
            len(loads) < 4 or not any(one.words.unit or one.words.has_digits for one in named)
        ):
            return False
        if 1 < len(loads) < 5 and _take_turns(loads):
            return False
        by_day = [one for one in loads if shapes.is_by_day_only(self.hours, one.is_active)]
        if len(loads) == 2 and len(by_day) == 1:
            raise self._may_be_received(by_day[0], next(one for one in loads if one not in by_day))
        return bool(names)

    def _may_be_received(self, odd: Column, main: Column) -> Doubt:
        return Doubt(
            f"{self.table.name}: {quoted(odd.name)} could be energy sent to the grid, to take off "
            f"{quoted(main.name)} (--column received=NAME), or something else (--column "
            f"ignore=NAME, or --column customer={HEADINGS} if each column is a customer).",
            *("--column", f"value={main.name}", "--column", f"received={odd.name}"),
        )

    def _one_meter(self, values: list[Value], choice: Choice) -> list[Value]:
        """The net reading, and what was delivered and received."""
        values = self._of_one_kind(values)
        net = self._one_reading([one for one in values if one.channel == NET], choice)
        delivered = [one for one in values if one.channel in (DELIVERED, None)]
        received = [one for one in values if one.channel == RECEIVED]
        exported = [one for one in received if one.has("export")]
        imported = [one for one in delivered if one.has("import", "controlled")]
        if any(one.has("import") for one in imported):
            delivered = imported
        try:
            flows = self._one_reading(delivered, choice) + self._one_reading(
                exported or received, choice
            )
        except Doubt:
            if not net:
                raise
            return net
        if not net:
            made = [one for one in received if exported and one not in exported and not one.is_idle]
            if made and not imported and delivered:
                self._refuse_gross_use(flows, made[0])
            return flows
        balance = sum(
            -np.abs(one.scaled) if one.channel == RECEIVED else one.scaled for one in flows
        )
        if delivered and np.any(balance) and _agree(-net[0].scaled, balance):
            return flows  # The net is that of the other direction.
        has_gaps = np.isnan(net[0].column.numbers).any()
        return net + (flows if has_gaps and delivered else [])

    def _refuse_gross_use(self, flows: list[Value], made: Value) -> None:
        used, sent = flows[0], flows[-1]
        kept = np.abs(made.scaled) - np.abs(sent.scaled)
        if (kept > 0).any() and (kept <= used.scaled * 1.01 + 1e-3).all():
            raise Doubt(
                f"{self.table.name}: {quoted(used.name)} could be all that was used, less "
                f"{quoted(made.name)}, or what came from the grid, less {quoted(sent.name)}. Say "
                "which to take off with --column received=NAME.",
                *("--column", f"value={used.name}", "--column", f"received={made.name}"),
            )

    def _of_one_kind(self, values: list[Value]) -> list[Value]:
        """Energy by the interval tells most, then a running total, then mean power."""
        unit = self.options.unit
        values = [one for one in values if not one.has("estimated")] or values
        values = [one for one in values if unit and one.unit == unit] or values
        is_peak = [
            one.has("extreme")
            or (one.is_power and one.has("period") and len(values) < 3 and not one.has("phase"))
            for one in values
        ]
        if all(is_peak) and any(one.has("extreme") for one in values):
            raise self._several(values, "which look like extremes and not means")
        values = [one for one, peak in zip(values, is_peak, strict=True) if not peak] or values
        energy = [one for one in values if not one.is_power]
        if any(one.unit for one in energy) and len(energy) < len(values):
            if len(np.unique(self.seconds)) < 3:
                raise self._several(values)
            values = energy
        elif len(energy) < len(values):
            values = [
                one for one in values if one.is_power or one.has("use", "import", "export", "net")
            ]
        if any(one.growth == "grows" for one in values):
            varying = [one for one in values if one.growth == "varies" and one.channel != RECEIVED]
            is_total = [
                one.growth == "grows"
                or (one.growth != "varies" and (not varying or not one.is_idle))
                for one in values
            ]
            if any(one.unit or one.column.words.speaks_of_load for one in varying):
                return [one for one, total in zip(values, is_total, strict=True) if not total]
            return [
                replace(one, growth="grows")
                for one, total in zip(values, is_total, strict=True)
                if total
            ]
        return values

    def _one_reading(self, values: list[Value], choice: Choice) -> list[Value]:
        """Of the columns of one direction: one that is the whole, or all if they are its parts."""
        if len(values) < 2:
            return values
        total = sum(one.scaled for one in values)
        for one in sorted(values, key=lambda one: not one.has("total")):
            others = [other for other in values if other is not one]
            is_sum = (
                _agree(2 * one.scaled, total)
                and not one.is_idle
                and (len(others) > 1 or one.has("total"))
            )
            if is_sum or (
                one.has("total") and all(o.has(*_PARTS) and not o.has("total") for o in others)
            ):
                return [one]
        plain = [one for one in values if not one.has(*_PARTS)]
        is_numbered = (
            len({re.sub(r"\d", "", one.name) for one in values})
            == 1
            < len({one.name for one in values})
        )
        are_totals = values[0].growth == "grows"
        if not plain or (
            len(plain) == 1 and all(one.has("controlled") for one in values if one not in plain)
        ):
            return values
        if _take_turns([one.column for one in values], are_totals) and (
            is_numbered or not any(one.is_idle for one in values)
        ):
            return values
        active = [one for one in values if not one.is_idle] or values[:1]
        choice.idle += [one for one in values if one not in active]
        fullest = max(
            active, key=lambda one: (np.isfinite(one.column.numbers).sum(), one.unit is not None)
        )
        if all(np.isclose(one.scaled.sum(), fullest.scaled.sum(), rtol=0.002) for one in active):
            return [fullest]
        known = [one for one in active if _is_plain(one.column) and one in plain]
        known = [one for one in known if one.unit] or known
        known = [one for one in known if one.channel] or known
        if (
            len(known) > 1
            or not known
            or (not self.has_ids
            and any(one.unit for one in active if one not in known)
            and not known[0].channel)
        ):
            raise self._several(active)
        self._account_for([one for one in active if one not in known], choice)
        return known

    def _account_for(self, others: list[Value], choice: Choice) -> None:
        """Refuse a column that is left out though it may be another direction or part."""
        for one in others:
            column = one.column
            if one.is_idle or _is_clerical(column) or one.growth in ("grows", "stands"):
                choice.idle += [one] * (one.is_idle and one.unit is not None)
                continue
            main = choice.values or [one]
            has_received = any(value.channel in (RECEIVED, NET) for value in choice.values)
            is_sparse = one.unit is not None and column.is_active.mean() < 0.75
            is_flag = column.is_whole and len(column.labels) < 4
            by_day = shapes.is_by_day_only(self.hours, column.is_active) and not is_flag
            if is_sparse or (by_day and not has_received):
                raise self._may_be_received(column, main[0].column)
            if one.unit:
                choice.warnings.append(
                    f"{self.table.name}: {quoted(one.name)} is in {one.unit} too, but is not read. "
                    "If it is the load, say --column value=NAME."
                )

    def _several(self, values: list[Value], remark: str = "and any could be the load") -> Doubt:
        best = max(values, key=lambda one: (not one.is_power, np.abs(one.scaled).sum()))
        return Doubt(
            f"{self.table.name} has readings under {some_of(one.name for one in values)}, {remark}."
            f" Choose one with --column value=NAME or --unit, or say --column customer={HEADINGS} "
            "if each is a customer.",
            *("--column", f"value={best.name}"),
        )


def _agree(one: Floats, other: Floats) -> bool:
    """To rounding."""
    return bool(np.abs(one - other).sum() <= 0.01 * np.abs(other).sum())


def _take_turns(columns: Sequence[Column], are_totals: bool = False) -> bool:
    """As the periods of a tariff do: nearly each row has load under just one."""
    moving = [np.diff(one.numbers) != 0 if are_totals else one.is_active for one in columns]
    count = np.sum(moving, axis=0)
    return (
        len(count) > 11
        and (count > 1).mean() < 0.02 + 0.1 * are_totals
        and (count == 1).mean() > 0.9
    )


def _may_be_load(column: Column) -> bool:
    words = column.words
    is_time = words.has(*_CALENDAR, "start", "end") and words.is_known and not words.speaks_of_load
    is_damaged = (
        words.speaks_of_load
        and words.is_known
        and column.mostly(lambda text: re.match(r"[-+(]?[\d.,]+\D*$", text))
    )
    return (
        (column.is_numeric or column.is_empty or is_damaged)
        and not is_time
        and bool(column.name or not column.is_empty)
    )


def _is_other(column: Column) -> bool:
    words = column.words
    return words.is_other_quantity or (
        words.has("period")
        and not words.speaks_of_load
        and words.only("period")
        and column.name.lower() in ("rate", "tariff")
    )


def _is_plainly_other(column: Column) -> bool:
    """'Cost' and 'Outdoor (°C)' are, but 'Gas Works' may be a customer."""
    has_sign = bool(re.search(r"[$€£¥%°]|[(\[]", column.name)) and not column.words.unit
    return _is_other(column) and (column.words.is_known or has_sign)


def _is_plain(column: Column) -> bool:
    """Whether its heading only describes load. 'W', 'Load 2' and 'Mill (kW)' may be names."""
    words, bare = column.words, without_unit(column.name)
    is_name = bare.lower() == "w" or (
        bare[-1:].isdigit() and not words.has(*_PARTS, "import", "export")
    )
    return (
        (words.is_known
        and words.speaks_of_load
        and not is_name
        and not words.has("account", "meter", "area"))
        or (words.has("cumulative")
        and words.is_known)
    )


def _is_clerical(column: Column, by_heading: bool = True) -> bool:
    """A row's number, or an id."""
    numbers = column.numbers
    counts_rows = len(numbers) > 2 and (np.diff(numbers) == 1).mean() > 0.9 and column.is_whole
    if not column.name or column.name.lower().startswith("unnamed") or id_kind(column.name) == "id":
        return counts_rows or not column.name
    return by_heading and (id_kind(column.name) is not None or column.words.has("quality"))


def _would_count(idle: Value, chosen: list[Value]) -> bool:
    """Whether readings in this column, further down, would change the load."""
    is_same_kind = idle.is_power == chosen[0].is_power and not idle.has(
        "extreme", "cumulative", "estimated"
    )
    channels = {one.channel or DELIVERED for one in chosen}
    return (
        is_same_kind
        and NET not in channels
        and idle.channel != NET
        and not idle.has("generation", "total")
    )
