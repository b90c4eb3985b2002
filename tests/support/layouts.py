"""Writing known load in each layout that users have."""

import gzip
import zipfile

import numpy as np
import pandas as pd


class Load:
    """Random energy for whole local days around a clock change."""

    def __init__(self, timezone, first_day, minutes, seed, customers=("007", "b 2")):
        first = pd.Timestamp(first_day)
        days = [day.tz_localize(timezone) for day in (first, first + pd.Timedelta(days=16))]
        self.minutes, self.step = minutes, pd.Timedelta(minutes=minutes)
        self.start = pd.date_range(*days, freq=self.step, inclusive="left")
        values = np.random.default_rng(seed).integers(1, 9000, (len(self.start), len(customers)))
        self.kwh = pd.DataFrame(values / 1000, columns=list(customers))

    def hourly_kw(self):
        return self.kwh.groupby(self.start.tz_convert(None).floor("h")).sum()

    def clock(self, label="start"):
        return self.start.tz_localize(None) + self.step * int(label == "end")

    def long(self, **columns):
        return pd.DataFrame(columns).join(self.kwh).melt(list(columns), None, "Account", "kWh")

    def days(self):
        """Each interval's date and its number in the day."""
        date = pd.Series(self.start.strftime("%m/%d/%Y"))
        return date, date.groupby(date).cumcount() + 1


def tidy(load, label):
    return load.long(**{f"Interval {label}": load.clock(label).strftime("%Y-%m-%d %H:%M")})


def offsets(load, label):
    times = load.start + load.step * int(label == "end")
    return load.long(**{f"interval_{label}": [time.isoformat() for time in times]}).sample(
        frac=1, random_state=0
    )


def unlabelled(load, label):
    return load.long(**{"Date/Time": load.clock(label).strftime("%d.%m.%Y %H:%M")})


def newest_first(load, label):
    return tidy(load, label)[::-1]


def date_and_time(load, label):
    """Midnight ends the day under that day's date."""
    return load.long(
        **{"Read Date": load.days()[0], f"{label} time": load.clock(label).strftime("%I:%M %p")}
    )


def integer_times(load, label):
    clock = load.clock(label)
    number = clock.hour * 100 + clock.minute
    return load.long(
        Date=load.days()[0], Time=number.where((number > 0) | (label == "start"), 2359)
    )


def zone_column(load, _):
    return load.long(**{"Time Stamp": load.clock(), "Time Zone": load.start.strftime("%z")})


def numbered(load, _):
    date, number = load.days()
    return load.long(Date=date, **{"HE" if load.minutes == 60 else "Interval": number})


def a_column_a_customer(load, label):
    times = pd.Series(load.clock(label).strftime("%b %d, %Y %H:%M"), name=f"Period {label}")
    return pd.concat([times, (load.kwh * 60 / load.minutes / 1000).add_suffix(" (MW)")], axis=1)


def a_day_a_row(load, _):
    date, number = load.days()
    table = load.long(Date=date, n=number).pivot(
        index=["Account", "Date"], columns="n", values="kWh"
    )
    return table.add_prefix("HE" if load.minutes == 60 else "Int ").assign(UOM="kWh").reset_index()


def channels_in_rows(load, label):
    table = tidy(load, label)
    delivered = table.assign(Channel="Delivered", kWh=table["kWh"] + 2)
    return pd.concat(
        [delivered, table.assign(Channel="Received", kWh=2.0), table.assign(Channel="kVARh")]
    )


def channels_in_columns(load, label):
    table = tidy(load, label)
    kwh = table.pop("kWh")
    return table.assign(**{"Import (Wh)": (1000 * kwh).round() + 500, "Export (Wh)": 500})


def two_meters(load, label):
    table = tidy(load, label)
    return pd.concat(table.assign(Meter=n, kWh=table["kWh"] * n / 4) for n in (1, 3))


LAYOUTS = (
    *(tidy, offsets, unlabelled, newest_first, date_and_time, integer_times, zone_column, numbered),
    *(a_column_a_customer, a_day_a_row, channels_in_rows, channels_in_columns, two_meters),
)
CONTAINERS = ("csv", "tsv", "european", "utf-16", "gzip", "zip", "parquet", "xlsx")


def save(table, path, container):
    text = table.to_csv(index=False)
    if container == "parquet":
        table.to_parquet(path, index=False)
    elif container == "xlsx":
        with path.open("wb") as stream:
            table.to_excel(stream, index=False, startrow=2, engine="xlsxwriter")
    elif container == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("export/load.csv", text)
    elif container == "european":
        shouted = table.rename(columns=lambda name: name.upper() if "(" not in name else name)
        path.write_text("Relevé;\n\n" + shouted.to_csv(index=False, sep=";", decimal=","), "cp1252")
    else:
        text = table.to_csv(index=False, sep="\t") if container == "tsv" else text
        content = text.encode("utf-16" if container == "utf-16" else "utf-8-sig")
        path.write_bytes(gzip.compress(content, mtime=0) if container == "gzip" else content)
    return path
