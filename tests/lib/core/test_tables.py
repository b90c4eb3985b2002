import csv
import io

import pandas as pd

from negawatt.core.tables import csv_bytes, read_csv


def test_text_is_never_a_formula_and_reads_back_as_it_was():
    names = ["=1+1", "+A", "-B", "@C", "\tD", "'=E", "'plain", "007", "NA", "a\rb"]
    table = pd.DataFrame({"=name": names, "kw": -1.5})
    content = csv_bytes(table)
    header, *rows = csv.reader(io.StringIO(content.decode(), newline=""))
    assert header == ["'=name", "kw"]
    assert [row[0] for row in rows[:6]] == ["'" + name for name in names[:6]]
    assert {row[1] for row in rows} == {"-1.5"}
    pd.testing.assert_frame_equal(read_csv(content, ["=name"]), table)
