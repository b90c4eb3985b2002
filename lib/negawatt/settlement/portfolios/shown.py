"""The few sites and events of which a page has room for every day."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from negawatt.core.arrays import Ints
from negawatt.meters.footprint import Block
from negawatt.settlement.block import Terms, settle_block
from negawatt.settlement.certification import CertificationRules
from negawatt.settlement.settings import SettlementRules
from negawatt.settlement.totals import SITES_SHOWN, Totals

PORTFOLIOS_SHOWN, EVENTS_SHOWN = 8, 12


def shown_events(portfolios: pd.DataFrame) -> pd.DataFrame:
    """The latest rows of the largest portfolios."""
    size_kwh = portfolios["reduction_kwh"].abs().groupby(portfolios["portfolio"]).sum()
    largest = portfolios[portfolios["portfolio"].isin(size_kwh.nlargest(PORTFOLIOS_SHOWN).index)]
    return largest.groupby("portfolio").tail(EVENTS_SHOWN)[["portfolio", "event"]]


def shown_sites(blocks: Sequence[Totals], events: pd.DataFrame, customers: pd.DataFrame) -> Ints:
    """Positions in the customer table."""
    sites = pd.concat(block["largest_sites"] for block in blocks)
    sites = sites[sites["portfolio"].isin(events["portfolio"])]
    sites = sites.sort_values(["size_kwh", "customer"], ascending=False)
    ids = sites.groupby("portfolio").head(SITES_SHOWN)["customer"]
    return np.flatnonzero(customers["customer"].isin(ids))


def settle_again(
    settings: SettlementRules, terms: Terms, events: pd.DataFrame, block: Block
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Their reductions and days, which is quicker than finding them among all the results."""
    settings = settings.model_copy(update={"certification": CertificationRules(enabled=False)})
    tables, _ = settle_block(settings, replace(terms, portfolio=None), block)
    sites = block.customers[["customer"]].assign(
        portfolio=block.customers[terms.portfolio].astype("str")
    )
    wanted = events.merge(sites)
    reductions, days = (wanted.merge(tables[x].to_pandas()) for x in ("reductions", "basis_days"))
    return reductions.sort_values("reduction_kwh", ascending=False, kind="stable"), days
