"""Top-down estimates on New York's real zonal load: python -m tests.support.nyiso CUBE"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from negawatt.cube.store import Cube
from negawatt.meters.footprint import Footprint
from negawatt.system.grid import Grid, SystemRules
from negawatt_jobs import topdown
from tests.support.files import write
from tests.support.shedding import held_out

AREAS = {"J": ["J"], "K": ["K"], "NYCA": list("ABCDEFGHIJK")}
EVENTS = """
    event,start,end,area,expected_mw
    21 July,2011-07-21 13:00,2011-07-21 18:00,J,442
    21 July,2011-07-21 13:00,2011-07-21 18:00,K,128
    21 July,2011-07-21 13:00,2011-07-21 18:00,NYCA,694
    22 July,2011-07-22 12:00,2011-07-22 18:00,J,442
    22 July,2011-07-22 13:00,2011-07-22 18:00,K,128
    22 July,2011-07-22 12:00,2011-07-22 18:00,NYCA,1431
    """


def july_2011(cube, folder, calibrate, client=None):
    events = write(folder / "events.csv", EVENTS)
    return topdown(
        cube,
        folder / "run",
        events=events,
        area=AREAS,
        calibrate=calibrate,
        overwrite=True,
        client=client,
    )


def placebo_days(cube, area):
    """Each summer weekday of 2012 to 2019 as an event from 13:00 to 18:00, out of its own fit."""
    grid = Grid.of(Footprint.of(Cube.open(cube), None), SystemRules(area=AREAS))
    return held_out(grid, area, range(2012, 2020), np.arange(13, 18))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for hours in ("11", "11,18", "18"):
            run = july_2011(sys.argv[1], Path(scratch), hours)
            print(run.table("events")[["area", "event", "calibration", "factor", "best_4h_mw"]])
        print(run.table("model_statistics").query("hour == 15")[["area", "adjusted_r_squared"]])
    for name in AREAS:
        tested = placebo_days(sys.argv[1], name)
        hottest = tested.nlargest(len(tested) // 10, "cthi")
        print(name, len(tested), tested["holds_zero"].mean(), hottest["holds_zero"].mean())
