"""The pass over the customers, which finds who is in the program and fits their reference load."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.core.arrays import Floats, Ints
from negawatt.core.calendar import SEASONS
from negawatt.core.errors import InputError, quoted, some_of
from negawatt.core.tables import arrow_table
from negawatt.impacts.ex_ante.checks import odd_readings
from negawatt.impacts.ex_ante.drift import add_year_on_year
from negawatt.impacts.ex_ante.enrollment import Enrollment
from negawatt.impacts.ex_ante.membership import GONE, Calls, last_date, rank
from negawatt.impacts.ex_ante.past import Past, group_numbers
from negawatt.impacts.ex_ante.reference import (
    MEMBERS,
    ReferenceModel,
    add_reference_fits,
)
from negawatt.impacts.ex_ante.scenarios import DAY_TYPES, Scenarios, typical_month
from negawatt.impacts.ex_ante.settings import ForecastRules
from negawatt.impacts.ex_post.study import GROUP, STRATUM, WEIGHT
from negawatt.impacts.sums import Contribution, Sums, by_subgroup
from negawatt.meters.cleaning import CleaningRules
from negawatt.meters.footprint import Block, Footprint
from negawatt.meters.weather import station_temperatures_f

# Kinds of sums, beside those of `reference`.
_CALLED_LOAD = 2  # group
_CUSTOMERS = 4  # block
_MONTH_DAYS = 365.25 / 12
_NOTABLE_SHARE = 0.1  # Of a group's load.


@dataclass(frozen=True)
class Fitting:
    settings: ForecastRules
    cleaning: CleaningRules
    stations: list[str]
    events: pd.DataFrame  # `season` and `date`, by event number.
    reported: pd.DataFrame  # The keys that each ex post `GROUP` is reported under.

    @classmethod
    def of(
        cls,
        settings: ForecastRules,
        cleaning: CleaningRules,
        footprint: Footprint,
        customers: pd.DataFrame,
        past: Past,
        enrolled: Enrollment,
    ) -> tuple["Fitting", Footprint]:
        """The footprint keeps those of the ex post `customers` whose groups are needed."""
        lending = [group for blend in lenders(settings, past).values() for group in blend]
        sample = customers.query("weight > 0")
        added = {
            GROUP: group_numbers(past.groups, sample),
            STRATUM: pd.factorize(sample["stratum"])[0],
            WEIGHT: sample["weight"],
        }
        sample = sample[["customer"]].assign(**added)
        own = footprint.customers.merge(
            sample[sample[GROUP].isin([*enrolled.members[-1], *lending])]
        )
        stations = sorted(set(own["station"].dropna()) & set(footprint.weather.stations))
        if not stations:
            raise InputError(
                f"{footprint.cube} has none of the enrolled groups' customers with weather. "
                "Name the ex post run's cube with --cube."
            )
        events = past.events.query("number >= 0").groupby("number")[["season", "date"]].first()
        members = enrolled.members[:-1] or enrolled.members
        reported = enrolled.outputs.drop(columns="total").iloc[: len(members)]
        reported = reported.loc[reported.index.repeat([len(one) for one in members])]
        reported[GROUP] = np.concatenate(members)
        return cls(settings, cleaning, stations, events, reported), footprint.only(own)

    def __call__(self, block: Block) -> Contribution:
        sums, customers, settings = Sums(), block.customers, self.settings
        last_day = last_date(block.cube) - block.calendar.first_day
        calls, days = Calls.of(self.events, block), np.arange(block.calendar.days)[:, None]
        group, stratum, weight = (customers[x].to_numpy() for x in (GROUP, STRATUM, WEIGHT))
        membership, mean_kw = calls.seasons | GONE * calls.has_left, np.zeros(len(customers))
        fitted_kw, measured = np.full((2, len(customers)), np.nan), calls.called.copy()
        event_days = np.array([block.calendar.day_of(date) for date in self.events["date"]], int)
        outages = Counter[str]()
        odd_kwh, odd_day = np.zeros(len(customers)), np.zeros(len(customers), np.int64)
        for batch in block.batches(self.cleaning):
            outages.update(batch.outage_days())
            rows, meters = batch.rows, batch.meters
            odd_kwh[rows], odd_day[rows] = odd_readings(meters)
            measured[:, rows] &= meters.has_reading.take(event_days, axis=0, mode="clip")
            own_last = (meters.has_reading * days).max(axis=0)
            membership[rows] |= GONE * (own_last <= last_day - settings.gone_after_days)
            latest = meters.qualifying & (days > own_last - settings.reference_months * _MONTH_DAYS)
            daily_kw = np.where(latest, meters.load_kw.mean(axis=1), 0)
            mean_kw[rows] = daily_kw.sum(axis=0, dtype=np.float64) / latest.sum(axis=0).clip(min=1)
            generates = customers["net_metered"].to_numpy()[rows]
            generates = generates | (latest & (meters.load_kw.min(axis=1) < 0)).any(axis=0)
            keys, alike = _alike(group[rows], stratum[rows], membership[rows])
            for n, positions in by_subgroup(alike):
                own = weight[rows][positions]
                sums.add(
                    (MEMBERS, *keys[n]), weight=own.sum(), generating=own @ generates[positions]
                )
            if batch.station in self.stations:
                is_in = (membership[rows] > 0) & (membership[rows] < GONE)
                add_year_on_year(sums, meters, last_day, group[rows], weight[rows] * is_in)
                keys = [(self.stations.index(batch.station), *key) for key in keys]
                fitted_kw[:, rows] = add_reference_fits(
                    sums,
                    meters,
                    latest,
                    keys,
                    alike,
                    weight[rows],
                    settings.least_days,
                    settings.bases_f,
                )
        in_season = self.events["season"].to_numpy() == np.arange(len(SEASONS))[:, None]
        sums.add(
            (_CUSTOMERS, block.number),
            rows=block.rows,
            membership=membership,
            fitted_kw=fitted_kw,
            measured=in_season @ measured,
        )
        fitted = ~np.isnan(fitted_kw).all(axis=0)
        is_gone, load_kw = membership & GONE > 0, weight * np.abs(mean_kw)
        for one, positions in by_subgroup(group):
            own_kw = measured[:, positions] * load_kw[positions]
            sums.add(
                (_CALLED_LOAD, one), whole=own_kw.sum(axis=1), gone=own_kw @ is_gone[positions]
            )
        status = np.select(
            [calls.seasons == 0, is_gone, ~fitted], ["not_called", "gone", "no_fit"], "ok"
        )
        table = customers[["customer", "segment", GROUP]].assign(
            weight=weight, mean_kw=mean_kw, status=status
        )
        dates = pd.Series(block.calendar.dates[odd_day].astype(str), table.index, "str")
        table = table.assign(odd_kwh=odd_kwh, odd_date=dates.where(odd_kwh > 0))
        keys_first = self.reported.merge(
            table.drop(columns=self.reported.columns.drop(GROUP), errors="ignore"), "right"
        )
        rows_table = arrow_table(keys_first.drop(columns=GROUP))
        counts = {"statuses": Counter(status.tolist()), "outages": outages}
        return Contribution(sums, {"customers": rows_table}, counts)

    def gone_shares(self, sums: Sums) -> dict[tuple[int, int], float]:
        """By group and event number: how much of the called load is of those who have left."""
        return {
            (group, number): float(gone / whole) if gone < whole * (1 - 1e-9) else 1.0
            for (group,), held in sums.of_kind(_CALLED_LOAD)
            for number, gone, whole in zip(
                self.events.index, held["gone"], held["whole"], strict=True
            )
            if gone
        }


def standing(sums: Sums, customers: pd.DataFrame, past: Past, best_rank: Floats) -> pd.DataFrame:
    """A row for each season and each of the footprint's `customers` whose load stands for it."""
    blocks = [held for _, held in sums.of_kind(_CUSTOMERS)]
    found = {name: np.concatenate([one[name] for one in blocks], axis=-1) for name in blocks[0]}
    own = customers.iloc[found["rows"].astype(np.int64)]
    basis, best = past.basis[:, own[GROUP]], best_rank[:, own[GROUP]]
    mean_kw = found["fitted_kw"][[int(name == "summer") for name in SEASONS]]
    stands = (rank(found["membership"].astype(np.int64), basis) == best) & ~np.isnan(mean_kw)
    season, position = np.nonzero(stands)
    table = {
        "season": np.take(SEASONS, season),
        "customer": own["customer"].array.take(position),
        "mean_kw": mean_kw[stands],
        "measured": (np.take_along_axis(found["measured"], basis, 0) * (basis >= 0))[stands] > 0,
    }
    return pd.DataFrame(table).sort_values(["season", "customer"], ignore_index=True)


def _alike(*columns: Ints) -> tuple[list[tuple[int, ...]], Ints]:
    """The distinct rows, and each customer's."""
    keys, alike = np.unique(columns, axis=1, return_inverse=True)
    return [tuple(key) for key in keys.T.tolist()], alike


def local_weather_f(footprint: Footprint, stations: Sequence[str]) -> tuple[Floats, Floats]:
    """`(station, day, hour)`, and `(station, day, 2)`: the lowest and highest temperature."""
    zones = footprint.customers.groupby("station")["timezone"].first()[stations]
    days = station_temperatures_f(footprint.weather, zones, footprint.calendar)
    return days, np.stack([days.min(axis=2), days.max(axis=2)], axis=2)


def lenders(settings: ForecastRules, past: Past) -> dict[int, dict[int, float]]:
    """For each group that borrows non-summer load, the share from each other."""
    return {
        past.number_of(group, "borrow"): {
            past.number_of(name, "borrow"): share for name, share in blend.items()
        }
        for group, blend in settings.borrow.items()
    }


def borrow(model: ReferenceModel, settings: ForecastRules, past: Past) -> list[str]:
    lacking, warnings = model.lacks(is_summer=False), []
    for group, blend in lenders(settings, past).items():
        if empty := [past.labels[lender] for lender in blend if lacking[lender]]:
            raise InputError(
                f"borrow: {some_of(empty)} has no non-summer load to lend. Choose another group."
            )
        if lacking[group]:
            model.borrow_non_summer(group, blend)
        else:
            name = quoted(past.labels[group])
            warnings.append(f"{name} has non-summer load of its own, and so borrows none.")
    return warnings


def gap_warnings(
    model: ReferenceModel, past: Past, enrolled: Enrollment, weather: Scenarios
) -> list[str]:
    months, warnings, groups = weather.is_given.any(axis=(0, 2)), [], enrolled.members[-1]
    typical = weather.is_given[:, :, DAY_TYPES.index("typical")]
    in_august = typical[:, typical_month(False) - 1].any()
    if past.is_southern and in_august and not typical[:, model.is_summer].any():
        warnings.append(
            "The scenarios' typical event day is in August, which is winter here, so it takes "
            "winter's load and response. If it is a summer day, list it under February."
        )
    for is_summer, season, remedy in (
        (True, "summer", ""),
        (False, "non-summer", " They can borrow it from others."),
    ):
        own, lacking = months & (is_summer == model.is_summer), model.lacks(is_summer)
        if own.any() and (named := [past.labels[g] for g in groups if lacking[g]]):
            warnings.append(
                f"There is no {season} load for {some_of(named)}, so they and the total have no "
                f"forecast then.{remedy}"
            )
        unmetered = model.unmetered[model.season_of_month[own]][:, groups].max(axis=0, initial=0)
        if named := [past.labels[g] for g in groups[unmetered > _NOTABLE_SHARE]]:
            warnings.append(
                f"Customers with up to {unmetered.max():.0%} of the load of {some_of(named)} have "
                f"too little {season} load to fit. They keep their place in the mix, with the "
                "others' shape and seasonal change. If they are shut then, the forecast is too "
                "high: put them in a group of their own."
            )
        unseen = own & ~model.has_month[groups[~lacking[groups]]].all(axis=0)
        if unseen.any():
            listed = ", ".join(map(str, np.flatnonzero(unseen) + 1))
            warnings.append(
                f"Some groups have no load in month {listed}, which takes the mean of the "
                f"{season} months."
            )
    return warnings
