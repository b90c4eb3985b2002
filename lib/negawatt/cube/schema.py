"""The names in a cube, and the order of its customers."""

import pandas as pd

LOAD_KW = "load_kw"
TEMPERATURE_F = "temperature_f"
RELATIVE_HUMIDITY = "relative_humidity"
TEMPERATURE_REPORTED = "temperature_reported"

# Where a customer's load lies: the block, and the row within each of the block's parts.
BLOCK, ROW = "_block", "_row"

CUSTOMER_LABELS = ("edc", "segment", "area", "stratum", "station")  # Other tables name them too.
CUSTOMER_FLAGS = ("net_metered", "control")
CUSTOMER_NUMBERS = ("plc_kw", "price_per_kwh", "firm_service_level_kw", "committed_kw")
CUSTOMER_DATES = ("enrolled_from", "enrolled_until")  # Only where the user gives them.
CUSTOMER_COLUMNS = {
    **dict.fromkeys(("customer", "edc", "segment", "station", "timezone", "stratum"), "str"),
    **dict.fromkeys(CUSTOMER_NUMBERS, "float64"),
    **dict.fromkeys(CUSTOMER_FLAGS, "bool"),
}

EVENT_COLUMNS = {
    "event": "str",
    "start": "M8[us]",
    "end": "M8[us]",
    "utc": "bool",  # Whether start and end are instants, or on each customer's local clock.
    "customer": "str",
    "edc": "str",
    "area": "str",
    "kind": "str",
    "expected_mw": "float64",
}
# Before the name of any other customer column that narrows events, as in only_segment.
ONLY = "only_"


def no_events() -> pd.DataFrame:
    return pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in EVENT_COLUMNS.items()})


def in_cube_order(customers: pd.DataFrame) -> pd.DataFrame:
    """By EDC and segment, then so that those who share a clock and weather lie together."""
    keys = ["edc", "segment", "timezone", "station", "customer"]
    return customers.sort_values(keys, ignore_index=True)


def is_synthetic(customers: pd.DataFrame) -> bool:
    """Whether `sample` made any of them."""
    return "synthetic" in customers and bool(customers["synthetic"].eq("true").any())
