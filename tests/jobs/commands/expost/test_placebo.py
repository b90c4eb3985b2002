from tests.support.placebo import figures, placebo_events


def test_intervals_hold_on_real_buildings_without_events(buildings_cube, tmp_path, client):
    found = figures(placebo_events(buildings_cube, tmp_path, client)["all days"])
    assert found["count"] >= 150
    assert 0.72 <= found["holds_zero"] <= 0.88
    assert abs(found["mean_impact"]) <= 0.01
