"""A block's tables with a row for each customer."""

import functools
from collections import Counter, defaultdict
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from negawatt.core.arrays import Ints
from negawatt.core.ids import UNNAMED_GROUP
from negawatt.impacts.ex_post.controls import CONTROL_ID
from negawatt.impacts.ex_post.estimation import Estimates
from negawatt.impacts.ex_post.model import EVENT_STATUSES, OWN_TERMS, Fitting
from negawatt.impacts.ex_post.specifications import ALL_WEATHER_TERMS
from negawatt.impacts.ex_post.study import SUBGROUP, WEIGHT, Study
from negawatt.meters.batches import Batch
from negawatt.meters.cleaning import SITE_STATUSES
from negawatt.meters.footprint import Block

_TERMS = (
    *("intercept", "monday", "friday", "sunday_or_holiday"),
    *(f"month_{number}" for number in range(1, 13)),
    *ALL_WEATHER_TERMS,
    *OWN_TERMS,
)
_TEXT, _NUMBER, _WHOLE = pa.string(), pa.float64(), pa.int32()
_FIT_KEYS = {"customer": _TEXT, "period": _TEXT, "specification": _WHOLE}
_SCHEMAS = {
    "coefficients": pa.schema(_FIT_KEYS | {"hour_ending": _WHOLE} | dict.fromkeys(_TERMS, _NUMBER)),
    "fits": pa.schema(_FIT_KEYS | {"days": _WHOLE, "fitted": pa.bool_(), "dropped_terms": _TEXT}),
    "impacts": pa.schema(
        {"customer": _TEXT, "event": _TEXT}
        | dict.fromkeys(("reference_kw", "observed_kw", "impact_kw"), _NUMBER)
        | {"status": _TEXT}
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
        return pa.repeat(pa.scalar(values, field.type), rows)

    return pa.table([column(field) for field in _SCHEMAS[name]], schema=_SCHEMAS[name])


def coefficient_table(
    ids: NDArray[Any], fitting: Fitting, specification: int, found: Estimates
) -> pa.Table:
    """A dropped term is 0, and one that the model does not have is empty."""
    fitted = np.flatnonzero(found.fitted)
    values = np.ascontiguousarray(found.fits.coefficients[:, :, fitted].transpose(1, 2, 0))
    return _table(
        "coefficients",
        24 * len(fitted),
        customer=pa.array(ids, _TEXT).take(fitted.repeat(24)),
        period=fitting.period.name,
        specification=specification,
        hour_ending=np.tile(np.arange(1, 25), len(fitted)),
        **{
            name: one.ravel()
            for name, one in zip(fitting.term_names(specification), values, strict=True)
        },
    )


class CustomerTables:
    def __init__(self, study: Study, block: Block) -> None:
        self._study, self._block = study, block
        self._ids = block.customers["customer"].to_numpy(object)
        self._tables: dict[str, list[pa.Table]] = defaultdict(list)
        self._unmatched = block.customers[CONTROL_ID].isna().to_numpy() & (
            study.controls is not None
        )
        self._unplaced = block.customers[SUBGROUP].to_numpy() < 0
        self._site = np.zeros(len(self._ids), np.int64)
        self._cleaning: Counter[str] = Counter()
        self._best = np.full(len(self._ids), len(EVENT_STATUSES))

    def add_sites(self, batch: Batch) -> None:
        self._site[batch.rows] = batch.cleaned.site_status
        self._cleaning.update(batch.cleaned.counts())

    def add(self, rows: Ints, fitting: Fitting, specification: int, found: Estimates) -> None:
        ids, period, names = self._ids[rows], fitting.period, fitting.term_names(specification)
        self._tables["coefficients"].append(coefficient_table(ids, fitting, specification, found))

        expected = np.ones(found.fits.kept.shape, bool)
        expected[period.morning_hours if len(period.morning_hours) else slice(None), -3] = False
        expected[:, -2:] = fitting.panel.alerts[period.days].any(axis=0)
        lacks = np.asarray((expected & ~found.fits.kept).any(axis=0)).T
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
                days=fitting.usable.sum(axis=0),
                fitted=found.fitted,
                dropped_terms=dropped.take(pattern),
            )
        )

        state = np.where(self._unmatched[rows], EVENT_STATUSES.index("no_match"), found.status)
        state = np.where(
            (state == 0) & self._unplaced[rows], EVENT_STATUSES.index("no_stratum"), state
        )
        position, event = np.nonzero(found.called.any(axis=1).T)
        np.minimum.at(self._best, rows[position], state[event, position])
        observed_kw, impact_kw = (
            np.where(found.counted, kw[:, 24], np.nan)[event, position]
            for kw in (found.counted_observed_kw, found.counted_impact_kw)
        )
        self._tables["impacts"].append(
            _table(
                "impacts",
                len(position),
                customer=pa.array(ids, _TEXT).take(position),
                event=pa.array(self._study.schedule.events["event"].tolist(), _TEXT).take(
                    period.events[event]
                ),
                reference_kw=observed_kw + impact_kw,
                observed_kw=observed_kw,
                impact_kw=impact_kw,
                status=pa.array(EVENT_STATUSES).take(state[event, position]),
            )
        )

    def finished(self) -> tuple[dict[str, pa.Table], dict[str, Counter[str]]]:
        """The tables, and the counts of statuses and dropped terms."""
        study, customers = self._study, self._block.customers
        by_customer = study.settings.fit == "customers"
        status = np.array([*EVENT_STATUSES, "not_called" if by_customer else "ok"])[self._best]
        status = np.where(self._site > 0, np.array(SITE_STATUSES)[self._site], status)
        subgroup, strata = customers[SUBGROUP].to_numpy(), study.weighting.strata["stratum"]
        described = pd.DataFrame(
            {
                "customer": customers["customer"],
                **{
                    name: customers[name].astype("str").fillna(UNNAMED_GROUP)
                    for name in study.weighting.groups
                },
                "stratum": strata.reindex(np.where(subgroup < 0, -1, subgroup % len(strata))).array,
                "weight": customers[WEIGHT],
                "matched_control": customers[CONTROL_ID],
                "status": status,
            }
        )
        tables = {"customers": pa.Table.from_pandas(described, preserve_index=False)}
        counts = {"cleaning": self._cleaning, "statuses": Counter(status.tolist())}
        if by_customer:
            tables |= {
                name: pa.concat_tables([schema.empty_table(), *self._tables[name]])
                for name, schema in _SCHEMAS.items()
            }
            counts["customer_events"] = Counter(tables["impacts"]["status"].to_pylist())
            fitted = tables["fits"].filter(tables["fits"]["fitted"])
            dropped = fitted["dropped_terms"].drop_null().to_pylist()
            counts["dropped_terms"] = Counter(
                name for names in dropped for name in names.split(", ")
            )
        return tables, counts
