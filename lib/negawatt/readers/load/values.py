"""Which columns hold the load, and the test that each other column of numbers is accounted for."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from negawatt.core.arrays import Ints
from negawatt.core.clocks import DAY_S
from negawatt.core.errors import Doubt, InputError, quoted
from negawatt.readers.formats.table import Table
from negawatt.readers.load import candidates, shapes, wide
from negawatt.readers.load.candidates import PARTS, Candidate, agree, is_clerical, take_turns
from negawatt.readers.load.no_load import NoLoadError
from negawatt.readers.load.records import DELIVERED, NET, RECEIVED
from negawatt.readers.load.sample import Column
from negawatt.readers.options import EACH_HEADING, LoadOptions

Candidates = list[Candidate]


@dataclass
class Choice:
    values: Candidates
    are_customers: bool = False
    idle: Candidates = field(default_factory=list)  # Left out for being blank or zero so far.
    label: str | None = None  # Where a running total beside the readings shows it.
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Chooser:
    table: Table
    options: LoadOptions
    seconds: Ints
    hours: Ints  # Local.
    series: Ints
    order: Ints  # Of the rows, by series and time.
    has_ids: bool
    unit_of: Callable[[Column], str | None]  # From its cells, or a column of units.

    def choose(self, columns: Sequence[Column]) -> Choice:
        named = self.options.columns
        if named.value or named.running_total:
            return self._named(columns)
        numbers = [column for column in columns if candidates.may_be_load(column)]
        names = wide.possible_customers(numbers)
        if names and (
            named.customer == EACH_HEADING
            or not (
                self.has_ids
                or named.received
                or not wide.are_customers(self.table, names, self.hours)
            )
        ):
            return Choice([self._candidate(one) for one in names], are_customers=True)
        found = [self._candidate(one) for one in numbers if not candidates.is_other(one)]
        spoken = [one for one in found if one.speaks_of_load]
        if all(one.channel == RECEIVED for one in spoken):
            unknown = [one for one in found if one not in spoken and not one.column.is_empty]
            unknown = [one for one in unknown if not is_clerical(one.column)]
            spoken += [one for one in unknown if one.growth != "stands"] or unknown * (not spoken)
        if not spoken:
            raise self._nothing(numbers)
        choice = Choice([], label=self._label_by_total(found))
        filled = [one for one in spoken if not one.column.is_empty] or spoken[:1]
        choice.values = self._one_meter(filled, choice)
        self._refuse_a_grids_mix(found, choice.values)
        self._refuse_fuller(filled, choice.values)
        choice.idle += [one for one in spoken if one not in filled]
        self._account_for([one for one in found if one not in spoken], choice.values, choice)
        choice.idle = [one for one in choice.idle if _would_count(one, choice.values)]
        return choice

    def _candidate(self, column: Column) -> Candidate:
        words, order, received = column.words, self.order, self.options.columns.received
        unit, growth = words.unit or self.unit_of(column), "varies"
        if (unit or self.options.unit or "h").endswith("h"):
            values, is_named_so = column.numbers[order], words.has("cumulative")
            growth = shapes.growth(values, self.seconds[order], self.series[order], is_named_so)
        is_received = received and self.table.require(received) == column.index
        return Candidate(column, unit, RECEIVED if is_received else words.channel, growth)

    def _named(self, columns: Sequence[Column]) -> Choice:
        named, by_index = self.options.columns, {column.index: column for column in columns}
        choice = Choice([])
        for name in filter(None, (named.value or named.running_total, named.received)):
            if (column := by_index.get(self.table.require(name))) is None:
                raise InputError(f"{self.table.name}: {quoted(name)} has another role already.")
            one = self._candidate(column)
            if named.value and one.growth == "grows":
                choice.warnings.append(
                    f"{self.table.name}: {quoted(name)} only grows. If it is a running total, "
                    "say --column running_total=NAME."
                )
            channel = RECEIVED if name == named.received else DELIVERED if named.received else None
            growth = "varies" if named.value else "grows"
            choice.values.append(replace(one, channel=channel, growth=growth))
        return choice

    def _nothing(self, numbers: list[Column]) -> InputError:
        remedy = "Name the readings' column kw, kwh, mw or mwh, or give --column value=NAME."
        error = self.table.lacks("kw", remedy)
        is_foreign = any(one.words.has("foreign") for one in numbers)
        return NoLoadError(str(error)) if is_foreign else error

    def _label_by_total(self, found: Candidates) -> str | None:
        """Energy is that up to its row's time if the total has just risen by it."""
        total = next((one for one in found if one.growth == "grows"), None)
        for one in (one for one in found[:10] if one.growth == "varies" and total):
            rises = np.diff(total.scaled[self.order]) if total else np.zeros(0)
            own = one.scaled[self.order]
            fits = [np.isclose(rises, some, 0.02, 0.0015).mean() for some in (own[:-1], own[1:])]
            if max(fits) > 0.9 and min(fits) < 0.6:
                return "start" if fits[0] > fits[1] else "end"
        return None

    def _one_meter(self, found: Candidates, choice: Choice) -> Candidates:
        """The net reading, or what was delivered and received."""
        found = self._of_one_kind(self._means(self._less_days_figures(found)))
        net = self._one_reading([one for one in found if one.channel == NET], choice)
        delivered = [one for one in found if one.channel in (DELIVERED, None)]
        received = [one for one in found if one.channel == RECEIVED]
        exported = [one for one in received if not one.has("generation")] or received
        if is_imported := any(one.has("import") for one in delivered):
            delivered = [one for one in delivered if one.has("import", "controlled")]
        try:
            flows = self._one_reading(delivered, choice) + self._one_reading(exported, choice)
        except Doubt:
            if not net:
                raise
            return net
        if not net:
            made = [one for one in received if one not in exported and not one.is_idle]
            if made and delivered and not is_imported:
                self._refuse_gross_use(flows[0], flows[-1], made[0])
            return flows
        signed = [-np.abs(one.scaled) if one.channel == RECEIVED else one.scaled for one in flows]
        if delivered and np.any(signed) and agree(-net[0].scaled, np.sum(signed, axis=0)):
            return flows  # The net is that of the other direction.
        has_gaps = np.isnan(net[0].column.numbers).any()
        return net + (flows if has_gaps and delivered else [])

    def _refuse_a_grids_mix(self, found: Candidates, chosen: Candidates) -> None:
        """Among many other quantities, generation is not one meter's, to take off its load."""
        others = [one for one in found if one not in chosen and not one.is_idle and not one.unit]
        made = [one for one in chosen if one.has("generation") and not one.has("export")]
        if made and len(chosen) > len(made) and len(others) > 3:
            columns = [one.column for one in chosen]
            raise candidates.several(self.table.name, columns, "among several other quantities")

    def _refuse_fuller(self, found: Candidates, chosen: Candidates) -> None:
        """A column that is left out must not have load where the chosen ones have none."""
        loads = [one.column for one in chosen if one.channel != RECEIVED]
        is_blank = np.all([np.isnan(one.numbers) for one in loads], axis=0)
        for one in found if loads else ():
            is_load = one.channel != RECEIVED and not one.has("estimated", "extreme", "cumulative")
            if is_load and one not in chosen and (is_blank & one.column.is_active).mean() > 0.05:
                why = "which cover different times"
                raise candidates.several(self.table.name, [*loads, one.column], why)

    def _refuse_gross_use(self, used: Candidate, sent: Candidate, made: Candidate) -> None:
        kept = np.abs(made.scaled) - np.abs(sent.scaled)
        if (kept > 0).any() and (kept <= used.scaled * 1.01 + 1e-3).all():
            raise Doubt(
                f"{self.table.name}: {quoted(used.name)} could be all that was used, less "
                f"{quoted(made.name)}, or what came from the grid, less {quoted(sent.name)}. Say "
                "which to take off with --column received=NAME.",
                *("--column", f"value={used.name}", "--column", f"received={made.name}"),
            )

    def _less_days_figures(self, found: Candidates) -> Candidates:
        """A day's total that is repeated on each of its rows is no reading of an interval."""
        days, series = self.seconds[self.order] // DAY_S, self.series[self.order]
        same_day = (np.diff(days) == 0) & (np.diff(series) == 0)

        def is_the_days(one: Candidate) -> bool:
            moves = np.diff(one.scaled[self.order]) != 0
            is_total = one.has("total") and not one.has(*PARTS) and one.growth != "grows"
            return is_total and moves.any() and moves[same_day].mean() < 0.05

        if same_day.sum() < 20:
            return found
        return [one for one in found if not is_the_days(one)] or found

    def _means(self, found: Candidates) -> Candidates:
        """Less estimates, and the extremes of an interval."""
        unit = self.options.unit
        found = [one for one in found if not one.has("estimated")] or found
        found = [one for one in found if unit and one.unit == unit] or found
        if all(one.has("extreme") for one in found):
            columns = [one.column for one in found]
            raise candidates.several(self.table.name, columns, "which may be extremes, not means")
        found = [one for one in found if not one.has("extreme")]
        peaks = [one for one in found if one.is_power and one.has("period")]
        return [one for one in found if one not in peaks or len(peaks) > 1] or found

    def _of_one_kind(self, found: Candidates) -> Candidates:
        """Energy by the interval tells most, then a running total, then mean power."""
        power = [one for one in found if one.is_power or (not one.unit and one.has("power"))]
        energy = [one for one in found if one not in power]
        if power and any(one.unit or one.has("energy") for one in energy):
            if len(np.unique(self.seconds)) < 3:
                raise candidates.several(self.table.name, [one.column for one in found])
            found = energy
        elif any(one.is_power for one in power):
            found = power + [one for one in energy if one.channel]
        if not any(one.growth == "grows" for one in found):
            return found
        if any(one.growth == "varies" and one.channel != RECEIVED for one in found):
            own = [one for one in found if one.growth == "varies" or one.is_idle]
            return [one for one in own if not (one.is_idle and one.has("cumulative"))]
        return [one if one.growth == "varies" else replace(one, growth="grows") for one in found]

    def _one_reading(self, found: Candidates, choice: Choice) -> Candidates:
        """Of the columns of one direction: one that is the whole, or all if they are its parts."""
        if len(found) < 2:
            return found
        if whole := _sum_among(found):
            return [whole]
        if _are_parts(found):
            return found
        active = [one for one in found if not one.is_idle] or found[:1]
        choice.idle += [one for one in found if one not in active]
        fullest = max(
            active, key=lambda one: (np.isfinite(one.column.numbers).sum(), bool(one.unit))
        )
        if all(np.isclose(one.scaled.sum(), fullest.scaled.sum(), rtol=0.002) for one in active):
            return [fullest]
        known = [one for one in active if candidates.is_plain(one.column) and not one.has(*PARTS)]
        known = known or [one for one in active if one.unit]
        known = [one for one in known if one.unit] or known
        known = [one for one in known if one.channel] or known
        others = [one for one in active if one not in known]
        may_be_customers = not self.has_ids and any(one.unit for one in others)
        if len(known) == 1:
            self._account_for(others, known, choice)
        if len(known) != 1 or (may_be_customers and not known[0].channel):
            raise candidates.several(self.table.name, [one.column for one in active])
        return known

    def _account_for(self, others: Candidates, chosen: Candidates, choice: Choice) -> None:
        """Refuse a column that is left out though it may be another direction or part."""
        has_received = any(one.channel in (RECEIVED, NET) for one in chosen)
        for one in others:
            column = one.column
            if one.is_idle or is_clerical(column) or one.growth in ("grows", "stands"):
                choice.idle += [one] * (one.is_idle and one.unit is not None)
                continue
            is_sparse = one.unit is not None and column.is_active.mean() < 0.75
            is_flag = column.is_whole and len(column.labels) < 4
            by_day = shapes.is_by_day_only(self.hours, column.is_active) and not is_flag
            if is_sparse or (by_day and not has_received):
                raise candidates.may_be_received(self.table.name, column, chosen[0].column)
            if one.unit:
                choice.warnings.append(
                    f"{self.table.name}: {quoted(one.name)} is in {one.unit} too, but is not read. "
                    "If it is the load, say --column value=NAME."
                )


def _sum_among(found: Candidates) -> Candidate | None:
    total = np.sum([one.scaled for one in found], axis=0)
    for one in sorted(found, key=lambda one: not one.has("total")):
        others = [other for other in found if other is not one]
        if one.has("total") and all(part.has(*PARTS) and not part.has("total") for part in others):
            return one
        may_be_sum = (len(others) > 1 or one.has("total")) and not one.is_idle
        # A tariff whose other periods are idle so far is no sum of them.
        if may_be_sum and agree(2 * one.scaled, total) and not one.has(*PARTS):
            return one
    return None


def _are_parts(found: Candidates) -> bool:
    columns, are_totals = [one.column for one in found], found[0].growth == "grows"
    plain = [one for one in found if not one.has(*PARTS)]
    if len(plain) <= 1 and all(one.has("controlled") for one in found if one not in plain):
        return True
    if not plain:
        always_all = (
            not are_totals and np.all([one.is_active for one in columns], axis=0).mean() > 0.9
        )
        return not always_all or all(one.has("phase") for one in found)
    is_numbered = len({re.sub(r"\d", "", one.name) for one in found}) == 1
    return take_turns(columns, are_totals) and (
        is_numbered or not any(one.is_idle for one in found)
    )


def _would_count(idle: Candidate, chosen: Candidates) -> bool:
    """Whether readings in this column, further down, would change the load."""
    if idle.has("extreme", "cumulative", "estimated", "generation", "total", "power"):
        return False
    has_net = any(one.channel == NET for one in (idle, *chosen))
    return idle.is_power == chosen[0].is_power and not has_net
