"""A user's function as a baseline."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from negawatt import InputError, baseline, score, to_dataset

# Each day's load is its day of the month, plus a hundredth of the hour. 1 July 2025 is a Tuesday.
TIMES = pd.date_range("2025-07-01", "2025-07-31 23:00", freq="h", tz="America/Chicago")
LOAD = pd.Series(TIMES.day + TIMES.hour / 100, TIMES, name="mill").mask(TIMES == "2025-07-08 03:00")
DATA = to_dataset(LOAD, unit="kW")


def on(*days, **columns):
    start = pd.to_datetime([f"2025-07-{day} 14:00" for day in days])
    return pd.DataFrame({"start": start, "end": start.shift(1, "h"), **columns})


def calls(events, data=DATA):
    given = []

    def rule(days, date):
        given.append((days.copy(), date))
        days *= 0  # What it does to its own copy must not reach the next call.
        return days.mean()

    baseline(data, events, rule)
    return given


def test_it_is_given_earlier_qualifying_days_of_the_same_type():
    given = {date.day: days for days, date in calls(on(2, 10, 13, 19))}
    # 2 and 13 had events, 4 is a holiday and 8 has a gap.
    expected = {2: [1], 10: [1, 3, 7, 9], 13: [4, 6], 19: [5, 12]}
    assert {day: days.index.day.tolist() for day, days in given.items()} == expected
    assert given[10].columns.tolist() == list(range(24))
    assert given[10].loc["2025-07-09"].tolist() == approx(9 + np.arange(24) / 100)


def test_it_is_not_called_without_days_or_for_those_without_an_event():
    assert calls(on(1)) == []
    assert baseline(DATA, on(1), lambda days, date: 1 / 0)["status"].tolist() == ["too_few_days"]
    both = to_dataset([LOAD, LOAD.rename("other")], unit="kW")
    assert len(calls(on(10, 17, customer=["mill", "other"]), both)) == 2


@pytest.mark.parametrize("answer", [np.nan, [np.nan] * 24, [np.nan] + [1] * 23])
def test_nan_is_too_few_days(answer):
    made = baseline(DATA, on(10), lambda days, date: answer)
    assert made["status"].tolist() == ["too_few_days"]
    assert made[["unadjusted_kw", "baseline_kw", "reduction_kw"]].isna().all(axis=None)


@pytest.mark.parametrize("form", [list, np.array, pd.Series, lambda kw: pd.Series(kw)[::-1]])
@pytest.mark.parametrize(
    ("adjustment", "expected_kw"),
    # It says the hour's number, so 11 in hours 10 to 12, when the load was 10.11.
    [("none", 14), ("additive", 14 + 10.11 - 11), ("ratio", 14 * 10.11 / 11)],
)
def test_its_answer_takes_a_load_adjustment(form, adjustment, expected_kw):
    made = baseline(DATA, on(10), lambda days, date: form(range(24)), adjustment)
    assert made["baseline_kw"].tolist() == approx([expected_kw])


@pytest.mark.parametrize(
    ("answer", "problem"),
    [
        (lambda days: 1 / 0, "raised ZeroDivisionError: division by zero"),
        (lambda days: [1] * 23, "returned the wrong length, 23 values. Return 24 kW"),
        (lambda days: 5.0, "returned the wrong length, 1 value"),
        (lambda days: days, r"returned the wrong length, the shape \(5, 24\)"),
        (lambda days: None, "returned 'None', which is not numbers"),
        (lambda days: ["a"] * 24, "returned .* not numbers"),
        (lambda days: [np.inf] * 24, "returned an infinite value"),
        (lambda days: pd.Series(1, range(1, 25)), "returned a Series whose index is not the hours"),
    ],
)
def test_a_fault_names_the_rule_the_customer_and_the_date(answer, problem):
    def mine(days, date):
        return answer(days)

    with pytest.raises(InputError, match=f"'mine', for customer 'mill' on 2025-07-10, {problem}"):
        baseline(DATA, on(10), mine)


def last(days, date):
    return days.iloc[-1]


@pytest.mark.parametrize("adjustment", ["weather", "pjm-regression-ratio"])
def test_adjustments_that_need_basis_days_are_refused(adjustment):
    with pytest.raises(InputError, match=f"'last' cannot take the adjustment {adjustment}"):
        baseline(DATA, on(10), last, adjustment)
    with pytest.raises(InputError, match=f"'last' cannot take the adjustment {adjustment}"):
        score(DATA, ["caiso", last], ["none", adjustment])


def test_by_default_it_is_scored_with_the_load_adjustments():
    scores = score(DATA, last).query("status == 'ok'")
    assert set(scores["adjustment"]) == {"none", "additive", "ratio"}
    # Each day differs from the last by the same kW in every hour, which the additive one finds.
    assert scores.query("adjustment == 'additive'")["rrmse"].tolist() == approx([0, 0], abs=1e-6)


def test_names_must_be_its_own():
    def caiso(days, date):
        return days.mean()

    with pytest.raises(InputError, match="'caiso' is built in"):
        score(DATA, caiso)
    with pytest.raises(InputError, match="two rules are named '<lambda>'"):
        score(DATA, [lambda days, date: 1, lambda days, date: 2])
    with pytest.raises(InputError, match="two rules are named 'last'"):
        score(DATA, last, config={"rules": {"last": {"weekdays": {"keep": 1, "of": 1}}}})
