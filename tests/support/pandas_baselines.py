"""A second implementation of the methods: one customer and one day at a time, in plain pandas.

It shares no code with the product. Tests compare the kernels with it, and the benchmark times it.
"""

import numpy as np
import pandas as pd
from pandas.tseries import holiday

DAY = pd.Timedelta(days=1)


class _Nerc(holiday.AbstractHolidayCalendar):
    rules = (
        holiday.Holiday("New Year", month=1, day=1, observance=holiday.sunday_to_monday),
        holiday.USMemorialDay,
        holiday.Holiday("Independence", month=7, day=4, observance=holiday.sunday_to_monday),
        holiday.USLaborDay,
        holiday.USThanksgivingDay,
        holiday.Holiday("Christmas", month=12, day=25, observance=holiday.sunday_to_monday),
    )


class Site:
    """`load`, `temperature` and `thi` have a row a day and a column an hour."""

    def __init__(self, load, temperature, thi, event_days, event_hours=range(13, 19)):
        self.load, self.temperature, self.thi = load, temperature, thi
        dates = load.index
        self.complete = load.notna().all(axis=1)
        self.qualifying = self.complete & ~dates.isin(event_days)
        self.calm = load.copy()
        self.calm.loc[dates.isin(event_days), list(event_hours)] = np.nan
        kind = np.where(dates.day_of_week < 5, "weekday", "saturday").astype(object)
        holidays = _Nerc().holidays(dates[0], dates[-1])
        kind[(dates.day_of_week == 6) | dates.isin(holidays)] = "sunday"
        self.kind = pd.Series(kind, dates)
        names = np.array(
            ["winter"] * 2 + ["spring"] * 3 + ["summer"] * 4 + ["autumn"] * 2 + ["winter"]
        )
        self.season = pd.Series(names[dates.month - 1], dates)
        self.season_year = pd.Series(dates.year + (dates.month == 12), dates)

    def recent(self, day, reach, allowed, skip=0):
        """Allowed days within reach, the most recent first."""
        allowed = allowed[day - reach * DAY : day - (1 + skip) * DAY]
        return allowed.index[allowed][::-1]

    def highest(self, pool, count, hours):
        return self.load.loc[pool, hours].sum(axis=1).nlargest(count).index

    def basis(self, method, day, hours, usable):
        """Weights by day, or None."""
        weekday, like = self.kind[day] == "weekday", usable & (self.kind == self.kind[day])
        chosen = None
        if method == "pjm-economic":
            candidates, size = self.recent(day, 60, like), 5 if weekday else 3
            while True:
                level = self.load.loc[candidates[:size], hours].mean(axis=1)
                low = level.index[level < 0.25 * level.mean()]
                if low.empty:
                    break
                candidates = candidates.drop(low)
            if len(level) >= (4 if weekday else 3):
                chosen = self.highest(level.index, 4 if weekday else 2, hours)
        elif method == "caiso":
            size = 10 if weekday else 4
            pool = self.recent(day, 45, usable & ((self.kind == "weekday") == weekday))[:size]
            chosen = pool if len(pool) == size else None
        elif "middle" in method:
            size = 6 if method == "middle-4-of-6" else 10
            pool = self.recent(day, 60 if weekday or size == 6 else 90, like)[:size]
            if len(pool) == size:
                total = self.load.loc[pool[::-1]].sum(axis=1)
                total = total.drop(total.idxmin())
                chosen = total.drop(total.idxmax()).index
        elif method == "nyiso" and weekday:
            peak = self.load.loc[day - 30 * DAY : day - DAY, hours].max().max()
            pool = self.recent(day, 30, like, skip=1)
            pool = pool[self.load.loc[pool, hours].mean(axis=1) >= 0.25 * peak][:10]
            chosen = self.highest(pool, 5, hours) if len(pool) == 10 else None
        elif method == "nyiso":
            has_weather = usable | ~self.qualifying & self.has_weather(hours, usable)
            same = self.complete & has_weather & (self.load.index.day_of_week == day.weekday())
            pool = self.recent(day, 30, same)[:3]
            chosen = self.highest(pool, 2, hours) if len(pool) == 3 else None
        elif method == "ercot-matching-pair":
            pool = self.recent(day, 364, like & usable.shift(fill_value=False))
            runs = pd.concat([self.calm.shift(), self.calm.loc[:, : hours[0] - 2]], axis=1)
            distance = ((runs.loc[pool] - runs.loc[day]) ** 2).sum(axis=1)
            if len(pool) >= 10 and runs.loc[day].notna().mean() >= 0.5:
                chosen = distance.nsmallest(10).index
        elif not weekday:
            return None
        elif method == "sce-crl":
            pool = self.recent(day, 60, like)[:5]
            chosen = self.highest(pool, 3, hours) if len(pool) == 5 else None
        elif method == "isone":
            earlier = self.recent(day, 9999, like)[::-1]
            if len(earlier) < 5:
                return None
            later = len(earlier) - 5
            weights = [0.2 * 0.9**later] * 5 + [0.1 * 0.9 ** (later - 1 - n) for n in range(later)]
            return pd.Series(weights, earlier)
        else:
            others = like.index[like].drop(day, errors="ignore")
            ranked = pd.DataFrame({"gap": 0.0, "away": abs(others - day).days}, others)
            if method == "pjm-comparable-day":
                ranked = ranked[ranked["away"] <= 60]
            else:
                gap = self.thi.loc[others, hours] - self.thi.loc[day, hours]
                ranked["gap"] = (gap**2).sum(axis=1, skipna=False).round(2)
                same = (self.season == self.season[day]) & (
                    self.season_year == self.season_year[day]
                )
                ranked = ranked[same[others]].dropna()
            chosen = ranked.sort_values(["gap", "away"]).index[:1] if len(ranked) else None
        return None if chosen is None else pd.Series(1 / len(chosen), chosen)

    def has_weather(self, hours, usable):
        """All days, unless `usable` has been narrowed to those with weather."""
        return True if usable is self.qualifying else self.temperature[hours].notna().all(axis=1)

    def profile(self, method, day, hours, usable):
        """The unadjusted baseline in all 24 hours, and the weights behind it."""
        if method == "pjm-hour-before":
            return pd.Series(self.calm.loc[day, hours[0] - 1], range(24)), None
        if method == "pjm-same-day":
            around = [hours[0] - 3, hours[0] - 2, hours[-1] + 2, hours[-1] + 3]
            return pd.Series(self.calm.loc[day, around].mean(skipna=False), range(24)), None
        if method == "kema-regression":
            index = self.thi.mean(axis=1, skipna=False)
            pool = self.recent(day, 60, usable & (self.kind == "weekday") & index.notna())[:20]
            if len(pool) < 20 or self.kind[day] != "weekday":
                return None, None
            slope, intercept = np.polyfit(index[pool], self.load.loc[pool], 1)
            return pd.Series(intercept + slope * index[day]), None
        weights = self.basis(method, day, hours, usable)
        return (
            (None, None) if weights is None else (weights @ self.load.loc[weights.index], weights)
        )

    def baseline(self, method, adjustment, day, hours):
        """kW in each of `hours`; NaN where there is no baseline."""
        none, usable = np.full(len(hours), np.nan), self.qualifying
        if adjustment in ("weather", "pjm-regression-ratio"):
            usable = usable & self.temperature[hours].notna().all(axis=1)
        profile, weights = self.profile(method, day, hours, usable)
        if profile is None:
            return none
        kw = profile[hours].to_numpy()
        if adjustment == "none":
            return kw
        if adjustment == "weather":
            return kw + self.weather_shift(day, hours, weights, usable)
        if adjustment == "pjm-regression-ratio":
            return kw * self.thi_ratio(day, hours, weights)

        before = {"isone-asymmetric": (2, 1), "nyiso-capped": (4, 3)}.get(adjustment, (4, 3, 2))
        before = (3, 2) if adjustment in ("pjm-simple", "ercot-ratio") else before
        lead = [hours[0] - away for away in before]
        actual, expected = self.calm.loc[day, lead].mean(skipna=False), profile[lead].mean()
        if adjustment == "pjm-simple" and not self.temperature.loc[day].max() > 85:
            return kw if self.temperature.loc[day].notna().all() else none
        if np.isnan(actual):
            return none
        if adjustment == "additive":
            return kw + actual - expected
        if adjustment == "isone-asymmetric":
            return kw + max(actual - expected, 0)
        ratio = actual / expected if expected > 0 else 1
        if adjustment == "pjm-simple" and abs(ratio - 1) <= 0.05:
            return kw
        return kw * (np.clip(ratio, 0.8, 1.2) if "capped" in adjustment else ratio)

    def weather_shift(self, day, hours, weights, usable):
        like = usable & ((self.kind == "weekday") == (self.kind[day] == "weekday"))
        history = self.recent(day.replace(day=1), 365, like)
        if len(history) < 30 or self.temperature.loc[day, hours].isna().any():
            return np.nan
        shifts = []
        for hour in hours:
            seen = self.temperature.loc[history, hour].to_numpy()
            # A knot needs three days well on each side of it: the nearest slope runs on.
            knots = [
                knot
                for knot in (55, 65, 75)
                if min((seen >= knot + 2).sum(), (seen <= knot - 2).sum()) >= 3
            ]

            def terms(at, knots=knots):
                return np.column_stack([np.ones(len(at)), at, *((at - k).clip(0) for k in knots)])

            fit = np.linalg.lstsq(terms(seen), self.load.loc[history, hour])[0]
            usual = weights @ self.temperature.loc[weights.index, hour]
            now, then = terms(np.array([self.temperature.loc[day, hour], usual])) @ fit
            shifts.append(now - then)
        return np.array(shifts)

    def thi_ratio(self, day, hours, weights):
        like = self.qualifying & (self.kind == "weekday") & (self.season == self.season[day])
        history = self.recent(day, 365, like & self.thi.loc[:, 8:19].notna().all(axis=1))
        if len(history) < 10 or self.thi.loc[day, hours].isna().any():
            return np.nan
        x, y = (table.loc[history, 8:19].to_numpy().ravel() for table in (self.thi, self.load))
        line = np.poly1d(np.polyfit(x, y, 1))
        then = line(weights @ self.thi.loc[weights.index, hours])
        ratio = line(self.thi.loc[day, hours]) / then
        return np.where((then > 0) & (ratio > 0) & (ratio < 2), ratio, 1)
