"""The price of a kWh in each interval."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.core.arrays import Floats, Ints
from negawatt.core.clocks import HOUR_S, clock_text, to_utc_s
from negawatt.core.errors import InputError, some_of
from negawatt.settlement.intervals import Intervals


@dataclass(frozen=True)
class Prices:
    """`rows` has `edc`, `start` and `end` (instants if `utc`), and `price_per_kwh`."""

    rows: pd.DataFrame

    def check(self, customers: pd.DataFrame) -> list[str]:
        """Refuses rows that overlap on any customer's clock. Returns warnings."""
        for edc, timezone in customers[["edc", "timezone"]].drop_duplicates().to_numpy():
            self._spans(edc, timezone)
        unknown = set(self.rows["edc"].dropna()) - set(customers["edc"])
        return [
            f"The prices name EDCs that the cube does not have: {some_of(sorted(unknown))}. Those "
            "rows apply to nobody."
        ] * bool(unknown)

    def mean(self, edc: str, timezone: str, start_s: Ints, length_s: int) -> Floats:
        """Over each interval. NaN where any of it has no price."""
        start, end, price = self._spans(edc, timezone)
        if not len(price):
            return np.full(len(start_s), np.nan)

        def total(per_s: Floats) -> Floats:
            edges = np.column_stack([start, end]).ravel()
            reached = np.append(0, np.cumsum(per_s * (end - start))).repeat(2)[1:-1]
            before, after = np.interp([start_s, start_s + length_s], edges, reached)
            return np.asarray(after - before)

        is_whole = np.isclose(total(np.ones(len(price))), length_s, rtol=0, atol=0.5)
        return np.where(is_whole, (total(price) / length_s).round(10), np.nan)

    def _spans(self, edc: str, timezone: str) -> tuple[Ints, Ints, Floats]:
        """In UTC and in order. An EDC that has rows of its own takes no others."""
        own = self.rows[self.rows["edc"] == edc]
        own = own if len(own) else self.rows[self.rows["edc"].isna()]
        first, last = (own[x].to_numpy("M8[s]").astype(np.int64) for x in ("start", "end"))
        is_utc, is_again = own["utc"].to_numpy(), own.duplicated(["start", "utc"]).to_numpy()
        start = np.select(
            [is_utc, is_again], [first, to_utc_s(timezone, first, True)], to_utc_s(timezone, first)
        )
        is_plain = is_utc | (last - first <= HOUR_S)
        end = np.where(is_plain, start + last - first, to_utc_s(timezone, last))
        spans = pd.DataFrame({"start": start, "end": end, "price": own["price_per_kwh"].to_numpy()})
        spans = spans.dropna().drop_duplicates().sort_values("start")
        start, end = spans["start"].to_numpy(), spans["end"].to_numpy()
        if (overlaps := start[1:] < end[:-1]).any():
            raise InputError(
                f"The prices have two rows for {clock_text(first[spans.index[1:][overlaps][0]])}. "
                "Remove one, or give each its edc."
            )
        return start, end, spans["price"].to_numpy()


def interval_prices(
    found: Intervals, customers: pd.DataFrame, price: float | None, prices: Prices | None
) -> tuple[Floats, Ints]:
    """The customer's own price, or else the table's, or else `price`; and the table's gaps.

    `customers` has a row for each dispatch. Gaps are the UTC starts of settled intervals.
    """
    per_kwh, clock = customers["price_per_kwh"].to_numpy()[found.row], found.batch.clock
    start_s, is_gap = clock.utc_s(found.step), np.zeros(len(found.row), bool)
    if prices:
        edc, names = pd.factorize(customers["edc"])
        for number, name in enumerate(names):
            own = np.isnan(per_kwh) & (edc[found.row] == number)
            per_kwh[own] = prices.mean(name, clock.timezone, start_s[own], 60 * clock.minutes)
        is_gap = np.isnan(per_kwh) & ~np.isnan(found.reduction_kw)
    if price is not None:
        per_kwh[np.isnan(per_kwh)] = price
    return per_kwh, np.unique(start_s[is_gap])
