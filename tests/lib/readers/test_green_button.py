import zipfile

import pytest

from negawatt import InputError
from tests.support.standards import ESPI_WITHOUT_TYPES, JUNE_S, hourly_kw, read
from tests.support.standards import espi_feed as feed
from tests.support.standards import espi_reading as reading
from tests.support.standards import espi_series as series

HOURS = [reading(1000, 0), reading(2000, 1)]
UNTIMED = [reading(1000 * n) for n in (1, 2, 3, 4)]


@pytest.fixture
def saved(tmp_path):
    def save(text, name="usage.xml"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


def test_homes_whose_points_are_both_number_one_stay_apart(saved):
    files = [
        saved(feed(series(HOURS, f"RetailCustomer/{home}/UsagePoint/01")), f"{home}.xml")
        for home in (1001, 1002)
    ]
    assert hourly_kw(files)[0] == {"1001-01": [1, 2], "1002-01": [1, 2]}


def test_an_id_changes_only_where_two_points_share_it(saved):
    points = ("Customer/1/UsagePoint/5001", "Customer/2/UsagePoint/5001", "X/2/UsagePoint/5002")
    file = saved(feed(*(series(HOURS, point) for point in points)))
    assert set(hourly_kw(file)[0]) == {"1-5001", "2-5001", "5002"}


def test_an_id_that_anybodys_file_could_have_is_remarked(saved):
    assert "--customer-id" in read(saved(feed(series(HOURS, "User/1/UsagePoint/1"))))[1].warnings[0]


def test_quality(saved):
    qualities = [(17,), (8,), (10,), (12,), (19, 10), (), (19,)]
    readings = [reading(1000, step, qualities=own) for step, own in enumerate(qualities)]
    file = saved(feed(series(readings, defaultQuality=9)))
    assert hourly_kw(file)[0] == {"A100": [1, 1, None, None, None, 1, 1]}
    estimated, unusable = read(file)[1].warnings
    assert "2 readings marked as estimated" in estimated
    assert "3 readings marked as failing" in unusable


def test_readings_without_times_follow_from_the_blocks_start(saved):
    file = saved(feed(series(UNTIMED, span_s=14400, intervalLength=3600)))
    assert hourly_kw(file) == ({"A100": [1, 2, 3, 4]}, "2024-06-01T00:00")


def test_a_block_that_states_its_own_unit_and_point(saved):
    file = saved(ESPI_WITHOUT_TYPES)
    assert hourly_kw(file) == ({"600417": [1.11]}, "2024-06-01T00:00")
    assert read(file)[1].counts["readings_estimated"] == 1


@pytest.mark.parametrize(
    "text",
    [
        "\n\n" + feed(series(HOURS)),
        feed(series(HOURS)).replace("</start>", "000</start>"),
        feed(series(HOURS)).replace(str(JUNE_S), "2024-05-31T20:00:00-04:00"),
        feed(series(HOURS)).replace(">3600<", ">3599<"),
        feed(series([reading("1.0", 0), reading("2.0", 1)], powerOfTenMultiplier=3)),
        feed(series(HOURS), series([reading(7000, 0)], number=2, uom=38)),
        feed(series(HOURS), series([reading(3000, 0, 86400)], number=2)),
        feed(series(HOURS), series([reading(250, n, 900) for n in range(4)], number=2)),
    ],
)
def test_other_ways_to_write_the_same_load(saved, text):
    assert hourly_kw(saved(text)) == ({"A100": [1, 2]}, "2024-06-01T00:00")


def test_gas_beside_electricity_in_a_zip_is_remarked(tmp_path):
    with zipfile.ZipFile(tmp_path / "usage.zip", "w") as archive:
        archive.writestr("a-gas.xml", feed(series(HOURS, uom=169)))
        archive.writestr("electric.xml", feed(series(HOURS)))
    assert hourly_kw(tmp_path / "usage.zip")[0] == {"A100": [1, 2]}
    assert "a-gas.xml holds no" in read(tmp_path / "usage.zip")[1].warnings[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (feed(series(UNTIMED)), "how long they last"),
        (feed(series(UNTIMED, span_s=18000, intervalLength=3600)), "lasts 18,000 s"),
        (feed(series([reading(1, 0, 86400)])), "such as a day"),
        (feed(series(HOURS, accumulationBehaviour=1)), "running totals"),
        (feed(series([reading("x", 0)])), "reading 1 has 'x'"),
        (ESPI_WITHOUT_TYPES.replace("kWH", ""), "no ReadingType to say its unit"),
        (
            feed(series(HOURS), series(HOURS, number=2, flowDirection=19)).replace("e/2", "e/1"),
            "no link leads",
        ),
    ],
)
def test_refusals(saved, text, words):
    with pytest.raises(InputError, match=words):
        hourly_kw(saved(text))
