"""The weather scenarios and the enrollment of an ex ante forecast."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from negawatt.core.calendar import FIRST_YEAR, LAST_YEAR
from negawatt.core.errors import InputError, quoted, some_of
from negawatt.core.ids import UNNAMED_GROUP
from negawatt.impacts.ex_ante.scenarios import DAY_TYPES, Scenarios
from negawatt.readers.formats.memory import File
from negawatt.readers.options import ReadOptions
from negawatt.readers.tables.typed import Typed


def read_scenarios(file: File, stations: Sequence[str], options: ReadOptions) -> Scenarios:
    """Every day that the file names must have all 24 hours at each of `stations`."""
    typed = Typed.read(
        file,
        options,
        ["scenario", "station", "month", "day_type"],
        ["hour_ending", "temperature_f"],
    )
    typed.months()
    typed.within("hour_ending", 1, 24, whole=True)
    typed.within("temperature_f", -80, 140)
    typed.frame["day_type"] = typed.frame["day_type"].str.lower()
    typed.refuse(~typed.frame["day_type"].isin(DAY_TYPES), "day_type", "Write peak or typical.")
    rows = typed.unique("scenario", "station", "month", "day_type", "hour_ending")

    scenario, names = pd.factorize(rows["scenario"])
    day = scenario, rows["month"].to_numpy() - 1, pd.Index(DAY_TYPES).get_indexer(rows["day_type"])
    is_given = np.zeros((len(names), 12, len(DAY_TYPES)), bool)
    is_given[day] = True
    station = pd.Index(stations).get_indexer(rows["station"])
    # Stations that nobody needs land in a spare last place.
    temperature_f = np.full((*is_given.shape, len(stations) + 1, 24), np.nan)
    temperature_f[(*day, station, rows["hour_ending"].to_numpy() - 1)] = rows["temperature_f"]
    temperature_f = temperature_f[..., :-1, :]
    lacking = np.isnan(temperature_f) & is_given[..., None, None]
    if lacking.any():
        s, month, kind, place, _ = np.argwhere(lacking)[0]
        hours = np.flatnonzero(lacking[s, month, kind, place]) + 1
        what = "" if len(hours) == 24 else f"hour ending {', '.join(map(str, hours))} at "
        raise InputError(
            f"{file}: scenario {quoted(names[s])} lacks {what}station {quoted(stations[place])} on "
            f"the {DAY_TYPES[kind]} day of month {month + 1}. Add the rows."
        )
    return Scenarios(names.tolist(), list(stations), temperature_f, is_given)


def read_enrollment(
    file: File, known: pd.DataFrame, by: Sequence[str], options: ReadOptions
) -> tuple[pd.DataFrame, list[str]]:
    """The rows and warnings. `known` holds the ex post groups; `group` is a row's place in it.

    A `series` is the rows that agree in every text column.
    """
    keys = list(dict.fromkeys([*known.columns, *by]))
    optional = ["dual_enrolled_share", "enrollment_scenario"]
    typed = Typed.read(
        file, options, [*keys, "month", optional[1]], ["year", "customers", optional[0]], optional
    )
    typed.months()
    typed.within("year", FIRST_YEAR, LAST_YEAR, whole=True)
    typed.within("customers", 0)
    typed.within("dual_enrolled_share", 0, 1)
    frame = typed.frame
    frame.fillna({"enrollment_scenario": "base"}, inplace=True)
    frame["group"] = 0
    if len(known.columns):
        listed = pd.MultiIndex.from_frame(frame[list(known)])
        frame["group"] = pd.MultiIndex.from_frame(known).get_indexer(listed)
        if (unknown := frame["group"] < 0).any():
            raise typed.table.error(
                typed.rows.numbers[unknown.argmax()],
                f"the ex post run has no group {quoted(', '.join(listed[unknown.argmax()]))}. Its "
                f"groups are {some_of(known.agg(', '.join, axis=1), 12)}. Mend the name.",
            )
    # Further columns, such as a segment, split the enrollment only if a month would else repeat.
    identity = frame[["enrollment_scenario", *keys]]
    if frame.duplicated([*identity, "year", "month"]).any():
        identity = pd.concat([identity, typed.others.add_prefix("other ")], axis=1)
        typed.warnings.append(
            f"{typed.table.name}: rows of one group and month are added up, as parts that differ "
            f"in {some_of(typed.others.columns)}. If they are versions of one figure, keep one."
        )
    frame["series"] = identity.fillna(UNNAMED_GROUP).groupby(list(identity)).ngroup()
    typed.refuse(
        frame.duplicated(["series", "year", "month"]),
        "month",
        "That group has it twice. Keep one row.",
    )
    # Like a count, a share holds until the next one is given.
    by_date = frame.sort_values(["year", "month"]).groupby("series")["dual_enrolled_share"]
    frame["dual_enrolled_share"] = by_date.ffill().fillna(0)
    return frame, typed.warnings
