"""How each group responds in a season: in which form, and in which hours."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.calendar import SEASONS
from negawatt.impacts.ex_ante.past import Past
from negawatt.impacts.ex_ante.response import PercentileForm, Response, WeatherScaling, mean_in
from negawatt.impacts.ex_ante.shape import AFTER, BEFORE, DURING

BASES = ("same season", "other season", "no events")


@dataclass(frozen=True)
class Profile:
    """The response to an event in one window. Of the 25 hours, the last is the window's mean."""

    window: Bools
    rate: Floats  # (group, hour), for the 24.
    spreads: dict[int, Response]  # For the hours that have any.
    is_longer: Bools  # (group): the window outlasts every past event.

    def factors(self, groups: Ints, form: PercentileForm) -> Floats:
        """`(group, hour with a spread, factor)`."""
        responses = {id(one): one for one in self.spreads.values()}
        distinct = {key: one.for_next_event(form).factors(groups) for key, one in responses.items()}
        found = np.zeros(
            (len(groups), len(self.spreads), max(x.shape[1] for x in distinct.values()))
        )
        for n, one in enumerate(self.spreads.values()):
            found[:, n, : distinct[id(one)].shape[1]] = distinct[id(one)]
        return found


@dataclass(frozen=True)
class Season:
    """Arrays are by ex post group. A rate is a share of reference load, or if `in_kw` kW each."""

    name: str
    events: pd.DataFrame  # Those that serve it, with their total `impact` and `base`.
    basis: Ints  # Positions in BASES.
    in_kw: Bools
    is_zero: Bools
    scaling: WeatherScaling
    positions: (
        pd.DataFrame | None
    )  # As `by_position`, with the same two; None if the shape is flat.

    @classmethod
    def of(
        cls, past: Past, season: int, in_kw: Bools, borrows: bool, positions: pd.DataFrame | None
    ) -> "Season":
        events = past.serving(season)
        each = events["reference_kw"].mask(in_kw[events["group"]], 1)
        events = events.assign(
            impact=events["at_once"] * events["impact_kw"], base=events["at_once"] * each
        )
        if positions is not None:
            positions = _at_level_of(events, positions, in_kw)
        own = past.basis[season]
        is_zero = (own >= 0) & (own != season) & (not borrows)
        basis = np.select([(own < 0) | is_zero, own != season], [2, 1], 0)
        scaling = WeatherScaling(Response.of_rows(events, len(in_kw)), "none")
        return cls(SEASONS[season], events, basis, in_kw, is_zero, scaling, positions)

    @property
    def response(self) -> Response:
        return self.scaling.response

    def base(self, reference_kw: Floats) -> Floats:
        """What a rate is multiplied by, for `reference_kw(scenario, group, hour)`."""
        return np.where(self.is_zero[:, None], 0, np.where(self.in_kw[:, None], 1, reference_kw))

    def impact_kw(self, profile: Profile, reference_kw: Floats, temperature_f: Floats) -> Floats:
        """`(scenario, group, 25)`, from the 24 hours of each."""
        times, plus = self.scaling.on_day(self.name, temperature_f, profile.window)
        rate = profile.rate * times[..., None] + plus[..., None] * profile.window
        hours_kw = self.base(reference_kw) * rate
        return np.dstack([hours_kw, mean_in(hours_kw, profile.window)])

    def flat(self, window: Bools) -> Profile:
        """`window` may also be `(group, hour)`, and then gives no spreads."""
        hours = [*np.flatnonzero(window).tolist(), 24] * (window.ndim == 1)
        spreads, rate = dict.fromkeys(hours, self.response), self.response.mean[:, None] * window
        return Profile(window, rate, spreads, np.zeros(len(rate), bool))

    def profile(self, window: Bools) -> Profile:
        if self.positions is None:
            return self.flat(window)
        groups, inside = len(self.in_kw), np.flatnonzero(window).tolist()
        parts = dict(tuple(self.positions.groupby("part")))
        during = parts.get(DURING, self.positions)
        last = during.groupby("group")["position"].transform("max")
        rate, spreads, in_window = np.zeros((groups, 24)), dict[int, Response](), []
        # Where one event alone reaches a position, that nearer the event's start lends its spread.
        nearer = self.response
        for position, hour in enumerate(inside):
            rows = during[during["position"] == last.clip(upper=position)]
            spreads[hour] = nearer = Response.of_rows(rows, groups).or_spread_of(nearer)
            rate[:, hour] = nearer.mean
            in_window.append(
                rows.assign(impact=rows["impact"] - rows["base"] * nearer.mean[rows["group"]])
            )
        for part, hours in (
            (BEFORE, range(inside[0] - 1, -1, -1)),
            (AFTER, range(inside[-1] + 1, 24)),
        ):
            own, nearer = parts.get(part, self.positions[:0]), self.response
            for position, hour in enumerate(hours):
                nearer = Response.of_rows(own[own["position"] == position], groups).or_spread_of(
                    nearer
                )
                spreads[hour] = replace(
                    nearer, spread=np.where(nearer.events > 0, nearer.spread, 0)
                )
                rate[:, hour] = np.where(nearer.events > 0, nearer.mean, self.response.mean * 0)
        totals = (
            pd.concat(in_window).groupby(["group", "event", "weight"])[["impact", "base"]].sum()
        )
        spreads[24] = Response.of_rows(totals.reset_index(), groups)
        hours_seen = during.groupby("group")["position"].max().reindex(range(groups)) + 1
        return Profile(window, rate, spreads, (hours_seen < len(inside)).to_numpy())


def _at_level_of(events: pd.DataFrame, positions: pd.DataFrame, in_kw: Bools) -> pd.DataFrame:
    """The hours of these events, moved to their means, which leave out customers who have gone."""
    keys = ["group", "event"]
    rows = positions.merge(events[[*keys, "impact", "base", "weight"]], on=keys)
    base = rows["reference_kwh"].mask(in_kw[rows["group"]], rows["customers"])
    is_during = rows["part"] == DURING
    called_base, called_kwh = (
        (values * is_during).groupby([rows[key] for key in keys]).transform("sum")
        for values in (base, rows["impact_kwh"])
    )
    change = (rows["impact"] / rows["base"] - called_kwh / called_base) * is_during
    size = rows["base"] / (base * is_during).groupby([rows[key] for key in keys]).transform("max")
    return rows.assign(impact=(rows["impact_kwh"] + change * base) * size, base=base * size)
