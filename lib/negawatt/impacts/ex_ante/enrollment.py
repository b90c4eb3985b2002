"""How many customers each reported group has, month by month."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.core.arrays import Floats, Ints
from negawatt.core.errors import InputError, quoted, some_of

LEVELS = ("program", "portfolio")
_FORECAST_YEARS = 10
_STEEP_MONTH, _STEEP_STEP, _LEAST_STEP = 5, 100, 20  # Two multiples, and customers.
# How many times those of the ex post run a group's customers may be, with a population or without.
_MOST_TIMES, _MOST_TIMES_A_SAMPLE = 10, 200


@dataclass(frozen=True)
class Enrollment:
    scenarios: list[str]
    years: Ints
    outputs: pd.DataFrame  # The groups to report, and last their total.
    members: list[Ints]  # For each, the ex post groups that it draws on.
    customers: list[Floats]  # For each, (enrollment scenario, year, month, level, member).

    @property
    def by_group(self) -> pd.Series:
        """In proportion to each ex post group's customers, over the whole forecast."""
        return pd.Series(np.nansum(self.customers[-1], axis=(0, 1, 2, 3)), self.members[-1])

    @classmethod
    def of(cls, rows: pd.DataFrame, by: Sequence[str], last_year: int | None) -> "Enrollment":
        """A count holds until the next. Before a scenario's first month, nothing is known."""
        first, last = int(rows["year"].min()), int(rows["year"].max())
        if last_year and last_year < first:
            raise InputError(
                f"--last-year is {last_year}, before the enrollment starts in {first}. Raise it."
            )
        years = np.arange(first, (last_year or max(last, first + _FORECAST_YEARS - 1)) + 1)
        scenario, names = pd.factorize(rows["enrollment_scenario"])
        rows = rows.assign(
            scenario=scenario, time=(rows["year"] - years[0]) * 12 + rows["month"] - 1
        )
        series = rows.drop_duplicates("series").set_index("series").sort_index()
        times = range(12 * len(years))
        program, dual = (
            rows.pivot(index="time", columns="series", values=name)
            .reindex(times)
            .ffill()
            .fillna(0)
            .to_numpy()
            for name in ("customers", "dual_enrolled_share")
        )
        levels = np.stack([program, program * (1 - dual)], axis=1)
        begun = np.array(times) >= rows.groupby("scenario")["time"].min().to_numpy()[:, None]

        parts = [own for _, own in series.groupby(list(by))] if by else []
        outputs = pd.DataFrame(
            [own[list(by)].iloc[0] for own in parts], columns=list(by)
        ).reset_index(drop=True)
        outputs = (
            outputs.reindex(range(len(parts) + 1))
            .astype("str")
            .assign(total=np.arange(len(parts) + 1) == len(parts))
        )
        members: list[Ints] = []
        customers: list[Floats] = []
        for own in (*parts, series):
            groups, member = np.unique(own["group"], return_inverse=True)
            counts = np.zeros((len(names), len(groups), len(times), len(LEVELS)))
            np.add.at(
                counts,
                (own["scenario"].to_numpy(), member),
                levels[:, :, own.index].transpose(2, 0, 1),
            )
            counts = np.where(begun[:, :, None, None], np.moveaxis(counts, 1, -1), np.nan)
            members.append(groups)
            customers.append(counts.reshape(len(names), len(years), 12, len(LEVELS), len(groups)))
        return cls(names.tolist(), years, outputs, members, customers)


def enrollment_warnings(rows: pd.DataFrame) -> list[str]:
    """Of parts that a scenario lacks, lists that stop early, and counts that leap."""
    rows = rows.assign(time=12 * rows["year"] + rows["month"]).sort_values("time")
    paths, warnings = rows["enrollment_scenario"], []
    parts = set(rows["_label"][rows["customers"] > 0])
    for path, own in rows.groupby(paths):
        if lacking := sorted(parts - set(own["_label"])):
            warnings.append(
                f"Enrollment scenario {quoted(str(path))} has no rows for {some_of(lacking)}, "
                "which another has, so its forecast is without them. Add them, with 0 if meant."
            )

    def named(wanted: pd.Series) -> str:
        own = rows[wanted]
        return some_of(own["_label"] + " in " + _dates(own), 3)

    series = rows.groupby("series")
    count, before, after = rows["customers"], *(series["customers"].shift(n) for n in (1, -1))
    since, until = series["time"].diff(), -series["time"].diff(-1)
    is_monthly = (since == 1) & (since.groupby(rows["series"]).shift() == 1)
    stops = is_monthly & until.isna() & (count > 0)
    if (stops := stops & (rows["time"] < rows.groupby(paths)["time"].transform("max"))).any():
        warnings.append(
            f"The monthly enrollment stops early for {named(stops)}, and that count holds from "
            "then on. Add the later months, or a 0 if they leave."
        )
    low, high = np.minimum(count, before), np.maximum(count, before)
    times = np.where(since == 1, _STEEP_MONTH, _STEEP_STEP)
    leaps = (low > 0) & (high >= times * low) & (high - low >= _LEAST_STEP)
    leaps |= (count == 0) & (since == 1) & (until == 1) & (before > 0) & (after > 0)
    if leaps.any():
        warnings.append(
            f"The enrollment leaps or falls by {_STEEP_MONTH} times or more for {named(leaps)}, "
            "and the forecast with it. Check those counts, and the ones before them."
        )
    return warnings


def _dates(rows: pd.DataFrame) -> pd.Series:
    return rows["year"].astype("str") + "-" + rows["month"].astype("str").str.zfill(2)


def size_warnings(enrolled: Enrollment, labels: list[str], people: pd.DataFrame) -> list[str]:
    """Of counts in another unit, it seems. `people` has each metered one's `group` and `weight`."""
    groups, counts = enrolled.members[-1], enrolled.customers[-1][:, :, :, 0]
    then = people.groupby("group")["weight"].sum().reindex(groups).to_numpy()
    counts = np.where(counts > 0, counts, np.nan).reshape(len(counts), -1, len(groups))
    least, most = np.fmin.reduce(counts, axis=1), np.fmax.reduce(counts, axis=1)
    times = _MOST_TIMES if (people["weight"] > 1).any() else _MOST_TIMES_A_SAMPLE
    nearest: Floats = np.choose(least > times * then, [most, least])
    odd = np.argwhere((least > times * then) | (_MOST_TIMES * most < then))
    return [
        f"The enrollment is far from the ex post run's customers for "
        f"{some_of(labels[groups[n]] for n in np.unique(odd[:, 1]))}: {nearest[path, one]:,.6g} "
        f"against {then[one]:,.0f}. The forecast is in proportion. Check that it counts single "
        "customers, and that those measured can stand for them."
        for path, one in odd[:1]
    ]
