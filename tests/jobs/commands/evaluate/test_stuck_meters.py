import numpy as np
from pytest import approx

import negawatt
from tests.support.in_memory import dataset
from tests.support.programs import Program


def test_a_score_that_a_stuck_meter_decides_is_named(caplog):
    program = Program.of(3)
    hour = program.load.index.hour
    program.load = program.load.mul(np.where((hour >= 8) & (hour < 19), 1, 0.4), axis=0)

    def rrmse():
        scores = negawatt.score(dataset(program), "caiso", "none", config={"seasons": ["summer"]})
        return scores.query("window == 'afternoon' and condition == 'all'")["rrmse"].iloc[0]

    sound = rrmse()
    program.load.loc["2021-08-02":"2021-08-13", "c0000"] = 35.0
    # Ten of some 75 days are up to 65 kW short of 100, and as many baselines after them: over 20%.
    assert rrmse() == approx(sound, rel=0.5) or "'c0000'" in caplog.text
