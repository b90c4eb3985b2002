"""Twenty sites of about 100 kW each shed 20 kW, and something about the data is doubtful."""

from pytest import approx

from tests.support.programs import AT_80_F, Program, forecast, totals, warned


def shedding(program, events=4, **scope):
    days = program.event_days(events)
    for day in days:
        program.call(day, f"{day} 14:00", f"{day} 18:00", 20, **scope)
    return days


def test_outages_are_left_out_of_impacts_and_forecasts(tmp_path, client):
    program = Program.of(20)
    days = shedding(program)
    program.load.loc[days[0], program.ids[:5]] = 0
    assert not {"2021-07-20", "2021-07-21", "2021-07-28"} & set(days)
    program.load.loc["2021-07-20":"2021-07-21"] = program.load.loc["2021-07-28"] = 0
    run = program.expost(tmp_path, client, morning_load=False)
    assert totals(run)["impact_kw"].tolist() == approx([20] * 4, rel=0.05)
    assert run.record["counts"]["customer_events"] == {"ok": 75, "outage": 5}
    assert run.record["counts"]["cleaning"]["outage_days"] == 5 + 3 * 20
    assert "65 customer-days on which 'c0000'" in warned(run, "Outages")[0]

    run = program.exante(tmp_path, client, 1000, months=(7,))
    assert forecast(run).loc[7, "reference_mw"] == approx(100 * AT_80_F, rel=0.02)
    assert warned(run, "Outages")

    run = program.expost(tmp_path, client, morning_load=False, cleaning={"outages": False})
    assert totals(run)["impact_kw"].iloc[0] > 30
