"""An evaluation's conclusions, in plain sentences."""

import pandas as pd

from negawatt.core.errors import counted
from negawatt.evaluation.gaming import STRATEGIES
from negawatt.evaluation.headline import VARIANT, overall
from negawatt_jobs.framework.runs import Run


def _name(method: str, adjustment: str) -> str:
    return (
        f"{method} with no adjustment"
        if adjustment == "none"
        else f"{method} with the {adjustment} adjustment"
    )


def _from_both_sides(pairs: pd.DataFrame) -> pd.DataFrame:
    swap = {name: f"other_{name}" for name in (*VARIANT, "rrmse")}
    turned = pairs.rename(columns=swap | {other: name for name, other in swap.items()})
    both = pd.concat([pairs, turned.assign(difference=-pairs["difference"])], ignore_index=True)
    return both.astype({"differs": bool})


def conclusions(run: Run, ranked: pd.DataFrame, tradeoffs: pd.DataFrame) -> list[str]:
    table = overall(ranked).dropna(subset="rrmse")
    if table.empty:
        return ["No participant has a score. The status in customers.parquet says why."]
    pairs = _from_both_sides(run.table("comparisons"))
    # The lowest median may owe its place to being scored on easier days.
    beaten = pairs["method"][pairs["differs"] & (pairs["difference"] > 0)]
    unbeaten = table[table["method"].isin(pairs["method"]) & ~table["method"].isin(beaten)]
    first = table.iloc[0]
    best = unbeaten.iloc[0] if len(unbeaten) else first
    findings = [
        f"The most accurate baseline for {best['season']} {best['window']} events is "
        f"{_name(*best[VARIANT])}. Its error is {best['rrmse']:.1%} of load for the median "
        f"customer, and at most {best['p90']:.1%} for nine in ten. Its median bias is "
        f"{best['bias']:+z.1%}."
    ]
    if first["method"] != best["method"]:
        findings.append(
            f"The ranking puts {first['method']} first, but it loses on the days that it shares "
            "with another leader."
        )
    most = table[["median_days", "customers"]].max()
    if (best[most.index] < 0.9 * most).any():
        findings.append(
            f"It was scored on {best['median_days']:,.0f} days of "
            f"{counted(best['customers'], 'customer')}, and others on up to "
            f"{most['median_days']:,.0f} days of {most['customers']:,.0f}."
        )
    for pair in pairs[pairs["method"] == best["method"]].dropna(subset="lower")[:3].itertuples():
        lead = "is better than" if pair.difference < 0 else "is worse than"
        findings.append(
            "On the days that both have, it "
            f"{lead if pair.differs else 'cannot be told apart from'} "
            f"{_name(pair.other_method, pair.other_adjustment)} "
            f"({pair.rrmse:.2%} against {pair.other_rrmse:.2%})."
        )
    own = tradeoffs.set_index(VARIANT).loc[tuple(best[VARIANT])]
    if own[list(STRATEGIES)].notna().all():
        findings.append(
            f"A customer who raises load {run.record['settings']['gaming']['rise']:.0%} before an "
            "event wins a false "
            f"reduction of {own['adjustment_hours']:z.1%} of its load under it, and one who "
            "raises the event hours "
            f"of its basis days wins {own['basis_window']:z.1%}."
        )
    if pd.isna(own["total_cost"]):
        return findings
    findings.append(
        f"It needs {counted(int(own['days_of_data']), 'day')} of data, and costs "
        f"{own['total_cost']:,.0f} a year to administer."
    )
    cheaper = tradeoffs[tradeoffs["total_cost"] < own["total_cost"]].dropna(subset="rrmse")
    if len(cheaper):
        other = cheaper.iloc[0]
        findings[-1] += (
            f" The best that costs less is {_name(*other[VARIANT])}, with an error of "
            f"{other['rrmse']:.1%} at {other['total_cost']:,.0f}."
        )
    return findings
