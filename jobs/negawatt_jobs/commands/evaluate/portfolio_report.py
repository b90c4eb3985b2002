"""How well each baseline serves a whole portfolio."""

from negawatt.core.errors import counted, quoted
from negawatt.reports.content import Column, Section, Table
from negawatt_jobs.framework.runs import Run, has_table

_COLUMNS = [
    *(Column(name, name) for name in ("method", "adjustment", "order")),
    Column("rrmse", "RRMSE", ".1%"),
    Column("bias", "bias", "+.1%"),
    Column("site_rrmse", "median site's RRMSE", ".1%"),
    Column("days", "days", ",.0f"),
]


def portfolio_parts(run: Run) -> tuple[list[str], list[Section]]:
    """Findings and sections."""
    if not has_table(run, "portfolios"):
        return [], []
    table = run.table("portfolios")
    scored = table.rename(columns={table.columns[0]: "portfolio"}).dropna(subset="rrmse")
    if scored.empty:
        return ["No portfolio has enough days to be scored."], []
    first = scored.loc[scored["customers"].idxmax()]
    view = ["portfolio", "season", "window"]
    scored = scored.iloc[scored.groupby(view, sort=False)["rrmse"].rank().argsort(kind="stable")]
    best = scored[(scored[view] == first[view]).all(axis=1)].iloc[0]
    finding = (
        f"For the portfolio {quoted(best['portfolio'])}, of {counted(best['customers'], 'site')}, "
        f"{best['method']} with {best['adjustment']} does best in the {best['season']} "
        f"{best['window']}: an RRMSE of {best['rrmse']:.1%} as the {best['order']}, where its "
        f"median site has {best['site_rrmse']:.1%}."
    )
    text = "Sites' own errors cancel in a portfolio, and those that they share do not."
    ranked = Table("Baselines of the whole portfolio", scored, _COLUMNS)
    return [finding], [Section("Portfolios", [ranked], text, {x: x.title() for x in view}, True)]
