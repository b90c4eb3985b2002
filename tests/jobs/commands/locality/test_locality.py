"""NYISO's ratio tables of 2021 and its G-J forecast of 2013, typed in as users would."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from negawatt import InputError
from negawatt_jobs import locality, open_run
from tests.support.files import write

# Each area's own peaks, then its load at the system's, for 2007 to 2021.
PEAKS_2021 = {
    "J": (
        "10919 10476 10656 11213 11399 11138 11411 10094 10598 10966 10642 10878 10756 10106 10046",
        "10919 10414 10387 11213 11319 10721 11411 9565 10386 10966 10224 10802 10199 9786 10021",
    ),
    "K": (
        "5384 5201 5191 5822 5914 5456 5764 4868 5247 5411 5137 5411 5057 5433 5138",
        "5363 5181 5060 5822 5914 5111 5673 4579 5136 5190 4989 5359 4947 5344 5018",
    ),
    "G-J": (
        "15253 14603 14585 15809 15972 15420 15981 13959 14708 15067 14678 15033 14602 14077 14078",
        "15253 14538 14388 15809 15972 14993 15981 13374 14440 15067 14163 14943 14157 13911 14034",
    ),
}
# 2004 to 2013.
PEAKS_2013 = {
    "G-J": (
        "13538 15775 16290 15320 15701 14657 16186 16546 15783 16373",
        "13538 15043 16103 15320 15311 14400 16186 16546 15769 16373",
    ),
    "J": (
        "9769 11364 11660 10971 11262 10661 11600 11876 11438 11736",
        "9742 10806 11604 10971 10979 10366 11600 11826 11405 11736",
    ),
}
OWNERS = """
    area,owner,zone,actual_mw,normalized_mw,growth_factor
    G-J,Central Hudson,G,1164.3,1106.3,1.000
    G-J,Orange & Rockland,G,1127.7,1145.7,1.006
    G-J,NYSEG,G,24.8,374.0,1.003
    G-J,NYSEG,H,380.1,,
    G-J,Con Ed,H,332.8,13325.0,1.013
    G-J,Con Ed,I,1484.7,13325.0,1.013
    G-J,Con Ed,J,11469.5,13325.0,1.013
    """


def history(folder, peaks, first_year):
    tables = [
        pd.DataFrame({"area": area, "ncp_mw": own.split(), "cp_mw": coincident.split()})
        for area, (own, coincident) in peaks.items()
    ]
    pd.concat(table.assign(year=table.index + first_year) for table in tables).to_csv(
        folder / "history.csv", index=False
    )
    return folder / "history.csv"


def test_the_three_ratio_tables_of_2021(tmp_path):
    run = locality(out=tmp_path / "run", history=history(tmp_path, PEAKS_2021, 2007))
    printed = [[1.0136, 1.0187, 0.0198], [1.0161, 1.0222, 0.0201], [1.0107, 1.0127, 0.0145]]
    np.testing.assert_allclose(
        run.table("ratios")[["ratio", "ratio_with_outliers", "ratio_spread"]], printed, atol=6e-5
    )
    outliers = run.table("history").query("outlier")
    assert outliers[["area", "year"]].values.tolist() == [
        ["J", 2014],
        ["J", 2019],
        ["K", 2012],
        ["K", 2014],
        ["G-J", 2014],
    ]
    assert outliers["ratio"].tolist() == approx([1.0553, 1.0546, 1.0675, 1.0632, 1.0437], abs=1e-4)


def test_the_ten_year_ratios_and_tables_2_to_4b_of_2013(tmp_path, negawatt):
    inputs = (
        "--history",
        history(tmp_path, PEAKS_2013, 2004),
        "--owners",
        write(tmp_path / "o.csv", OWNERS),
    )
    assert (
        negawatt(
            "locality", "--out", tmp_path / "run", *inputs, "--method", 2013, "--ratio-decimals", 3
        ).status
        == 0
    )
    run = open_run(tmp_path / "run")
    assert run.table("ratios")["ratio"].round(3).tolist() == [1.010, 1.012]
    printed = {
        "normalized_cp_mw": ([1106.3, 1145.7, 22.9, 351.1, 333.8, 1488.9, 11502.3], 15951.0),
        "normalized_ncp_mw": ([1117.4, 1157.2, 23.1, 354.6, 337.1, 1503.8, 11617.3], 16110.5),
        "forecast_ncp_mw": ([1117.4, 1164.1, 23.2, 355.7, 341.5, 1523.3, 11768.4], 16293.6),
        "forecast_cp_mw": ([1106.3, 1152.6, 22.9, 352.2, 338.1, 1508.3, 11651.9], 16132.3),
    }
    totals = run.table("forecast_totals")
    for column, (rows, total) in printed.items():
        assert run.table("forecast")[column].tolist() == approx(rows, abs=0.1)
        assert totals[column][0] == approx(total, abs=0.1)
    assert totals.dropna(subset="zone")["forecast_ncp_mw"].tolist() == approx(
        [2304.7, 697.2, 1523.3, 11768.4], abs=0.1
    )
    assert totals["check_ratio"].tolist() == approx([1.010] * len(totals))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("G-J,NYSEG,G", "GJ,NYSEG,G", "row 4: unknown area 'GJ'"),
        ("1484.7,13325.0", "1484.7,1488.9", "row 7: normalized_mw is 1488.9"),
        ("1145.7,1.006", "1145.7,0.6%", "row 3"),
    ],
)
def test_bad_owners_are_refused(tmp_path, old, new, message):
    owners = write(tmp_path / "o.csv", OWNERS.replace(old, new))
    with pytest.raises(InputError, match=message):
        locality(out=tmp_path / "run", history=history(tmp_path, PEAKS_2013, 2004), owners=owners)
