"""Load tables whose rows are the periods or the meters of one customer."""

import pytest

from negawatt import InputError
from tests.support.one_home import START, assert_is, home, read


def test_periods_take_turns_beside_a_load_that_is_always_there(tmp_path):
    table = home().assign(both=lambda own: own["used"] + own["noise"])
    row = f"{START},{{period}},{{used}}\n{START},Controlled off-peak,{{noise}}"
    assert_is(read(tmp_path, "Start,Type,kWh", row, table), table, "both")


def test_the_periods_of_two_meters_need_their_directions(tmp_path):
    table = home().assign(both=lambda own: own["used"] + own["sold"])
    row = f"{START},M41 - {{period}},{{used}}\n{START},M41g - {{period}},{{sold}}"
    layout, columns = ("Start,Meter,kWh", row, table), {"channel": "Meter"}
    with pytest.raises(InputError, match="the periods of 2 meters"):
        read(tmp_path, *layout, columns=columns)
    for second, expected in (("received", "net"), ("delivered", "both")):
        channels = {
            f"{meter} - {period}": channel
            for meter, channel in (("M41", "delivered"), ("M41g", second))
            for period in ("Peak", "Off-peak")
        }
        assert_is(read(tmp_path, *layout, columns=columns, channels=channels), table, expected)


def test_hours_lost_to_meters_that_take_turns_are_warned_of(tmp_path, caplog):
    row, columns = START + ",7,{period},{used}", {"meter": "Q"}
    found = read(tmp_path, "Start,Account,Q,kWh", row, home(), columns=columns)
    # Both are in service from the first day's 08:00 to the second's 20:00.
    assert found.isna().sum().item() == 36
    assert "missing in 36 hours" in caplog.text
