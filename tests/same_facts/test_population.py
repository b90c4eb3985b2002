"""A population by customer and one by stratum give the same tables, where both say the same.

`design-sample` takes only a row a customer, but the counts that it writes are a row a stratum.
"""

import numpy as np
import pandas as pd
import pytest

from negawatt_jobs import design_sample, evaluate, expost
from tests.support.programs import Program

# Only a row a customer gives the population's load.
LOAD = ["population_load", "mean_load", "load_share"]


def assert_same_tables(one, other):
    assert one.record["tables"] == other.record["tables"]
    for name in (x.split(".")[0] for x in one.record["tables"] if not x.endswith(".zarr")):
        tables = (run.table(name).drop(columns=LOAD, errors="ignore") for run in (one, other))
        pd.testing.assert_frame_equal(*tables, rtol=1e-9, obj=name)


@pytest.fixture(scope="module")
def facts(tmp_path_factory, client):
    """A program and its cube. Both EDCs are sampled alike, though S is far larger."""
    random, folder = np.random.default_rng(0), tmp_path_factory.mktemp("facts")
    people = pd.DataFrame({"edc": random.choice(["N", "S"], 300, p=[0.15, 0.85])})
    people["plc_kw"] = people["size_kw"] = random.uniform(50, 250, 300).round()
    people["stratum"] = np.where(people["plc_kw"] > 150, "2", "1")
    people["metered"] = people.groupby(["edc", "stratum"]).cumcount() < 3
    program = Program(people, last="2021-08-31")
    for number, day in enumerate(program.event_days(4, last="2021-08-27")):
        kw = program.people["size_kw"] * np.where(people["edc"] == "N", 0.3, 0.1)
        program.call(f"e{number}", f"{day} 14:00", f"{day} 18:00", kw, edc=[None, "S"][number % 2])
    return program, program.cube(folder, client)


def both(program):
    listed = program.table().drop(columns="plc_kw").sample(frac=1, random_state=1)
    return listed, listed.value_counts(["edc", "stratum"]).reset_index(name="population")


def quick(cube, out, population, client, strata=None, **config):
    config |= {"methods": ["caiso", "pjm-economic"], "adjustments": ["none"]}
    return evaluate(cube, out, population=population, strata=strata, config=config, client=client)


def assert_weights(run, people, keys):
    """Two runs may agree on the wrong weights. A cell's are its customers over its meters."""
    cells = people.groupby(keys)["metered"]
    right = (cells.transform("size") / cells.transform("sum"))[people["metered"]]
    found = run.table("customers").set_index("customer")["weight"]
    assert found.to_dict() == pytest.approx(right.to_dict())


def test_evaluate_with_groups(facts, tmp_path, client):
    program, cube = facts
    listed, counted = both(program)
    run = quick(cube, tmp_path / "listed", listed, client, weight_within=["edc"])
    assert_same_tables(run, quick(cube, tmp_path / "counted", counted, client))
    assert_weights(run, program.people, ["edc", "stratum"])


def test_evaluate_with_the_bounds_and_counts_of_a_design(facts, tmp_path, client):
    program, cube = facts
    listed = program.table()[["customer", "plc_kw"]]
    # The cube's strata have the same names, but were cut at 150. One meter lies on this bound.
    bound = program.people.query("metered")["plc_kw"].nsmallest(3).max()
    counted = design_sample(listed, tmp_path / "design", strata=[bound]).table("strata")
    counted = counted[["stratum", "upper", "population"]]
    run = quick(cube, tmp_path / "listed", listed, client, strata=[bound])
    assert_same_tables(run, quick(cube, tmp_path / "counted", counted, client))
    assert_weights(run, program.people, program.people["plc_kw"] > bound)


def test_expost_and_exante(facts, tmp_path, client):
    program, cube = facts
    enrolled, runs = pd.DataFrame({"edc": ["N", "S"], "customers": [50, 400]}), []
    for number, population in enumerate(both(program)):
        folder = tmp_path / str(number)
        past = expost(cube, folder / "expost", population=population, by=["edc"], client=client)
        assert_weights(past, program.people, ["edc", "stratum"])
        runs.append((past, program.exante(folder, client, enrolled)))
    for one, other in zip(*runs, strict=True):
        assert_same_tables(one, other)
