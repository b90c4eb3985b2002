"""What an evaluation found, from its result tables."""

import pandas as pd

from negawatt.errors import counted
from negawatt_jobs.runs import Run
from negawatt_jobs.terminal import number, say, show_table

_VARIANT = ["method", "adjustment"]


def headline_cell(coverage: pd.DataFrame) -> tuple[str, str] | None:
    """The first season and window in which anybody has a score."""
    scored = coverage[(coverage["condition"] == "all") & (coverage["customers"] > 0)]
    return (scored["season"].iloc[0], scored["window"].iloc[0]) if len(scored) else None


def ranking(
    summary: pd.DataFrame, coverage: pd.DataFrame, season: str, window: str
) -> pd.DataFrame:
    """Every variant over everyone and all days, the most accurate first."""

    def own(table: pd.DataFrame) -> pd.DataFrame:
        cell = (table["season"] == season) & (table["window"] == window)
        return table[cell & (table["condition"] == "all")].set_index(_VARIANT)

    everyone = own(summary[summary["group_by"] == "all"])
    ranked = own(coverage)[["customers", "median_days"]]
    for metric, rows in everyone.groupby("metric"):
        ranked[metric], ranked[f"{metric}_p90"] = rows["median"], rows["p90"]
    return ranked.sort_values("rrmse", kind="stable").reset_index()


def show(run: Run) -> None:
    coverage, counts = run.table("coverage"), run.record["counts"]
    kind = "synthetic customer" if run.record["synthetic"] else "customer"
    say(f"{counted(counts['customers'], kind)}, {counted(counts['variants'], 'variant')}.")
    if cell := headline_cell(coverage):
        ranked = ranking(run.table("summary"), coverage, *cell)
        best = ranked.drop_duplicates("method")
        show_table(
            f"Each method with its best adjustment, {cell[0]} {cell[1]}s (weighted medians):",
            ["method", "adjustment", "RRMSE", "p90", "bias", "RER", "customers", "days"],
            [
                [
                    row.method,
                    row.adjustment if row.customers else "-",
                    *(number(value, ".4f") for value in (row.rrmse, row.rrmse_p90)),
                    number(row.bias, "+.4f"),
                    number(row.rer, ".4f"),
                    number(row.customers),
                    number(row.median_days),
                ]
                for row in best.itertuples()
            ],
            text_columns=2,
        )
    else:
        say("No participant has a score. The status in customers.parquet says why.")
    blanked = (
        f"{one['hours']:,} {rule.replace('_', ' ')}" for rule, one in counts["cleaning"].items()
    )
    say(f"Readings set aside: {', '.join(blanked)}.")
