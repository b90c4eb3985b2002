"""Load tables that hold a meter's running totals."""

import pandas as pd
import pytest

from negawatt import InputError
from negawatt.readers.load import sample
from tests.support.one_home import END, assert_is, home, read


@pytest.mark.parametrize("order", [1, -1])
def test_running_totals_through_the_autumn_night(tmp_path, order):
    table = home("2024-10-26", 3)
    header, row = "Time,Import kWh,Export kWh", END + ",{bought_by_end},{sold_by_end}"
    assert_is(read(tmp_path, header, row, table[1:][::order]), table[2:])


def test_a_running_total_that_drops_out_leaves_a_gap(tmp_path, caplog):
    table = home()
    table.loc[40:42, "bought_by_end"] = 0
    found = read(tmp_path, "Time,kWh", END + ",{bought_by_end}", table)
    assert (found.isna().sum().item(), found.max().item() < 3) == (2, True)
    assert "falls, leaps or has a gap" in caplog.text


def test_a_second_register_beyond_the_first_rows_is_not_taken_for_the_first(tmp_path, monkeypatch):
    monkeypatch.setattr(sample, "_WHOLE_ROWS", 90)
    monkeypatch.setattr(sample, "_MOST_ROWS", 90)
    table = home()
    first = table.assign(code="aa", total=table["bought_by_end"])
    rows = pd.concat([first, table.assign(code="bb", total=table["sold_by_end"])])
    layout = ("Time,Zzz,kWh", END + ",{code},{total}")
    with pytest.raises(InputError, match="two different running totals for one time"):
        read(tmp_path, *layout, rows)
    options = {"columns": {"channel": "Zzz"}, "channels": {"aa": "delivered", "bb": "received"}}
    assert_is(read(tmp_path, *layout, rows, **options)[1:], table[2:])
    assert_is(read(tmp_path, *layout, pd.concat([first, first]))[1:], table[2:], "used")
