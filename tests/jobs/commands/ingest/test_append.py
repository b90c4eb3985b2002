import pandas as pd
import pytest

from negawatt import InputError, open_cube
from negawatt_jobs import evaluate, ingest
from tests.support.files import readings, snapshot, summer_load, write

LOAD = summer_load(["b", "c", "a"])
CUSTOMERS = (
    "customer,edc,timezone,control\na,X,America/Chicago,no\nb,Y,America/New_York,yes\n"
    "c,X,America/Chicago,no\n"
)


@pytest.fixture
def add(tmp_path, client):
    def run(load=None, cube="cube", replace=False, **tables):
        files = {name: write(tmp_path / f"{name}.csv", text) for name, text in tables.items()}
        if load is not None:
            load.to_csv(files.setdefault("load", tmp_path / "load.csv"), index=False)
        return ingest(tmp_path / cube, append=True, replace=replace, client=client, **files)

    return run


def test_months_and_customers_added_equal_one_ingest_and_leave_history_alone(add, tmp_path, client):
    early = (LOAD["timestamp"] < "2021-08-01") & (LOAD["customer"] != "a")
    add(LOAD[early], customers=CUSTOMERS.replace("a,X,America/Chicago,no\n", ""))
    before = snapshot(tmp_path / "cube/parts")
    assert add(LOAD[~early], customers=CUSTOMERS)["changed"]
    assert before.items() <= snapshot(tmp_path / "cube/parts").items()

    add(LOAD, "whole", customers=CUSTOMERS)
    pieced, whole = (
        open_cube(tmp_path / name).compute(scheduler="sync") for name in ("cube", "whole")
    )
    assert pieced.equals(whole)
    scores = [
        evaluate(
            tmp_path / name, tmp_path / f"{name}-run", methods="pjm-economic", client=client
        ).table("summary")
        for name in ("cube", "whole")
    ]
    pd.testing.assert_frame_equal(*scores)


def test_the_same_files_twice_change_nothing(add, tmp_path):
    tables = {
        "customers": CUSTOMERS,
        "weather": "station,timestamp,temperature_f\nS,2021-07-01T00:00Z,70\n",
        "events": "start,end\n2021-07-01 14:00,2021-07-01 18:00\n",
    }
    add(LOAD, **tables)
    before = snapshot(tmp_path / "cube")
    assert not add(LOAD, **tables)["changed"]
    assert not add(LOAD[:500])["changed"]
    assert snapshot(tmp_path / "cube") == before


def test_a_correction_is_refused_until_it_is_asked_for(add, tmp_path):
    add(LOAD, customers=CUSTOMERS)
    before, old = snapshot(tmp_path / "cube"), readings(tmp_path / "cube", "b")
    corrected = LOAD.iloc[[10, 11, 13]].assign(kw=[1, LOAD["kw"][11], 3])
    with pytest.raises(InputError, match=r"'b' has .* at 2021-05-01T14:00Z .* --replace"):
        add(corrected)
    assert snapshot(tmp_path / "cube") == before
    assert add(corrected, replace=True)["counts"]["hours_replaced"] == 2
    assert readings(tmp_path / "cube", "b") == old | {"2021-05-01 14:00": 1, "2021-05-01 17:00": 3}


@pytest.mark.parametrize(
    ("name", "text", "old", "new"),
    [
        ("customers", "customer,edc\nb,Y\n", "Y", "Z"),
        ("weather", "station,timestamp,temperature_f\nS,2021-07-01T00:00Z,70\n", "70", "75"),
        ("events", "start,end\n2021-07-01 14:00,2021-07-01 18:00\n", "18:", "19:"),
    ],
)
def test_a_replaced_table_equals_one_that_was_right_at_first(add, tmp_path, name, text, old, new):
    add(LOAD, **{"customers": CUSTOMERS} | ({} if name == "customers" else {name: text}))
    with pytest.raises(InputError, match="--replace"):
        add(**{name: text.replace(old, new)})
    add(replace=True, **{name: text.replace(old, new)})
    right = (
        {"customers": CUSTOMERS.replace(",Y,", ",Z,")}
        if name == "customers"
        else {"customers": CUSTOMERS, name: text.replace(old, new)}
    )
    add(LOAD, "right", **right)
    assert len({open_cube(tmp_path / one).attrs["fingerprint"] for one in ("cube", "right")}) == 1


def test_a_stored_customer_cannot_change_clocks(add):
    add(LOAD, customers=CUSTOMERS)
    with pytest.raises(InputError, match="ingest it anew"):
        add(customers="customer,timezone\na,UTC\n", replace=True)
