from itertools import product

import numpy as np
import pandas as pd
import pytest

from negawatt.reports.filing.protection import Makeup, safe_to_show
from negawatt.reports.filing.rule import Homes, Parts
from negawatt.reports.filing.settings import FilingRules

RULES = FilingRules()


def parts_of(loads_kw, homes=()):
    part = np.repeat(range(len(loads_kw)), [len(own) for own in loads_kw])
    return Parts.of(part, np.concatenate(loads_kw), np.isin(part, homes))


def shown(loads_kw, figures):
    makeup = Makeup(parts_of(loads_kw), [np.array([row], float) for row in figures])
    return safe_to_show([makeup], range(len(figures)), RULES)


@pytest.mark.parametrize(
    ("loads_kw", "is_homes", "passes"),
    [
        ([1] * 15, False, True),
        ([1] * 14, False, False),
        ([1] * 17 + [3], False, True),  # 3 of 20.
        ([1] * 17 + [3.01], False, False),
        ([1] * 17 + [-4], False, False),
        ([1] * 99, True, False),
        ([1] * 100, True, True),
    ],
)
def test_the_rule_at_its_edges(loads_kw, is_homes, passes):
    parts = parts_of([loads_kw], [0] * is_homes)
    assert parts.passes(np.array([True]), RULES) == passes
    assert safe_to_show([Makeup(parts, [np.ones((1, 1))])], [0], RULES)[0] == passes


@pytest.mark.parametrize(
    ("small", "wanted"),
    [
        ([[1] * 20, [1] * 5], [1, 1, 1, 0, 0]),  # The next smallest goes too.
        ([[1] * 8, [1] * 8], [1, 1, 1, 0, 0]),  # Two that fail hide each other,
        ([[1] * 7, [1] * 7], [1, 1, 0, 0, 0]),  # unless they fail together as well.
        ([[1] * 20, [1] * 20 + [10]], [1, 1, 0, 0, 0]),  # 10 of 50, but of 80 with the next.
    ],
)
def test_what_the_total_leaves_must_pass(small, wanted):
    assert shown([[1] * 90, [1] * 30, *small], [np.ones(4), *np.eye(4)]).tolist() == wanted


@pytest.mark.parametrize("seed", range(12))
def test_no_set_of_cells_that_fails_can_be_isolated(seed):
    """Every set of a 3 by 3 table's cells is tried."""
    random = np.random.default_rng(seed)
    loads_kw = [random.lognormal(0, 0.7, n) for n in random.choice([3, 9, 25, 60, 60], 9)]
    row, column = np.divmod(range(9), 3)
    margins = [key == n for key in (row, column) for n in range(3)]
    figures = np.array([np.ones(9), *margins, *np.eye(9)])
    is_shown = shown(loads_kw, figures)
    known, rank = figures[is_shown], np.linalg.matrix_rank

    def can_be_had(cells):
        """The dimension of the combinations that hold no other cell."""
        return rank(known) - (0 if cells.all() else rank(known[:, ~cells]))

    for cells in map(np.array, product([False, True], repeat=9)):
        fewer = (cells & (np.arange(9) != n) for n in np.flatnonzero(cells))
        if can_be_had(cells) and not any(map(can_be_had, fewer)):
            own_kw = np.concatenate([loads_kw[n] for n in np.flatnonzero(cells)])
            assert len(own_kw) >= 15
            assert own_kw.max() <= 0.15 * own_kw.sum()
    assert all(rank([*known, hidden]) > rank(known) for hidden in figures[~is_shown])
    assert is_shown[0]


def test_homes_are_known_by_name():
    homes = ["Residential", "RES", "res_tou", "single-family", "Homes"]
    homes += ["Residential CARE", "Residential Non-CARE", "CARE res", "non-NEM homes"]
    others = ["non-residential", "Nonresidential", "restaurant", "research", "nursing homes"]
    others += ["Non Res", "care_home", "not residential", "non-CARE"]
    customers = pd.DataFrame({"segment": homes + others})
    assert Homes.of(customers, [], RULES).is_home.tolist() == [True] * 9 + [False] * 9
    named = Homes.of(customers, [], FilingRules(home_segments=["research"]))
    assert customers["segment"][named.is_home].tolist() == ["research"]
