"""Programs whose customers take turns, leave, grow or generate, with planted impacts."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

from negawatt import InputError
from tests.support.programs import AT_80_F, HOUR, Program, forecast, totals, warned

TWO_SUMMERS = {"first": "2020-05-28", "last": "2021-09-30"}
LAST_YEAR = ["2020-07-08", "2020-07-22", "2020-08-12", "2020-09-16"]
DECAY = [0.15, 0.12, 0.08, 0.05, -0.08]


def afternoons(program, days, **how):
    for day in days:
        program.call(day, f"{day} 14:00", f"{day} 18:00", **how)


def hourly_shares(run):
    day = xr.open_zarr(f"{run.path}/forecast.zarr", consolidated=False).compute(scheduler="sync")
    day = day.sel(month=8, day_type="peak", level="program", group="total").squeeze()
    return (day["impact_mw"] / day["reference_mw"]).to_numpy()


def test_customers_who_took_turns_are_forecast_together(tmp_path, client):
    program = Program.of(60)
    for day in program.event_days():
        program.call(day, f"{day} 13:00", f"{day} 16:00", 20, who=program.ids[:30])
        program.call(day, f"{day} 16:00", f"{day} 19:00", 20, who=program.ids[30:])
    past = totals(program.expost(tmp_path, client, specifications=[5]), average=True)
    run = program.exante(tmp_path, client, 60, at_f=past["temperature_f"].item())
    assert forecast(run)["impact_mw"].item() == approx(1.2, rel=0.03)
    assert run.record["warnings"] == []

    # A run from before waves were followed still serves, and says what it lacks.
    record = json.loads((file := tmp_path / "expost/run.json").read_text())
    del record["tables"]["waves.csv"]
    file.write_text(json.dumps(record))
    assert warned(program.exante(tmp_path, client, 60), "Run expost again")
    with pytest.raises(InputError, match="Run expost again"):
        program.exante(tmp_path, client, 60, shape="hourly")


@pytest.mark.parametrize(
    ("sign", "fit"),
    [("load", "customers"), ("load", "groups"), ("date", "customers"), ("lists", "customers")],
)
def test_those_who_left_count_in_neither_the_load_nor_the_percentage(sign, fit, tmp_path, client):
    people = pd.DataFrame({"size_kw": [50] * 40 + [600] * 10, "enrolled_until": pd.NaT})
    if sign == "date":
        people.loc[40:, "enrolled_until"] = pd.Timestamp("2020-10-31")
    program = Program(people, **TWO_SUMMERS)
    small, large = program.ids[:40], program.ids[40:]
    afternoons(program, LAST_YEAR, share=0.05, who=large)
    afternoons(program, LAST_YEAR + program.event_days(4), share=0.2, who=small)
    if sign == "date":
        program.rows += [row | {"customer": one} for row in program.rows[-1:] for one in large]
    if sign == "load":
        program.rows = [row | {"customer": None} for row in program.rows]
        program.load.loc["2020-11-01":, large] = np.nan
    program.expost(tmp_path, client, fit=fit, specifications=[5])
    run = program.exante(tmp_path, client, 40)
    assert forecast(run)["impact_mw"].item() == approx(0.2 * 40 * 50 * AT_80_F / 1000, rel=0.03)
    assert warned(run, "10 have left")
    assert set(run.table("customers").query("status == 'gone'")["customer"]) == set(large)
    assert bool(warned(run, "leaves those events out")) == (fit == "groups")
    shares = hourly_shares(program.exante(tmp_path, client, 40, shape="hourly"))
    assert shares[14:18] == approx([0.2] * 4, abs=0.01)


def test_customers_who_were_never_called_are_not_the_programs(tmp_path, client):
    people = pd.DataFrame({"size_kw": [50] * 20 + [600] * 10, "edc": ["N"] * 20 + ["S"] * 10})
    program = Program(people)
    afternoons(program, program.event_days(), share=0.2, edc="N")
    program.expost(tmp_path, client, specifications=[5])
    run = program.exante(tmp_path, client, 20)
    assert forecast(run)["reference_kw"].item() == approx(50 * AT_80_F, rel=0.02)
    assert warned(run, "10 were in none of the events")

    program.expost(tmp_path, client, by="edc", specifications=[5])
    run = program.exante(tmp_path, client, {"edc": ["N", "S"], "customers": [20, 10]})
    rows = run.table("summary").query("level == 'program'")
    assert rows["impact_basis"].tolist() == ["same season", "no events", "no events"]
    assert rows["impact_mw"].isna().tolist() == [False, True, True]
    assert rows["reference_kw"].iloc[1] == approx(600 * AT_80_F, rel=0.02)
    assert warned(run, "no ex post impact for 'S'")


def test_the_reference_is_the_latest_years_load(tmp_path, client):
    program = Program.of(40, **TWO_SUMMERS)
    program.load.loc[:"2020-12-31"] *= 0.75
    afternoons(program, LAST_YEAR + program.event_days(4), share=0.2)
    program.expost(tmp_path, client, specifications=[5])
    for months, level in ((12, 1), (24, 0.875)):
        run = program.exante(tmp_path, client, 40, reference_months=months)
        assert forecast(run)["impact_mw"].item() == approx(0.2 * 4 * AT_80_F * level, rel=0.03)


@pytest.mark.parametrize(("solar_kw", "is_flagged"), [(3.0, True), (3.3, False), (2.0, True)])
def test_homes_with_solar_roofs_are_forecast_in_kw(solar_kw, is_flagged, tmp_path, client):
    program = Program(pd.DataFrame({"size_kw": [3.0] * 100, "net_metered": is_flagged}))
    times = program.load.index
    sun = np.isin(times.hour, range(9, 18)) * (1 + 0.06 * (7 - times.month))
    program.load = program.load.sub(solar_kw * sun, axis=0)
    afternoons(program, program.event_days(), kw=1)
    program.expost(tmp_path, client, specifications=[5])
    run = program.exante(tmp_path, client, 100, months=(6, 7, 8, 9))
    assert forecast(run)["impact_mw"].tolist() == approx([0.1] * 4, rel=0.03)
    assert run.table("percentages")["impact_form"].tolist() == ["kw"]
    assert warned(program.exante(tmp_path, client, 100, impact_form="share"), "means little")


def test_a_little_solar_or_a_full_curtailment_keeps_the_percentage(tmp_path, client):
    program = Program(pd.DataFrame({"net_metered": [True, False] * 5, "edc": list("NS") * 5}))
    program.load.loc[np.isin(program.load.index.hour, range(9, 18)), program.ids[::2]] -= 10
    days = program.event_days()
    afternoons(program, days, share=0.2, edc="N")
    afternoons(program, days, share=1, edc="S")
    program.expost(tmp_path, client, by="edc", specifications=[5])
    run = program.exante(tmp_path, client, {"edc": ["N", "S"], "customers": 5})
    assert run.table("percentages")["impact_share"].tolist() == approx([0.2, 1], rel=0.03)


def test_each_season_has_its_own_events_and_customers_or_is_marked(tmp_path, client):
    program = Program(pd.DataFrame({"size_kw": [100] * 10 + [300] * 10}), first="2020-11-01")
    summer, winter = program.event_days(4), ["2021-01-12", "2021-01-26", "2021-02-09"]
    afternoons(program, summer, share=0.2, who=program.ids[:10])
    afternoons(program, winter, share=0.05, who=program.ids[10:])
    program.call("up", "2021-06-02 14:00", "2021-06-02 18:00", share=-0.3, kind="up")
    program.expost(tmp_path, client, specifications=[5])
    options = {"at_f": 60, "months": (1, 4, 8)}
    run = program.exante(tmp_path, client, 10, **options)
    rows = forecast(run)
    assert (rows["impact_kw"] / rows["reference_kw"]).tolist() == approx([0.05, 0.2, 0.2], abs=0.01)
    assert rows["reference_kw"].tolist() == approx([255, 85, 85], rel=0.05)
    assert rows["impact_basis"].tolist() == ["same season", "other season", "same season"]
    assert warned(run, "no past event in spring for")
    assert warned(run, "leaves out 'up'")

    run = program.exante(tmp_path, client, 10, impact_events=summer, **options)
    assert forecast(run)["impact_basis"][1] == "other season"
    assert warned(run, "no past event in winter, spring for")
    rows = forecast(program.exante(tmp_path, client, 10, seasons_without_events="zero", **options))
    assert rows.loc[4, ["impact_mw", "p10_mw", "impact_basis"]].tolist() == [0, 0, "no events"]


@pytest.mark.parametrize("starts", [["14:00"], ["12:00", "15:00"], ["14:30"]])
def test_an_hourly_shape_moves_with_the_window(starts, tmp_path, client, open_page):
    program = Program.of(60, step="30min")
    for day in program.event_days():
        for wave, clock in enumerate(starts):
            start, who = pd.Timestamp(f"{day} {clock}"), program.ids[wave :: len(starts)]
            program.call(day, start, start + 4 * HOUR, who=who)
            planted = DECAY if clock.endswith("00") else [0.1] * 4
            for n, share in enumerate(planted):
                program.load.loc[program.during(start + n * HOUR, start + (n + 1) * HOUR), who] *= (
                    1 - share
                )
    program.expost(tmp_path, client, specifications=[5])
    run = program.exante(tmp_path, client, 60, window=(16, 20), shape="hourly")
    expected = np.zeros(24)
    expected[16 : 16 + len(planted)] = planted
    assert hourly_shares(run) == approx(expected, abs=0.006)
    [row] = forecast(run).itertuples()
    assert row.impact_mw == approx(6 * AT_80_F * 0.1, rel=0.04)
    assert 0 < row.p90_mw - row.impact_mw < 0.03
    assert not row.longer_than_events
    slices = run.table("slice_of_day").query("level == 'program'").filter(like="hour_ending")
    assert slices.to_numpy()[0] == approx(6 * AT_80_F * expected, abs=0.04)
    assert "Slice of day" in open_page(f"{run.path}/report.html").inner_text("body")

    run = program.exante(tmp_path, client, 60, window=(16, 22), shape="hourly")
    assert hourly_shares(run)[19:23] == approx([planted[3]] * 3 + [expected[20]], abs=0.006)
    assert forecast(run)["longer_than_events"].all()
    assert warned(run, "longer than any past event")


def test_the_80_percent_range_holds_the_next_events_impact(tmp_path, client):
    """Each group is a program of its own, with 4 to 10 events and its own mean and spread."""
    programs = 140
    program = Program(pd.DataFrame({"edc": [f"p{n:03}" for n in range(programs)]}), noise=0.01)
    random, days = program.random, program.event_days(10)
    mean, spread = random.uniform(0.1, 0.3, programs), random.uniform(0.02, 0.05, programs)
    for n, edc in enumerate(program.people["edc"]):
        for day in random.permutation(days)[: 4 + n % 7]:
            start = pd.Timestamp(f"{day} 14:00")
            program.rows.append({"event": day, "start": start, "end": start + 4 * HOUR, "edc": edc})
            hours = program.load.index.get_loc(start) + np.arange(4)
            program.load.iloc[hours, n] *= 1 - random.normal(mean[n], spread[n])
    program.expost(tmp_path, client, by="edc", specifications=[5])
    run = program.exante(tmp_path, client, {"edc": program.people["edc"], "customers": 1})
    rows = run.table("summary").query("not total and level == 'program'")
    next_mw = 0.1 * AT_80_F * random.normal(mean, spread, (50, programs))
    holds = (rows["p10_mw"].to_numpy() <= next_mw) & (next_mw <= rows["p90_mw"].to_numpy())
    assert 0.75 <= holds.mean() <= 0.87
