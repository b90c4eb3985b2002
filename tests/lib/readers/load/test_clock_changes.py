"""Which clock a load table's times are on, by what it does at a clock change."""

import pytest

from negawatt import InputError
from negawatt.core.errors import Doubt
from tests.support.one_home import START, ZONE, assert_is, home, read


def test_whole_days_of_columns_through_spring_are_standard_time(tmp_path):
    table = home("2024-03-08", 5, "Etc/GMT+5")
    cells = table["used"].astype(str).groupby(table["s"].dt.date).agg(",".join).reset_index()
    header = ",".join(["Date", *(f"kWh_{n}" for n in range(1, 49))])
    assert_is(read(tmp_path, header, "{s},{used}", cells, zone="America/Toronto"), table, "used")


def test_the_files_zone_may_have_its_own_clock_changes(tmp_path):
    table = home("2024-10-26", 3)
    found = read(tmp_path, "Start,kWh", START + ",{net}", table, zone="UTC", file_timezone=ZONE)
    assert_is(found, table)


@pytest.mark.parametrize("clock", ["s", "standard"])
@pytest.mark.parametrize("first", ["2024-03-29", "2024-10-25"])
def test_a_clock_change_shows_what_cet_means(tmp_path, clock, first):
    table = home(first, 5)
    assert_is(
        read(tmp_path, "Start (CET),kWh", f"{{{clock}:%Y-%m-%d %H:%M}},{{net}}", table), table
    )


def test_load_in_the_skipped_hour_is_standard_time_only_where_utc_is_ruled_out(tmp_path):
    table = home("2024-03-08", 5, "Etc/GMT+5")
    found = read(tmp_path, "Start,kWh", START + ",{used}", table, zone="America/Toronto")
    assert_is(found, table, "used")
    with pytest.raises(InputError, match="UTC\\+01:00"):
        read(tmp_path, "Start,kWh", START + ",{used}", home("2024-03-29", 5, "Etc/GMT-1"))


def test_a_routine_that_keeps_its_hours_casts_doubt_on_standard_time(tmp_path, caplog):
    zone, layout = "America/Toronto", ("Start,kWh", START + ",{used}")
    table = home("2024-02-25", 28, "Etc/GMT+5")

    def routine(hour):
        return (table["noise"] / 100 + (hour != 3) + (hour > 6) + (hour > 17)).round(3)

    table["used"] = routine(table["s"].dt.hour)
    with pytest.raises(Doubt) as raised:
        read(tmp_path, *layout, table, zone=zone)
    assert raised.value.flags == ("--file-timezone", zone)

    found = read(tmp_path, *layout, table, zone=zone, file_timezone=zone)
    local = table["s"].dt.tz_localize(None).dt.tz_localize(zone, nonexistent="NaT")
    assert_is(found, table.assign(z=local.dt.tz_convert("UTC")).dropna(subset="z"), "used")
    assert "Left out 2 readings in the hour that spring skips" in caplog.text

    moving = table.assign(used=routine(table["z"].dt.tz_convert(zone).dt.hour))
    assert_is(read(tmp_path, *layout, moving, zone=zone), moving, "used")
