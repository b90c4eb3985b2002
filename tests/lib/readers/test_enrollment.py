import pandas as pd
import pytest

from negawatt import InputError
from negawatt.impacts.ex_ante.enrollment import Enrollment, enrollment_warnings
from negawatt.readers.options import ReadOptions
from negawatt.readers.tables.forecast import read_enrollment
from tests.lib.readers.test_small_tables import file  # noqa: F401


@pytest.fixture
def read(file):  # noqa: F811
    """From rows of 2026, parted by spaces. Gives each scenario's August, and the warnings."""

    def august(headings, rows, by=()):
        lines = [f"year,month,customers,{headings}", *(f"2026,{row}" for row in rows.split())]
        everyone = pd.DataFrame(index=[0])
        found, warnings = read_enrollment(file("\n".join(lines)), everyone, by, ReadOptions())
        counts = Enrollment.of(found, by, None).customers[-1][:, 0, 7, 0, 0]
        return counts.tolist(), " ".join(warnings + enrollment_warnings(found))

    return august


@pytest.mark.parametrize("heading", ["area", "lca", "campaign"])
@pytest.mark.parametrize(
    ("rows", "customers"),
    [
        ("1,1000,A 6,200,B", 1200),
        ("1,1000,A 6,200,B 7,1100,A", 1300),
        ("1,1000,A 1,100,B 6,200,b", 1200),
        ("1,1000,A 2,1000,A 6,200,B 7,300,B", 1300),
    ],
)
def test_parts_add_up_with_or_without_by(read, heading, rows, customers):
    counts, warnings = read(heading, rows)
    assert counts == read(heading, rows, [heading])[0] == [customers]
    assert f"differ in '{heading}'" in warnings


@pytest.mark.parametrize(
    ("headings", "rows", "customers"),
    [
        ("zone", "1,1000,1 6,200,2", 1200),
        ("notes", "1,1000,start 6,1200,grown", 1200),
        ("growth", "1,1000,0 6,1200,0.2", 1200),
        ("capacity_mw", "1,1000,20 6,1200,24", 1200),
        ("label", "1,900,Jan-26 2,1000,Feb-26 3,1200,Mar-26", 1200),
        ("why", "1,1000, 6,1200,grown", 1200),
        ("stage", "1,900,known 2,1000,known 3,1100,planned 4,1200,planned", 1200),
        ("area,notes", "1,900,A,start 1,200,B,start 6,1000,A,grown", 1200),
    ],
)
def test_a_remark_or_a_figure_makes_no_parts(read, headings, rows, customers):
    assert read(headings, rows)[0] == [customers]


@pytest.mark.parametrize("by", [[], ["area"]])
def test_a_total_among_the_parts_is_refused(read, by):
    with pytest.raises(InputError, match="row 4: 'Total' would be added"):
        read("area", "1,1000,A 1,200,B 1,1200,Total", by)


@pytest.mark.parametrize("by", [[], ["area"]])
def test_a_part_that_one_scenario_lacks_is_named(read, by):
    headings, rows = "area,enrollment_scenario", "1,900,A,low 1,1000,A,high 1,200,B,High"
    counts, warnings = read(headings, rows, by)
    assert counts == [900, 1200]
    assert "scenario 'low' has no rows for 'B'" in warnings
    assert "no rows" not in read(headings, f"{rows} 1,0,B,low", by)[1]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("1,90,A 2,90,A 3,90,A 4,9,B", "stops early for 'A in 2026-03'"),
        ("1,900,A 2,9000,A 3,900,A", "'A in 2026-02'"),
        ("1,900,A 2,0,A 3,900,A", "'A in 2026-02'"),
        ("1,900,A 6,1.2,A", "'A in 2026-06'"),
        ("1,0,A 5,900,A 10,0,A", None),
        ("1,2,A 2,15,A 8,400,A", None),
    ],
)
def test_counts_that_stop_or_leap_are_named(read, rows, words):
    warnings = read("area", rows, ["area"])[1]
    assert words in warnings if words else not warnings
