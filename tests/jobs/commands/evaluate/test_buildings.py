"""Real load: 240 buildings of the Building Data Genome Project (Miller and Meggers, 2017)."""

import pytest
from pytest import approx

from negawatt_jobs import evaluate

# Median RRMSE from an independent implementation: summer afternoon, then winter morning, each with
# no adjustment, additive and ratio.
EXPECTED = {
    "pjm-economic": ([0.0936, 0.0744, 0.0747], [0.0915, 0.0755, 0.0797]),
    "caiso": ([0.1012, 0.0721, 0.0710], [0.0986, 0.0735, 0.0782]),
    "middle-4-of-6": ([0.0973, 0.0745, 0.0748], [0.0936, 0.0758, 0.0816]),
    "ercot-middle-8-of-10": ([0.1009, 0.0729, 0.0718], [0.0985, 0.0749, 0.0785]),
    "nyiso": ([0.1083, 0.0771, 0.0764], [0.1166, 0.0826, 0.0857]),
    "isone": ([0.1050, 0.0718, 0.0711], [0.1033, 0.0743, 0.0775]),
    "pjm-comparable-day": ([0.0906, 0.0918, 0.0918], [0.0918, 0.0863, 0.0899]),
    "pjm-comparable-weather": ([0.1452, 0.1068, 0.1059], [0.1324, 0.1013, 0.1062]),
    "kema-regression": ([0.1042, 0.0748, 0.0749], [0.0922, 0.0738, 0.0771]),
    "pjm-same-day": ([0.1254], [0.1120]),
    "pjm-hour-before": ([0.1206], [0.1450]),
}


@pytest.fixture(scope="module")
def medians(buildings_cube, tmp_path_factory, client):
    run = evaluate(
        buildings_cube, tmp_path_factory.mktemp("run"), methods=list(EXPECTED), client=client
    )
    return run.table("summary").query(
        "group_by == 'all' and condition == 'all' and metric == 'rrmse' and adjustment != 'weather'"
    )


@pytest.mark.parametrize("method", EXPECTED)
def test_medians_match_an_independent_implementation(medians, method):
    tolerance = 0.003 if method in ("pjm-comparable-weather", "kema-regression") else 0.0005
    cells = (("summer", "afternoon"), ("winter", "morning"))
    for (season, window), expected in zip(cells, EXPECTED[method], strict=True):
        own = medians[
            (medians[["method", "season", "window"]] == [method, season, window]).all(axis=1)
        ]
        assert own["median"].tolist() == approx(expected, abs=tolerance)
        assert (own["customers"] == 240).all()
