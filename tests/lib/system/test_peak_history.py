import pandas as pd
import pytest

from negawatt.system.peak_history import LocalityRules, history_and_ratios


@pytest.mark.parametrize(("cp_mw", "warns"), [(1_000, True), (9_000, False)])
def test_a_coincident_peak_that_lost_a_digit(cp_mw, warns):
    years = list(range(2010, 2020))
    history = pd.DataFrame(
        {"area": "J", "year": years, "cp_mw": [10_000] * 9 + [cp_mw], "ncp_mw": 10_100}
    )
    _, ratios, warnings = history_and_ratios([history], ["J"], years, LocalityRules(method="2013"))
    assert ratios["ratio"].item() == pytest.approx(101_000 / (90_000 + cp_mw))
    assert ["in 2019 is under half" in one for one in warnings] == [True] * warns
