import pandas as pd
from pytest import approx

from negawatt.core.dominance import deciding


def test_a_part_decides_if_it_is_large_and_alone():
    small = {f"site {n}": 10.0 for n in range(20)}
    assert deciding(pd.Series(small | {"mill": -200})) == ("mill", approx(200 / 400))
    assert deciding(pd.Series(small | {"mill": 200, "mine": 150})) is None
    assert deciding(pd.Series(small | {"mill": 50})) is None
