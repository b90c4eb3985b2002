"""How many customers each reported group has, month by month."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.core.arrays import Floats, Ints
from negawatt.core.errors import InputError

LEVELS = ("program", "portfolio")
_FORECAST_YEARS = 10


@dataclass(frozen=True)
class Enrollment:
    scenarios: list[str]
    years: Ints
    outputs: pd.DataFrame  # The groups to report, and last their total.
    members: list[Ints]  # For each, the ex post groups that it draws on.
    customers: list[Floats]  # For each, (enrollment scenario, year, month, level, member).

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
