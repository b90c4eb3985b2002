"""One home's load, written from a header and a template of its rows, and read again."""

import numpy as np
import pandas as pd

from negawatt import to_dataset

ZONE = "Europe/Berlin"
STEP = pd.Timedelta(minutes=30)


def home(first="2024-07-01", days=2, clock=ZONE):
    """A row for each half hour: its times, and the energy bought, sold and in all."""
    start = pd.date_range(first, periods=48 * days, freq=STEP, tz=clock)
    random, hour = np.random.default_rng(1), start.hour
    used = (random.uniform(0.2, 0.5, len(start)) + 0.6 * (hour > 6)).round(3)
    sold = (random.uniform(0.1, 2, len(start)) * (hour > 9) * (hour < 16)).round(3)
    net, is_peak = (used - sold).round(3), (hour > 7) & (hour < 20)
    table = pd.DataFrame({"s": start, "e": start + STEP, "used": used, "sold": sold, "net": net})
    return table.assign(
        z=start.tz_convert("UTC"),
        standard=start.tz_convert("Etc/GMT-1"),
        n=range(len(start)),
        slot=hour * 2 + start.minute // 30 + 1,
        epoch=start.as_unit("s").asi8,
        serial=start.tz_localize(None).as_unit("s").asi8 / 86400 + 25569,
        kw=2 * net,
        wh=(1000 * net).round().astype(int),
        peak=used * is_peak,
        off=used * ~is_peak,
        period=np.where(is_peak, "Peak", "Off-peak"),
        bought_by_end=(5000 + used.cumsum()).round(3),
        sold_by_end=(800 + sold.cumsum()).round(3),
        day_total=pd.Series(used).groupby(start.date).transform("sum").round(3),
        noise=random.uniform(10, 30, len(start)).round(1),
    )


def read(tmp_path, header, row, table, unit=None, zone=ZONE, **config):
    lines = [row.format(**one) for one in table.to_dict("records")]
    (tmp_path / "home.csv").write_text("\n".join([header, *lines]).lstrip("\n"), "utf-8")
    found = to_dataset(tmp_path / "home.csv", timezone=zone, unit=unit, config=config)
    return found["load_kw"].to_pandas().T


def assert_is(found, table, column="net"):
    expected = table.groupby(table["z"].dt.tz_localize(None).dt.floor("h"))[column].sum()
    assert (found.shape[1], list(found.index)) == (1, list(expected.index))
    np.testing.assert_allclose(found.iloc[:, 0], expected, atol=2e-4)


START, END = "{s:%Y-%m-%d %H:%M}", "{e:%Y-%m-%d %H:%M}"
