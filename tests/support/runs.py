"""Comparing runs."""

import pandas as pd

from negawatt_jobs import open_run


def assert_same_results(one, other):
    one, other = open_run(str(one)), open_run(str(other))
    assert one.record["tables"] == other.record["tables"]
    assert one.record["counts"] == other.record["counts"]
    for name in one.record["tables"]:
        tables = (run.table(name.rsplit(".", 1)[0]) for run in (one, other))
        pd.testing.assert_frame_equal(*tables, rtol=1e-9, obj=name)
