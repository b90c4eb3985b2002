import zipfile

import pytest

from negawatt import InputError
from tests.support.standards import hourly_kw, nem12, read
from tests.support.standards import nem_channel as channel
from tests.support.standards import nem_day as day

NMI, LATER = "4100000417", "20240201000000"
PLAIN = nem12(channel(), day(0.5), "500,O,S1,20240117030000,")


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "nem").write_bytes(text.encode(encoding))
        return tmp_path / "nem"

    return save


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.split("\n", 1)[1],
        PLAIN.replace("\r\n", "\r"),
        PLAIN.replace("\r\n", "," * 50 + "\n\n").replace("20240117030000", "2.02401E+13"),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace("20240116", "16/01/2024"),
        PLAIN.replace(",A,,,20240117030000,", ""),
        PLAIN.replace(",A,", ",,"),
        "Your meter data\n" + PLAIN,
        nem12(channel(unit="WH", minutes=15), day(250, 96)),
        nem12(channel(unit="MWh", minutes="05"), day(1 / 12_000, 288)),
        nem12(channel(unit="kW"), day(1)),
    ],
)
def test_a_day_starts_at_midnight_in_market_time_even_in_summer(saved, text):
    assert hourly_kw(saved(text), "Australia/Sydney") == ({NMI: [1] * 24}, "2024-01-15T14:00")


def test_zipped_and_in_utf_16(saved, tmp_path):
    with zipfile.ZipFile(tmp_path / "nem.zip", "w") as archive:
        archive.write(saved(PLAIN, "utf-16"), "NEM12#1#FROM#TO")
    assert hourly_kw(tmp_path / "nem.zip", "Australia/Brisbane")[0] == {NMI: [1] * 24}


def test_western_australia_and_a_stated_clock(saved):
    west = saved(PLAIN.replace(NMI, "8001000417"))
    assert hourly_kw(west, "Australia/Perth")[1] == "2024-01-15T16:00"
    readings, _ = read(west, file_timezone="Australia/Darwin")
    assert readings[0].seconds[0] % 86400 == 14.5 * 3600


def test_meters_add_up_less_what_is_received_and_nothing_counts_twice(saved):
    values = {"E1": 2, "E2": 1, "B1": 0.5, "F1": 2.1, "N1": 1.5, "Q1": 9, "K1": 9}
    records = [one for name, value in values.items() for one in (channel(name), day(value))]
    file = saved(nem12(*records, channel("N1", nmi="QB00000001"), day(-1)))
    assert hourly_kw(file)[0] == {NMI: [5] * 24, "QB00000001": [-2] * 24}
    _, account = read(file)
    assert account.how["channels not used"] == "F1, K1, Q1"
    assert (account.counts["rows_used"], account.counts["rows_of_other_quantities"]) == (4, 4)
    assert "E2" in read(file, channels={"E2": "ignore"})[1].how["channels not used"]


def test_quality_flags(saved):
    ranges = ("400,1,2,A,,", "400,3,4,N,,", "400,5,6,S14,9,", "400,7,8,E52,,", "400,9,48,F14,1,")
    file = saved(nem12(channel(), day(1, flag="V"), *ranges, day(0, flag="N", date="20240117")))
    assert hourly_kw(file)[0] == {NMI: [2, None, 2, None] + [2] * 20}
    said = " ".join(read(file)[1].warnings)
    assert "42 readings flagged as substituted" in said
    assert "50 readings flagged as null" in said
    assert "2 readings flagged as estimated" in said


@pytest.mark.parametrize("order", [1, -1])
def test_the_later_update_of_a_day_counts_wherever_it_stands(saved, order):
    file = saved(nem12(channel(), *[day(9, flag="S14"), day(1, updated=LATER)][::order]))
    assert hourly_kw(file)[0] == {NMI: [2] * 24}
    assert "48 readings replaced" in read(file)[1].warnings[0]


def test_a_meter_that_is_changed_at_noon(saved):
    old, new = day([1] * 24 + [0] * 24), day([0] * 144 + [0.25] * 144, updated=LATER)
    file = saved(nem12(channel(), old, channel(minutes=5, serial="M2"), new))
    assert hourly_kw(file)[0] == {NMI: [2] * 12 + [3] * 12}


def test_a_file_without_its_end_is_remarked(saved):
    assert "cut short" in read(saved(PLAIN.removesuffix("900\r\n")))[1].warnings[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (nem12(channel(minutes=15), day(1, 288)), "row 3: the day has 288 readings"),
        (nem12(channel(), day(1, 47)), "has 47 readings"),
        (nem12(channel(), day(1), day(2)), "two different readings"),
        (nem12(channel(), day("x")), "row 3: 'x' is not a number"),
        (nem12(channel(), day(1, date="20240231")), "row 3: '20240231' is no date"),
        (nem12(channel(), day(1), "400,1,49,A,,"), "row 4: .* not a range"),
        (nem12(channel(nmi="4.1E+09"), day(1)), "is no NMI"),
        (nem12(channel(unit=""), day(1)), "no unit"),
        (nem12(channel("11"), day(1)), r"\[channels\]"),
        (nem12(channel("Q1", "kVArh"), day(1)), "only the channels 'Q1'"),
        (nem12(day(1)), "no 200 record"),
        ("100,NEM13,202402010100,FROM,TO\n900\n", "is NEM13"),
        (f"250,{NMI},11,1,11,11,M1,E,000100,20240101000000,A\n", "is NEM13"),
    ],
)
def test_refusals(saved, text, words):
    with pytest.raises(InputError, match=words):
        hourly_kw(saved(text))
