"""`adaptive-peers` on campuses that it has not seen: python -m tests.support.adaptive_peers CUBE

Every second building is a control. For each campus in turn, the settings and the common weights of
`adaptive` come from the other two.
"""

import itertools
import sys
from collections import defaultdict

import numpy as np
import pandas as pd

from negawatt.baselines.catalog import METHODS
from negawatt.baselines.methods.adaptive.fitting import fit_common, meters_in
from negawatt.baselines.methods.adaptive.gathering import Gatherer, everywhere, in_groups
from negawatt.baselines.methods.adaptive.peers import AdaptivePeers
from negawatt.cube.store import Cube
from negawatt.meters.cleaning import CleaningRules
from negawatt.meters.footprint import Footprint
from tests.support.adaptive import (
    CASES,
    RIVALS,
    against_the_best,
    compare,
    scores_of,
    season_events,
    starting_from,
)

CANDIDATES = [
    AdaptivePeers(penalty=penalty, mean_weight=weight)
    for penalty in (20, 40, 80, 160, 320)
    for weight in (0.5, 1, 1.5)
]
# A median of 120 moves with who is in it, so the buildings are counted off in two orders.
ORDERS = (["edc", "customer"], ["customer"])


def _participants(footprint, season):
    """Each campus's, with their peers."""
    needs = everywhere(footprint, [CASES[season][0]])
    footprint, _ = Gatherer().gather(footprint, needs, CleaningRules(), None)
    called = footprint.customers[~footprint.customers["control"]]
    return {
        edc: next(footprint.block(0, own.index.to_numpy()).batches(CleaningRules())).meters
        for edc, own in called.groupby("edc")
    }


def _log_rrmse(method, meters, season):
    events = season_events(meters, season)
    made, hours = method.baselines(meters, events), events.window.hours
    scored = (made.status == 0) & meters.qualifying[events.days]
    rrmse, _ = scores_of(made.kw(hours), meters.load_kw[events.days][:, hours], scored)
    return np.log(rrmse[rrmse > 0]).sum()


def held_out(path, order=ORDERS[0], first_control=1):
    """The scores of the buildings that are not controls, and the settings that each campus got."""
    cube = Cube.open(path)
    whole = Footprint.of(cube, None)
    is_control = whole.customers.sort_values(order).index.argsort() % 2 == first_control
    footprint = in_groups(whole.only(whole.customers.assign(control=is_control)))
    campuses = {edc: meters_in(cube, own) for edc, own in whole.customers.groupby("edc")}
    found, chosen = defaultdict(lambda: defaultdict(list)), {}
    for edc in campuses:
        others = [other for other in campuses if other != edc]
        loss, unseen = np.zeros(len(CANDIDATES)), {}
        for season, (_, fitted_window) in CASES.items():
            crowd = [one for other in others for one in campuses[other]]
            common = fit_common(METHODS["adaptive"], crowd, fitted_window)
            with starting_from(common):
                meters = _participants(footprint, season)
                for other in others:
                    loss += [_log_rrmse(one, meters[other], season) for one in CANDIDATES]
            unseen[season] = common, meters[edc]
        chosen[edc] = CANDIDATES[loss.argmin()]
        for season, (common, meters) in unseen.items():
            events = season_events(meters, season)
            for name, method in {
                "adaptive-peers": chosen[edc],
                "adaptive": METHODS["adaptive"],
            }.items():
                with starting_from(common):
                    for rival, table in compare(method, RIVALS["adaptive"], meters, events):
                        found[name, season][rival].append(table.assign(campus=edc))
    rows = [
        {"method": name, "season": season} | row
        for (name, season), tables in found.items()
        for row in against_the_best(tables)
    ]
    return pd.DataFrame(rows), chosen


if __name__ == "__main__":
    for order, first_control in itertools.product(ORDERS, (1, 0)):
        table, chosen = held_out(sys.argv[1], order, first_control)
        print(f"By {order}, the controls begin with building {first_control + 1}. Chosen: {chosen}")
        print(table.round(4).to_string())
