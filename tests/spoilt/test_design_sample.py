"""One input is spoilt at a time. The sample stays within 2%, or a warning says which."""

import shutil

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from negawatt import InputError
from negawatt_jobs import design_sample, open_run
from tests.support.programs import Program

SEED = 0
METER = "c0007"


def program():
    """Of 2,000 sites, 60 are metered. Each sheds 10% to 30% of its size in six events."""
    random = np.random.default_rng(SEED)
    size_kw = random.lognormal(4.5, 0.5, 2000).round(1)
    people = pd.DataFrame({"size_kw": size_kw, "plc_kw": size_kw, "metered": np.arange(2000) < 60})
    one = Program(people, SEED, first="2021-07-01")
    for day in one.event_days(6, first="2021-07-12"):
        one.call(day, f"{day} 14:00", f"{day} 18:00", size_kw * random.uniform(0.1, 0.3, 2000))
    return one, one.table()[["customer", "plc_kw"]]


def design(population, folder, **options):
    run = design_sample(population, folder / "design", precision=0.03, overwrite=True, **options)
    return len(run.table("sample")), " ".join(run.record["warnings"])


def judge(found, truth, words):
    assert words not in truth[1]
    assert found[0] == approx(truth[0], rel=0.02) or words in found[1]


@pytest.fixture(scope="module")
def sound(tmp_path_factory, client):
    folder, (one, population) = tmp_path_factory.mktemp("sound"), program()
    past = one.expost(folder, client, specifications=[5]).path
    plain = design(population, folder, config={"error_ratio": 0.5})
    assert plain[1] == ""
    return population, past, plain, design(population, folder, past=past)


def times(factor, rows=slice(7, 7)):
    def change(table):
        table.loc[rows, "plc_kw"] *= factor
        return table

    return change


POPULATION = {
    "a size in W": (times(1000), METER),
    "a size in MW": (times(0.001), METER),
    "a third in MW": (times(0.001, slice(7, 700)), "in another unit"),
    "sizes of zero": (times(0, slice(7, 200)), METER),
    "all in MW": (times(0.001, slice(None)), "plc_kw"),
    "rows twice": (lambda table: pd.concat([table, table[:500]]), "repeated another"),
}


@pytest.mark.parametrize("fault", POPULATION)
def test_a_spoilt_population(fault, sound, tmp_path):
    (population, past, plain, planned), (change, words) = sound, POPULATION[fault]
    spoilt = change(population.copy())
    judge(design(spoilt, tmp_path, config={"error_ratio": 0.5}), plain, words)
    judge(design(spoilt, tmp_path, past=past), planned, words)


def test_figures_in_the_wrong_unit(sound, tmp_path):
    population, past, *_ = sound
    in_mw = population.assign(plc_kw=population["plc_kw"] / 1000)
    assert "sizes in kW" in design(in_mw, tmp_path, past=past, expected_impact=0.2)[1]
    assert "in one stratum" in design(in_mw, tmp_path, strata=[50, 200])[1]
    assert "a percentage" in design(population, tmp_path, config={"error_ratio": 50})[1]
    with pytest.raises(InputError, match="expected"):
        design(population, tmp_path, expected_impact=20)


def lower(rows, kw):
    """As if the meter had read so much less in these events."""
    return rows.assign(observed_kw=rows["observed_kw"] - kw, impact_kw=rows["impact_kw"] + kw)


KW = ["reference_kw", "observed_kw", "impact_kw"]
PAST = {  # From a meter's rows and another's, to those that it has in their place.
    "a spike": lambda own, _: pd.concat([lower(own[:1], -5 * own["observed_kw"][:1]), own[1:]]),
    "a dropout": lambda own, _: pd.concat([lower(own[:1], own["observed_kw"][:1]), own[1:]]),
    "a missing day": lambda own, _: own[1:],
    "an early end": lambda own, _: own[:3],
    "a copy": lambda _, other: other.assign(customer=METER),
    "a meter in W": lambda own, _: own.assign(**own[KW] * 1000),
    "a meter in MW": lambda own, _: own.assign(**own[KW] / 1000),
}


@pytest.mark.parametrize("fault", PAST)
def test_a_spoilt_past_run(fault, sound, tmp_path):
    population, past, _, planned = sound
    rows, copy = open_run(past).table("impacts"), shutil.copytree(past, tmp_path / "past")
    own, other = (rows[rows["customer"] == one] for one in (METER, "c0003"))
    rows = pd.concat([rows.drop(own.index), PAST[fault](own, other)])
    parts = sorted((copy / "impacts.parquet").iterdir())
    for number, part in enumerate(parts):
        rows[number :: len(parts)].to_parquet(part, index=False)
    judge(design(population, tmp_path, past=copy), planned, METER)
