"""Made-up programs with planted impacts, and the true figures by plain arithmetic."""

import numpy as np
import pandas as pd

from negawatt_jobs import exante, expost, ingest

ZONE = "America/Phoenix"  # No clock changes, so that every local time is there once.
HOUR = pd.Timedelta(hours=1)
AT_80_F = 0.85 + 0.008 * 15  # Load, as a share of a customer's size.


class Program:
    """`people` is the population. Those with `metered` have load, of about their `size_kw`."""

    def __init__(self, people, seed=0, noise=0.03, first="2021-05-28", last="2021-09-30", step="h"):
        self.random = random = np.random.default_rng(seed)
        defaults = {"size_kw": 100.0, "metered": True, "edc": "N", "stratum": "s"}
        people = people.assign(**{x: v for x, v in defaults.items() if x not in people})
        self.people = people.set_axis([f"c{n:04}" for n in range(len(people))])
        hours = pd.date_range(first, f"{last} 23:00", freq="h")
        daily = random.normal(0, 5, len(hours) // 24).repeat(24)
        seasonal = 62 + 16 * np.cos(2 * np.pi * (hours.day_of_year - 205) / 365)
        swing = 9 * np.sin(np.pi * (hours.hour - 9) / 12)
        self.weather = pd.Series(seasonal + daily + swing, hours).round(1)
        times = pd.date_range(first, f"{last} 23:59", freq=step)
        shape = (0.85 + 0.008 * (self.weather - 65).clip(lower=0)).reindex(times, method="ffill")
        sizes_kw = self.people.query("metered")["size_kw"]
        self.load = pd.DataFrame(np.outer(shape, sizes_kw), times, sizes_kw.index)
        self.load *= random.normal(1, noise, self.load.shape)
        self.rows, self.planted = [], []

    @classmethod
    def of(cls, customers=60, **options):
        return cls(pd.DataFrame(index=range(customers)), **options)

    @property
    def ids(self):
        return self.people.index

    def event_days(self, count=8, first="2021-06-14", last="2021-09-24"):
        days = pd.bdate_range(first, last).difference(pd.to_datetime(["2021-07-05", "2021-09-06"]))
        return [f"{day:%F}" for day in days[np.sort(self.random.permutation(len(days))[:count])]]

    def during(self, start, end):
        return (self.load.index >= start) & (self.load.index < end)

    def call(self, event, start, end, kw=0.0, share=0.0, who=None, edc=None, kind=None):
        """Everyone, an EDC or the listed sheds `kw`, by customer or for all, and a share."""
        start, end, people = pd.Timestamp(start), pd.Timestamp(end), self.people
        row = {"event": event, "start": start, "end": end, "edc": edc, "kind": kind}
        self.rows += [row | {"customer": one} for one in ([None] if who is None else who)]
        called = pd.Series(True if who is None else self.ids.isin(who), self.ids)
        called &= (people["edc"] == edc) | (edc is None)
        called &= ~pd.Series(people.get("control", False), self.ids)
        dates = people.reindex(columns=["enrolled_from", "enrolled_until"]).astype("M8[us]")
        called &= ~(dates["enrolled_from"] > start.normalize())
        called &= ~(dates["enrolled_until"] < start.normalize())
        shed_kw = pd.Series(kw, self.ids)[called]
        metered, when = shed_kw.index.intersection(self.load.columns), self.during(start, end)
        self.load.loc[when, metered] = self.load.loc[when, metered] * (1 - share) - shed_kw[metered]
        self.planted.append(shed_kw.to_frame("kw").assign(event=event, start=start, end=end))

    def truth(self):
        """For each event, from the `kw` that were planted in the whole population."""

        def means(own):
            hours = (own["end"] - own["start"]) / HOUR
            spans = own[["start", "end"]].drop_duplicates().to_numpy()
            quarters = {q for a, b in spans for q in pd.date_range(a, b, freq="15min")[:-1]}
            kwh = (own["kw"] * hours).sum()
            figures = kwh / hours.sum(), kwh / (len(quarters) / 4) / 1000, kwh / 1000, len(own)
            return pd.Series(figures, ["impact_kw", "impact_mw", "impact_mwh", "customers"])

        return pd.concat(self.planted).groupby("event").apply(means)

    def table(self, metered=False):
        people = self.people.query("metered") if metered else self.people
        return people.drop(columns=["size_kw", "metered"]).rename_axis("customer").reset_index()

    def cube(self, folder, client):
        ingest(
            folder / "cube",
            load=self.load.rename_axis("timestamp").reset_index(),
            unit="kW",
            timezone=ZONE,
            weather=pd.DataFrame(
                {"station": "S", "temperature_f": self.weather, "relative_humidity": 50.0}
            ).reset_index(names="timestamp"),
            customers=self.table(metered=True),
            events=pd.DataFrame(self.rows),
            overwrite=True,
            client=client,
        )
        return folder / "cube"

    def expost(self, folder, client, population=None, by=None, **config):
        options = {"population": population, "by": by, "config": config, "client": client}
        return expost(self.cube(folder, client), folder / "expost", overwrite=True, **options)

    def exante(self, folder, client, enrolled, at_f=80, months=(8,), window=(14, 18), **config):
        """From the run of `expost`, for level days. `enrolled` is a count, or a table of them."""
        days = pd.MultiIndex.from_product([months, range(1, 25)], names=["month", "hour_ending"])
        scenarios = days.to_frame(index=False).assign(
            scenario="s", station="S", day_type="peak", temperature_f=at_f
        )
        rows = pd.DataFrame({"customers": [enrolled]} if np.isscalar(enrolled) else enrolled)
        return exante(
            folder / "expost",
            folder / "exante",
            scenarios=scenarios,
            enrollment=rows.assign(year=2026, month=1),
            last_year=2026,
            config={"windows": [{"start": window[0], "end": window[1]}]} | config,
            overwrite=True,
            client=client,
        )


def forecast(run):
    """The total at program level, by month."""
    return run.table("summary").query("total and level == 'program'").set_index("month")


def warned(run, words):
    return [text for text in run.record["warnings"] if words in text]


def totals(run, average=False):
    events = run.table("events")
    return events[events["total"] & (events["average"] == average)].set_index("event")


def drawn(seed):
    """A whole program: waves, scopes, part hours, long and up events, joiners, leavers and gaps.

    Also returns its population, which every second program has.
    """
    random, is_sampled = np.random.default_rng(seed), seed % 2 == 1
    count = 400 if is_sampled else 48
    people = pd.DataFrame(
        {
            "edc": random.choice(["N", "S"], count, p=[0.3, 0.7]),
            "stratum": random.choice(["big", "small"], count, p=[0.3, 0.7]),
        }
    )
    people["size_kw"] = np.where(people["stratum"] == "big", 400.0, 60.0)
    people["metered"] = people.groupby(["edc", "stratum"]).cumcount() < (16 if is_sampled else 48)
    for name, date in (("enrolled_from", "2021-07-20"), ("enrolled_until", "2021-08-25")):
        people[name] = pd.Series(pd.Timestamp(date), people.index).where(random.random(count) < 0.1)
    program = Program(people, seed, noise=0.005, step="15min")
    days = pd.date_range("2021-06-10", "2021-09-20", freq="4D")
    for number, day in enumerate(days[np.sort(random.permutation(len(days))[:8])]):
        kind = random.choice([None, None, None, "up"])
        kw = program.people["size_kw"] * random.uniform(0.1, 0.3) * (-1 if kind else 1)
        start = day + pd.Timedelta(minutes=15 * int(random.integers(24, 90)))
        length = pd.Timedelta(minutes=15 * int(random.choice([4, 7, 12, 16, 110])))
        half = random.random(count) < 0.5
        scopes = [[{}], [{"edc": "N"}], [{"who": program.ids[half]}], [{"edc": "N"}, {"edc": "S"}]]
        scopes.append([{"who": program.ids[half]}, {"who": program.ids[~half]}])
        waves = scopes[random.integers(len(scopes))]
        for wave, scope in enumerate(waves):
            begins = start + wave * min(length, 3 * HOUR)
            program.call(
                f"e{number}", begins, begins + length, kw * (1 + wave / 2), kind=kind, **scope
            )

    load, people = program.load, program.people.query("metered")
    load.loc[:"2021-07-04", people["enrolled_from"].notna()] = np.nan
    load.loc["2021-09-01":, people["enrolled_until"].notna()] = np.nan
    # Without a population, nobody would stand in for a customer with a gap in an event.
    rows = pd.DataFrame(program.rows)
    busy = pd.concat([rows["start"], rows["end"], rows["start"] + 24 * HOUR]).dt.normalize()
    open_days = np.flatnonzero(is_sampled | ~load.index[::96].isin(busy))
    for day, column in zip(
        random.choice(open_days, 80), random.integers(0, load.shape[1], 80), strict=True
    ):
        load.iloc[96 * day + 40 : 96 * day + 52, column] = np.nan
    return program, program.table() if is_sampled else None
