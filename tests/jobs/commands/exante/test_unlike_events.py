"""Past events that were not held, or that are unlike the one which is forecast."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from negawatt.core.errors import InputError
from negawatt_jobs import design_sample, exante, ingest
from tests.support.programs import AT_80_F, ZONE, Program, forecast, warned


def call(program, day, name=None, **how):
    program.call(name or day, f"{day} 14:00", f"{day} 18:00", **how)


def test_events_that_called_nobody_are_left_out(tmp_path, client):
    program = Program(pd.DataFrame({"plc_kw": np.linspace(95, 105, 10)}))
    for number, day in enumerate(days := program.event_days(5)):
        call(program, day, "Emergency", share=0.2 * (number > 1))
    program.expost(tmp_path, client, specifications=[5], average_events=["Emergency"])
    design = design_sample(program.table(), tmp_path / "design", past=tmp_path / "expost")
    assert "at 5 events" in design.record["findings"][2]

    # The cube has the first as cancelled, and an older Negawatt averaged the second, an appeal.
    first = pd.DataFrame(program.rows[:1]).assign(kind="cancelled")
    ingest(tmp_path / "cube", events=first, append=True, replace=True, timezone=ZONE, client=client)
    rows = pd.read_parquet(file := tmp_path / "expost/event_rows.parquet")
    rows.loc[1, "kind"] = "Flex Alert"
    rows.to_parquet(file)
    record = json.loads((file := tmp_path / "expost/run.json").read_text())
    del record["tables"]["waves.csv"]
    file.write_text(json.dumps(record))

    run = program.exante(tmp_path, client, 1000)
    assert forecast(run)["impact_mw"].item() == approx(20 * AT_80_F, rel=0.04)
    assert warned(run, f"'Emergency', 'Emergency ({days[1]})', where a cancellation or an appeal")
    with pytest.raises(InputError, match="its kind says otherwise"):
        design_sample(program.table(), tmp_path / "again", past=tmp_path / "expost")


def test_a_part_that_is_called_more_often_and_weekend_events_are_warned_of(tmp_path, client):
    program = Program(pd.DataFrame({"edc": ["N"] * 8 + ["S"] * 8}), noise=0.005)
    days = program.event_days(8)
    for day, share in zip(days, [0.4] * 6 + [0.1] * 2, strict=True):
        call(program, day, share=share, edc="N" if share > 0.2 else "S")
    for day in (weekend := ["2021-08-14", "2021-08-22"]):
        call(program, day, share=0.1, edc="N")
    program.expost(tmp_path, client, specifications=[5])

    run = program.exante(tmp_path, client, 1000, impact_events=days)
    [warning] = run.record["warnings"]
    used, even = (float(word[:-1]) for word in warning.split() if word.endswith("%"))
    assert [used, even] == approx([(6 * 40 + 2 * 10) / 8, (40 + 10) / 2], abs=1)

    run = program.exante(tmp_path, client, 1000, impact_events=days[:6] + weekend)
    [warning] = warned(run, "weekends or holidays")
    times = float(warning.split(" times")[0].split()[-1])
    assert times == approx((6 * 40 + 2 * 10) / 8 / 40, abs=0.02)
    assert not warned(run, "more often")


def test_a_slope_carried_far_from_the_events_is_warned_of(tmp_path, client):
    program = Program.of(4, noise=0.005)
    at_f = program.weather.between_time("14:00", "17:00").resample("D").mean()
    at_f = at_f[pd.bdate_range("2021-07-06", "2021-09-03")].nlargest(16)[::2]
    for day, own_f in at_f.items():
        call(program, f"{day:%F}", share=0.2 + 0.015 * (own_f - at_f.mean()))
    program.expost(tmp_path, client, specifications=[5])
    for cooler_f, warnings in ((20, 1), (1, 0)):
        run = program.exante(tmp_path, client, 10, at_f.mean() - cooler_f, scaling="regression")
        assert len(warned(run, "Scaling by regression")) == warnings
        assert (forecast(run)["impact_mw"].item() < 0) == bool(warnings)  # 0.2 − 0.015 × 20


def test_brief_events_tests_and_events_of_other_hours_are_warned_of(tmp_path, client):
    program = Program.of(4, noise=0.005)
    days = program.event_days(9)
    real, tests, late = days[::3], days[1::3], days[2::3]
    for own, hours, share in ((real, (14, 16), 0.3), (tests, (14, 16), 0.1), (late, (20, 22), 0.1)):
        for day in own:
            kind = "Test" if own is tests else None
            program.call(day, *(f"{day} {x}:00" for x in hours), share=share, kind=kind)
    program.expost(tmp_path, client, specifications=[5])
    for others, words in ((tests, "tests or audits"), (late, "other hours")):
        run = program.exante(tmp_path, client, 4, window=(14, 17), impact_events=real + others)
        [warning] = run.record["warnings"]
        assert words in warning
        times = float(warning.split(" times")[0].split()[-1])
        assert times == approx((30 + 10) / 2 / 30, abs=0.04)
    run = program.exante(tmp_path, client, 4, window=(14, 18), impact_events=real)
    assert warned(run, "twice as long")


def test_load_that_has_fallen_and_scenarios_in_utc_are_warned_of(tmp_path, client):
    people = pd.DataFrame({"edc": list("NNSS")})
    program = Program(people, first="2020-05-28", last="2021-07-31", noise=0.005)
    program.load.loc["2021-01-10":, program.ids[:2]] *= 0.5
    for day in program.event_days(3, last="2021-07-30"):
        call(program, day, share=0.2)
    program.expost(tmp_path, client, by="edc", specifications=[5])
    day_f = program.weather["2021-07-20"].to_numpy()
    day = {"station": "S", "month": 8, "day_type": "peak", "hour_ending": range(1, 25)}
    run = exante(
        tmp_path / "expost",
        tmp_path / "exante",
        scenarios=pd.concat(
            pd.DataFrame(day | {"scenario": name, "temperature_f": np.roll(day_f, hours)})
            for name, hours in (("local", 0), ("standard", -1), ("utc", 7))
        ),
        enrollment=pd.DataFrame({"edc": ["N", "S"], "year": 2026, "month": 1, "customers": 2}),
        last_year=2026,
        client=client,
    )
    assert warned(run, "the load of 'N' is far from that of a year before in like weather: 0.5 ")
    assert warned(run, "scenario 'utc' are warmest about 7 hours later")
