import pandas as pd
from pytest import approx

from negawatt_jobs import exante, expost, filing, ingest
from tests.support.programs import ZONE, Program
from tests.support.spreadsheets import stored


def test_a_total_has_the_temperature_of_those_enrolled_then(tmp_path, client):
    program = Program(pd.DataFrame({"station": ["hot", "mild"]}), last="2021-07-31")
    program.call("e", "2021-07-07 14:00", "2021-07-07 18:00", share=0.2)
    stations = pd.DataFrame({"station": ["hot", "mild"]})
    weather = program.weather.rename_axis("timestamp").reset_index(name="temperature_f")
    tables = {
        "load": program.load.rename_axis("timestamp").reset_index(),
        "weather": weather.merge(stations, how="cross"),
        "customers": program.table(),
        "events": pd.DataFrame(program.rows),
    }
    ingest(tmp_path / "cube", unit="kW", timezone=ZONE, client=client, **tables)
    config = {"specifications": [1]}
    past = expost(tmp_path / "cube", tmp_path / "past", by="station", config=config, client=client)
    day = pd.DataFrame({"scenario": "s", "month": 7, "day_type": "peak"}, range(1, 25))
    day = day.reset_index(names="hour_ending")
    run = exante(
        past.path,
        tmp_path / "run",
        scenarios=day.merge(stations.assign(temperature_f=[90, 70]), how="cross"),
        enrollment=stations.assign(
            year=[2026, 2027], month=1, customers=[100, 300], dual_enrolled_share=[0.5, 0]
        ),
        last_year=2027,
        client=client,
    )
    rows = stored(filing(run.path, tmp_path / "f.xlsx")["path"]).query("group == 'All customers'")
    wanted_f = [90, 90, (100 * 90 + 300 * 70) / 400, (50 * 90 + 300 * 70) / 350]
    assert rows["temperature_f_mean"].tolist() == approx(wanted_f)
