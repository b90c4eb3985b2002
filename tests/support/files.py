"""Small input files, and snapshots of folders."""

import html
import re
import textwrap

import numpy as np
import pandas as pd

from negawatt import open_cube


def write(path, text):
    path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
    return path


def numbers_under(title, page):
    """The cells with four decimals, of the table with this title in an explanation."""
    table = html.unescape(page.read_text()).split(title)[1].split("</table>")[0].replace("−", "-")
    numbers = [re.findall(r">\s*(-?[\d,]+\.\d{4})\s*<", row) for row in table.split("<tr")]
    return pd.DataFrame(filter(None, numbers)).replace(",", "", regex=True).astype(float)


def snapshot(folder):
    """Every path below a folder, with each file's bytes."""
    return {
        str(path.relative_to(folder)): path.is_file() and path.read_bytes()
        for path in folder.rglob("*")
    }


def readings(cube, customer):
    """A customer's hours that have load, as {'2021-07-01 04:00': kW} in UTC."""
    series = open_cube(cube)["load_kw"].sel(customer=customer).compute(scheduler="sync").to_series()
    return {f"{time:%Y-%m-%d %H:%M}": round(float(kw), 4) for time, kw in series.dropna().items()}


def summer_load(customers, seed=0, first="2021-05-01", last="2021-08-31 23:00"):
    """A long table of noisy hourly load on a local clock, in months without a clock change."""
    random, clock = np.random.default_rng(seed), pd.date_range(first, last, freq="h")
    shape = 1.5 + np.sin(np.pi * (clock.hour - 8) / 12)
    return pd.concat(
        pd.DataFrame(
            {
                "customer": name,
                "timestamp": clock,
                "kw": (100 * shape * random.lognormal(0, 0.03 * (n + 1), len(clock))).round(2),
            }
        )
        for n, name in enumerate(customers)
    ).reset_index(drop=True)
