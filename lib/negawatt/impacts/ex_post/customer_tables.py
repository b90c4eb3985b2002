"""A block's tables with a row for each customer."""

import functools
from collections import Counter, defaultdict
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from negawatt.core.arrays import Bools, Floats, Ints, as_run
from negawatt.core.ids import UNNAMED_GROUP
from negawatt.core.tables import arrow_table, labels
from negawatt.impacts.ex_post.calls import Calls
from negawatt.impacts.ex_post.controls import CONTROL_ID
from negawatt.impacts.ex_post.estimation import Estimates
from negawatt.impacts.ex_post.model import EVENT_STATUSES, OWN_TERMS, Fitting, Panel
from negawatt.impacts.ex_post.notes import NAMED
from negawatt.impacts.ex_post.randomized import Changes
from negawatt.impacts.ex_post.specifications import ALL_WEATHER_TERMS
from negawatt.impacts.ex_post.study import SUBGROUP, WEIGHT, Study
from negawatt.meters.batches import Batch
from negawatt.meters.cleaning import SITE_STATUSES
from negawatt.meters.footprint import Block
from negawatt.meters.status import CLOCK_CHANGE, GAP
from negawatt.regression.held_out import HeldOutFits

_TERMS = (
    *("intercept", "monday", "friday", "sunday_or_holiday"),
    *(f"month_{number}" for number in range(1, 13)),
    *ALL_WEATHER_TERMS,
    *OWN_TERMS,
)
_TEXT, _NUMBER, _WHOLE = pa.string(), pa.float64(), pa.int32()
_LABEL = pa.dictionary(pa.int32(), _TEXT)  # Text that repeats, and is so written sooner.
_FIT_KEYS = {"customer": _LABEL, "period": _LABEL, "specification": _WHOLE}
_SCHEMAS = {
    "coefficients": pa.schema(_FIT_KEYS | {"hour_ending": _WHOLE} | dict.fromkeys(_TERMS, _NUMBER)),
    "fits": pa.schema(_FIT_KEYS | {"days": _WHOLE, "fitted": pa.bool_(), "dropped_terms": _TEXT}),
    "impacts": pa.schema(
        {"customer": _LABEL, "event": _LABEL}
        | dict.fromkeys(("reference_kw", "observed_kw", "impact_kw"), _NUMBER)
        | {"status": _LABEL, "called_hours": _NUMBER}
    ),
    "loads": pa.schema({"customer": _LABEL, "event": _LABEL, "reference_kw": _NUMBER}),
    "changes": pa.schema(
        {"customer": _LABEL, "event": _LABEL, "called": pa.bool_()}
        | dict.fromkeys(("like_days_kw", "observed_kw", "change_kw"), _NUMBER)
        | {"status": _LABEL}
    ),
}


_nulls = functools.lru_cache(8)(pa.nulls)


def _table(name: str, rows: int, **columns: Any) -> pa.Table:
    """A value that is not an array holds for every row, and a column not given is empty."""

    def column(field: pa.Field) -> pa.Array:
        values = columns.get(field.name)
        if isinstance(values, np.ndarray | list):
            return pa.array(values, field.type, from_pandas=True)
        if values is None:
            return _nulls(rows, field.type)
        if isinstance(values, pa.Array):
            return values
        if field.type == _LABEL:
            return labels(np.zeros(rows, np.int32), [values])
        return pa.repeat(pa.scalar(values, field.type), rows)

    return pa.table([column(field) for field in _SCHEMAS[name]], schema=_SCHEMAS[name])


def coefficient_table(
    ids: pa.Array, fitting: Fitting, specification: int, fits: HeldOutFits
) -> pa.Table:
    """A dropped term is 0, and one that the model does not have is empty."""
    fitted = np.flatnonzero(fitting.is_fitted(fits))
    values = fits.coefficients.transpose(1, 2, 0)[:, as_run(fitted)]
    return _table(
        "coefficients",
        24 * len(fitted),
        customer=ids.take(fitted.repeat(24)),
        period=fitting.period.name,
        specification=specification,
        hour_ending=np.tile(np.arange(1, 25, dtype=np.int32), len(fitted)),
        **{
            name: pa.array(one.ravel())
            for name, one in zip(fitting.term_names(specification), values, strict=True)
        },
    )


class CustomerTables:
    def __init__(self, study: Study, block: Block) -> None:
        self._study, self._block = study, block
        self._ids = block.customers["customer"].to_numpy(object)
        self._names = pa.array(self._ids, _TEXT)
        self._tables: dict[str, list[pa.Table]] = defaultdict(list)
        self._unmatched = block.customers[CONTROL_ID].isna().to_numpy() & (
            study.controls is not None
        )
        self._unplaced = block.customers[SUBGROUP].to_numpy() < 0
        self._site = np.zeros(len(self._ids), np.int64)
        self._cleaning: Counter[str] = Counter()
        self._outages: Counter[str] = Counter()
        self._unused: dict[str, set[str]] = defaultdict(set)
        self._fitted_days = np.zeros((block.calendar.days, 1), bool)
        for period in study.schedule.periods:
            self._fitted_days[period.days] = True
        self._customer_events = np.zeros(len(EVENT_STATUSES), np.int64)
        events, self._first_days = np.unique(study.schedule.days["event"], return_index=True)
        self._labels = pa.array(study.schedule.events["label"][events].tolist(), _TEXT)
        self._day_labels = pa.array(study.schedule.days["label"].tolist(), _TEXT)
        self._best = np.full(len(self._ids), len(EVENT_STATUSES))

    def add_fits(self, rows: Ints, fitting: Fitting, specification: int, fits: HeldOutFits) -> None:
        ids, period = labels(rows, self._names), fitting.period
        names = fitting.term_names(specification)
        self._tables["coefficients"].append(coefficient_table(ids, fitting, specification, fits))

        expected = np.ones(fits.kept.shape, bool)
        expected[period.morning_hours if len(period.morning_hours) else slice(None), -3] = False
        expected[:, -2:] = fitting.panel.alerts[period.days].any(axis=0)
        lacks = np.asarray((expected & ~fits.kept).any(axis=0)).T
        bits = lacks @ (1 << np.arange(len(names)))
        _, firsts, pattern = np.unique(bits, return_index=True, return_inverse=True)
        dropped = pa.array([", ".join(np.array(names)[lacks[at]]) or None for at in firsts], _TEXT)
        self._tables["fits"].append(
            _table(
                "fits",
                len(ids),
                customer=ids,
                period=period.name,
                specification=specification,
                days=fitting.usable_days,
                fitted=fitting.is_fitted(fits),
                dropped_terms=dropped.take(pattern),
            )
        )

    def add_statuses(self, batch: Batch, status: Ints, called: Bools) -> Ints:
        """From `(event day, customer)`. Returns each whole event's status, which is its worst."""
        days, is_control = self._study.schedule.days["day"], self._block.customers["control"]
        is_own_gap = batch.meters.flaws[days] & (GAP | CLOCK_CHANGE) > 0
        causes = {
            "outage": batch.in_outage[days],
            "jump": batch.in_jump[days],
            "control_unusable": (status == EVENT_STATUSES.index("missing_load")) & ~is_own_gap,
        }
        status = np.select(list(causes.values()), [EVENT_STATUSES.index(x) for x in causes], status)
        self._outages.update(batch.outage_days(self._fitted_days))
        self._cleaning["jump_days"] += int((batch.in_jump & self._fitted_days).sum())
        rows, state = batch.rows, np.maximum.reduceat(status, self._first_days)
        self._site[rows] = batch.cleaned.site_status
        self._cleaning.update(batch.cleaned.counts())
        state[:, self._unmatched[rows]] = EVENT_STATUSES.index("no_match")
        called = called[self._first_days] & ~is_control.to_numpy()[rows]
        state[called & (state == 0) & self._unplaced[rows]] = EVENT_STATUSES.index("no_stratum")
        self._best[rows] = state.min(axis=0, initial=len(EVENT_STATUSES), where=called)
        self._customer_events += np.bincount(state[called], minlength=len(EVENT_STATUSES))
        for number in np.unique(state[called & (state > 0)]).tolist():
            name, ids = EVENT_STATUSES[number], self._ids[rows][(called & (state == number)).any(0)]
            self._unused[name].update([batch.station or ""] if name == "no_weather" else ids)
        return state

    def add_loads(self, batch: Batch, calls: Calls, status: Ints, reference_kw: Floats) -> None:
        """Who is behind each event day's figures, and its mean load over the hours it was called.

        `reference_kw` is `(event day, hour, customer)`.
        """
        counted = (status == 0) & (calls.wave > 0) & ~self._unplaced[batch.rows]
        position, day = np.nonzero(counted.T)
        share = np.where(calls.share.any(axis=1, keepdims=True), calls.share, 1.0)
        mean_kw = np.einsum("dhc,dhc->dc", reference_kw, share) / share.sum(axis=1)
        self._tables["loads"].append(
            _table(
                "loads",
                len(position),
                customer=labels(batch.rows[position], self._names),
                event=labels(day, self._day_labels),
                reference_kw=mean_kw[day, position],
            )
        )

    def add_impacts(self, batch: Batch, panel: Panel, found: Estimates) -> None:
        called = panel.calls.wave > 0
        state = self.add_statuses(batch, found.status, called)
        self.add_loads(batch, panel.calls, found.status, found.reference[:, :24])
        totals = found.hours, found.reference[:, 24], found.impact[:, 24]
        reference_kw, impact_kw = self._means(found.status, *totals)
        self._add_events(
            "impacts",
            batch,
            called[self._first_days],
            state,
            reference_kw=reference_kw,
            observed_kw=reference_kw - impact_kw,
            impact_kw=impact_kw,
            called_hours=np.add.reduceat(panel.calls.share.sum(axis=1), self._first_days),
        )

    def add_changes(self, batch: Batch, panel: Panel, may_be_held: Bools, found: Changes) -> None:
        """Those held back are measured over all the hours that the event touches."""
        calls, called = panel.calls, panel.calls.wave > 0
        state = self.add_statuses(batch, found.status, called)
        self.add_loads(batch, calls, found.status, found.like_kw)
        anybody = self._study.schedule.day_hours[:, :, None]
        share, credit = (np.where(called[:, None], x, anybody) for x in (calls.share, calls.credit))
        totals = share, share * found.like_kw, credit * (found.like_kw - found.observed_kw)
        like_kw, change_kw = self._means(found.status, *(x.sum(axis=1) for x in totals))
        called = called[self._first_days]
        self._add_events(
            "changes",
            batch,
            called | np.logical_and.reduceat(may_be_held, self._first_days),
            state,
            called=called,
            like_days_kw=like_kw,
            observed_kw=like_kw - change_kw,
            change_kw=change_kw,
        )

    def _means(self, status: Ints, *totals: Floats) -> list[Floats]:
        """Over each whole event: the other totals for each hour of the first."""
        hours, *others = (np.add.reduceat(total, self._first_days) for total in totals)
        is_known = (np.maximum.reduceat(status, self._first_days) == 0) & (hours > 0)
        return [total / np.where(is_known, hours, np.nan) for total in others]

    def _add_events(
        self, name: str, batch: Batch, listed: Bools, state: Ints, **columns: NDArray[Any]
    ) -> None:
        position, event = np.nonzero(listed.T)
        self._tables[name].append(
            _table(
                name,
                len(position),
                customer=labels(batch.rows[position], self._names),
                event=labels(event, self._labels),
                status=labels(state[event, position], EVENT_STATUSES),
                **{key: values[event, position] for key, values in columns.items()},
            )
        )

    def finished(self) -> tuple[dict[str, pa.Table], dict[str, Counter[str]]]:
        """The tables, and the counts of statuses and dropped terms."""
        study, customers = self._study, self._block.customers
        status = np.array([*EVENT_STATUSES, "not_called"])[self._best]
        status = np.where(self._site > 0, np.array(SITE_STATUSES)[self._site], status)
        subgroup, strata = customers[SUBGROUP].to_numpy(), study.weighting.strata["stratum"]
        described = pd.DataFrame(
            {
                "customer": customers["customer"],
                **{
                    name: customers[name].astype("str").fillna(UNNAMED_GROUP)
                    for name in [*study.weighting.groups, "segment"]
                },
                "stratum": strata.reindex(np.where(subgroup < 0, -1, subgroup % len(strata))).array,
                "weight": customers[WEIGHT],
                "matched_control": customers[CONTROL_ID],
                "status": status,
            }
        )
        tables = {"customers": arrow_table(described)}
        counts = {"cleaning": self._cleaning, "statuses": Counter(status.tolist())}
        counts["outages"] = self._outages
        counts |= {name: Counter(sorted(own)[:NAMED]) for name, own in self._unused.items()}
        counts["customer_events"] = +Counter(
            dict(zip(EVENT_STATUSES, self._customer_events.tolist(), strict=True))
        )
        names = ["coefficients", "fits", "impacts"] * (study.settings.fit == "customers")
        for name in ["loads", *(["changes"] if study.estimator == "randomized" else names)]:
            tables[name] = pa.concat_tables([_SCHEMAS[name].empty_table(), *self._tables[name]])
        if "fits" in tables:
            fitted = tables["fits"].filter(tables["fits"]["fitted"])
            dropped = fitted["dropped_terms"].drop_null().to_pylist()
            counts["dropped_terms"] = Counter(
                name for names in dropped for name in names.split(", ")
            )
        return tables, counts
