import numpy as np
import pandas as pd
import pytest
from pytest import approx

from negawatt import InputError
from negawatt.evaluation.weight_checks import deciding_warnings, season_warnings, share_warnings
from negawatt.sampling.cells import Cells
from negawatt.sampling.strata import Population, stratify

COUNTS = pd.DataFrame(
    {"stratum": list("abab"), "edc": list("NNSS"), "population": [10.0, 20, 300, 400]}
)


def cells_of(rows=COUNTS, within=None, **columns):
    customers = pd.DataFrame(columns).rename_axis("customer").reset_index()
    population = Population("p.csv", rows)
    return Cells.of(customers, population, stratify(customers, population, None, "plc", 6), within)


def weights(cells):
    """Of the customers, and the warnings."""
    own = cells.of_customer
    sites = np.bincount(own[own >= 0], minlength=len(cells.group))
    population, warnings = cells.joined(sites > 0)
    return np.append(population / np.maximum(sites, 1), np.nan)[own].tolist(), warnings


def test_a_stratum_without_a_sample_stays_in_its_own_group():
    found, [warning] = weights(cells_of(stratum=list("aab"), edc=list("NSS"))[0])
    assert found == [30, 300, 400]
    assert "20 of the population" in warning
    assert "'b' of 'N'" in warning


def test_a_group_without_a_sample_is_shared_out_by_stratum():
    rows = pd.concat([COUNTS, pd.DataFrame({"stratum": ["a"], "edc": "W", "population": 31.0})])
    found, [warning] = weights(cells_of(rows, stratum=list("abab"), edc=list("NNSS"))[0])
    assert found == approx([11, 20, 330, 400])
    assert "no sample of edc 'W'" in warning


def test_a_customer_whose_group_is_not_counted_has_no_weight():
    cells, [warning] = cells_of(stratum=list("ababa"), edc=[*"NNSS", "South"])
    assert weights(cells)[0] == approx([10, 20, 300, 400, np.nan], nan_ok=True)
    assert "such as 'South'" in warning


def test_bounds_and_any_shared_column_make_cells_but_notes_do_not():
    rows = pd.DataFrame(
        {"upper": [5, np.inf] * 2, "zone": [1.0, 1, 2, 2], "note": list("wxyz")}
    ).assign(population=COUNTS["population"])
    cells, warnings = cells_of(rows.drop(columns="note"), plc=[1, 9, 1, 9], zone=[1, 1, 2, 2])
    assert (weights(cells)[0], warnings) == ([10, 20, 300, 400], [])
    cells, warnings = cells_of(COUNTS.assign(note=rows["note"]), stratum=["a"], edc=["N"])
    assert (cells.within, warnings) == (["edc"], [])


def test_groups_that_the_customers_lack_are_warned_of_or_refused():
    cells, [warning] = cells_of(stratum=list("ab"))
    assert weights(cells)[0] == [310, 420]
    assert "splits its strata by 'edc'" in warning
    with pytest.raises(InputError, match="no customer has any edc"):
        cells_of(within=["edc"], stratum=list("ab"))
    with pytest.raises(InputError, match="Did you mean 'edc'"):
        cells_of(within=["edcs"], stratum=list("ab"))


def test_groups_can_be_switched_off_and_are_then_compared():
    columns = {"stratum": list("abab"), "edc": list("NNSS")}
    cells, _ = cells_of(within=[], **columns)
    sites = pd.DataFrame(columns).assign(_weight=weights(cells)[0])
    assert sites["_weight"].tolist() == [155, 210, 155, 210]
    [warning] = share_warnings(sites, Population("p.csv", COUNTS), cells, ["edc"])
    assert "'S' has 50% of the weight but 96%" in warning
    near = sites.assign(_weight=[20, 30, 300, 380])
    assert share_warnings(near, Population("p.csv", COUNTS), cells, ["edc"]) == []


def test_a_stratum_that_lacks_a_season_and_a_site_that_decides_are_named():
    cells, _ = cells_of(within=[], stratum=list("aaaab"))
    sites = pd.DataFrame({"customer": list("vwxyz"), "_cell": cells.of_customer})
    sites["_weight"] = weights(cells)[0]
    scored = {"summer": np.ones(5, bool), "winter": np.arange(5) < 4, "spring": np.zeros(5, bool)}
    [warning] = season_warnings(sites, scored, cells.population, cells)
    assert ": in winter, stratum 'b' weighs 0 for a population of 420. " in warning
    assert "'z' alone has 58% of the weight" in deciding_warnings(sites, cells)[0]
