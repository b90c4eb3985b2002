"""`adaptive` on campuses that it has not seen: python -m tests.support.adaptive CUBE"""

import sys
from collections import defaultdict
from unittest.mock import patch

import numpy as np
import pandas as pd

from negawatt.baselines.catalog import ADJUSTMENTS, METHODS, Catalog
from negawatt.baselines.methods.adaptive.fitting import fit_common, meters_in
from negawatt.baselines.scoring import each_variant
from negawatt.cube.store import Cube
from negawatt.evaluation.gaming import STRATEGIES, exposure
from negawatt.meters.days import Events, Window

# The window that is scored, and the one whose common coefficients serve it.
CASES = {"summer": (Window(13, 19), Window(13, 19)), "winter": (Window(6, 9), Window(6, 10))}
PUBLISHED = [name for name in METHODS if not name.startswith("adaptive")]
EARLIER_DAYS_ONLY = (
    *("pjm-economic", "caiso", "middle-4-of-6", "ercot-middle-8-of-10", "nyiso", "sce-crl"),
    *("isone", "kema-regression"),
)
RIVALS = {
    "adaptive": Catalog().combine(PUBLISHED, list(ADJUSTMENTS)),
    "adaptive-day-ahead": Catalog().combine(EARLIER_DAYS_ONLY, ["none"]),
}


def scores_of(kw, actual_kw, scored):
    days = np.where(scored.sum(axis=0) >= 5, scored.sum(axis=0), np.nan)

    def mean(values):
        return np.where(scored, values.mean(axis=1), 0).sum(axis=0) / days

    error_kw = kw - actual_kw
    return np.sqrt(mean(error_kw**2)) / mean(actual_kw), mean(error_kw) / mean(actual_kw)


def compare(method, rivals, meters, events):
    """Yields each rival's name, and a row a customer over the days that both have."""
    made = method.baselines(meters, events)
    kw, actual_kw = (
        made.kw(events.window.hours),
        meters.load_kw[events.days][:, events.window.hours],
    )
    own = (made.status == 0) & meters.qualifying[events.days]
    covered = own & (np.abs((kw - actual_kw).mean(axis=1)) <= made.half_width_kw)
    for _, number, theirs in each_variant(rivals, meters, [events]):
        both, rival = own & (theirs.status == 0), rivals[number]
        rrmse, bias = scores_of(kw, actual_kw, both)
        yield (
            f"{rival.method_name}, {rival.adjustment_name}",
            pd.DataFrame(
                {
                    "rrmse": rrmse,
                    "bias": bias,
                    "theirs": scores_of(theirs.kw(events), actual_kw, both)[0],
                }
            ).assign(days=own.sum(axis=0), covered=covered.sum(axis=0)),
        )


def against_the_best(found):
    """Against the rival with the lowest median among those that score nine customers in ten."""
    tables = {rival: pd.concat(pieces) for rival, pieces in found.items()}
    broad = [rival for rival, table in tables.items() if table["theirs"].notna().mean() > 0.9]
    best = min(broad, key=lambda rival: tables[rival]["theirs"].median())
    for campus, own in [("all", tables[best]), *tables[best].groupby("campus")]:
        yield (
            {"campus": campus, "rival": best}
            | own[["rrmse", "theirs", "bias"]].median().to_dict()
            | own[["rrmse", "theirs"]].quantile(0.9).add_suffix("_90").to_dict()
            | {"coverage": own["covered"].sum() / own["days"].sum()}
            | {"gain": 1 - own["rrmse"].median() / own["theirs"].median()}
        )


def season_events(meters, season):
    calendar = meters.place.calendar
    days = np.flatnonzero(calendar.in_season(season) & calendar.is_weekday)
    return Events.alone(days, CASES[season][0])


def starting_from(common):
    return patch("negawatt.baselines.methods.adaptive.method.default_common", return_value=common)


def held_out(path):
    cube, rows = Cube.open(path), []
    campuses = {edc: meters_in(cube, own) for edc, own in cube.customers().groupby("edc")}
    for name in RIVALS:
        for season, (_, fitted_window) in CASES.items():
            found = defaultdict(list)
            for edc, crowd in campuses.items():
                others = [one for other in campuses if other != edc for one in campuses[other]]
                common = fit_common(METHODS[name], others, fitted_window)
                with starting_from(common):
                    for meters in crowd:
                        events = season_events(meters, season)
                        for rival, table in compare(METHODS[name], RIVALS[name], meters, events):
                            found[rival].append(table.assign(campus=edc))
            rows += [{"method": name, "season": season} | row for row in against_the_best(found)]
    return pd.DataFrame(rows)


def gaming(path):
    """Median false reductions in summer afternoons, from raising load by a tenth."""
    cube, found = Cube.open(path), []
    variants = Catalog().combine([*RIVALS, "caiso"], ["none", "ratio"])
    for meters in meters_in(cube, cube.customers()):
        found.append(exposure(meters, season_events(meters, "summer"), variants, 0.1, 5))
    names = [f"{one.method_name}, {one.adjustment_name}" for one in variants]
    return pd.DataFrame(np.nanmedian(np.concatenate(found, axis=2), axis=2), names, STRATEGIES)


if __name__ == "__main__":
    print(held_out(sys.argv[1]).round(4).to_string())
    print(gaming(sys.argv[1]).round(4).to_string())
