"""The 15/15 rule, for sets of customers that do not overlap."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.errors import InputError, some_of
from negawatt.reports.filing.figures import Texts
from negawatt.reports.filing.settings import FilingRules

# None says which part of the rule failed, since that would tell of the group's customers.
FAILS = "Blanked: this group does not pass the confidentiality rule."
PROTECTS = "Blanked: with these figures, confidential ones could be had by subtraction."
UNPROVEN = "Blanked: the run cannot show that this group passes the confidentiality rule."
IN_SEASON = "Blanked: in this season, these figures fail the rule or would give others away."

_HOME = re.compile(
    r"(?<![a-z])(res|resi|residen[a-z]*|homes?|households?|domestic|dwellings?|apartments?"
    r"|(single|multi).?family)(?![a-z])"
)
# These undo only the next word: "Residential non-CARE" and "CARE residential" are homes.
_NOT_HOME = re.compile(r"(?<![a-z])((non|not)[\W_]+[a-z]+|(nursing|care|funeral)[\W_]+homes?)")
_BUSINESS = re.compile(
    r"business|commerc|industr|agri|non.?(res|dom)|(?<![a-z])(smb|sme|c&i)(?![a-z])"
)
_MOST_HOME_KW = 5
_SLACK = 1 - 1e-9  # A share of exactly 15% passes, whatever the rounding.


@dataclass(frozen=True)
class Homes:
    """Who counts as a home, and a sentence that says so."""

    is_home: Bools
    sentence: str
    is_known: bool = True

    @classmethod
    def of(cls, customers: pd.DataFrame, by: Sequence[str], rules: FilingRules) -> "Homes":
        """By the segment, or by a group's name."""
        names = customers[[key for key in dict.fromkeys(["segment", *by]) if key in customers]]
        known, homes = sorted(set(names.stack().dropna())), rules.home_segments
        if homes != () and "segment" not in customers:
            sentence = "The run does not hold segments, so every customer is taken to be a home."
            return cls(np.ones(len(customers), bool), sentence, is_known=False)
        if unknown := [name for name in homes or () if name not in known]:
            raise InputError(
                f"home_segments: no customer is in {some_of(unknown)}. Choose from "
                f"{some_of(known, 20)}."
            )
        source = "as the settings say"
        if homes is None:
            homes = tuple(x for x in known if _HOME.search(_NOT_HOME.sub(" ", x.lower())))
            source = "judging by the segments' names"
        who = f"Customers in {some_of(homes, 20)} count as homes" if homes else "Nobody is a home"
        return cls(names.isin(homes).any(axis=1).to_numpy(bool), f"{who}, {source}.")

    def warnings(
        self,
        segment: pd.Series,
        load_kw: pd.Series,
        reasons: Texts,
        judge: Callable[[Bools], Texts],
    ) -> list[str]:
        """Of figures that pass only because a segment of homes' size is not named like homes.

        `judge` gives the `reasons` for any choice of homes.
        """
        is_small = load_kw.abs().mask(self.is_home).groupby(segment).median() < _MOST_HOME_KW
        names = [x for x in is_small.index[is_small] if not _BUSINESS.search(x.lower())]
        if not names:
            return []
        stricter = judge(self.is_home | segment.isin(names).to_numpy())
        return [
            f"Customers in segment {some_of(names)} draw as little as homes, but count as "
            "businesses, and some figures are shown only for that reason. Before you publish, "
            "list the segments that are homes in home_segments, or set it to []."
        ] * bool(((stricter != "") & (reasons == "")).any())


@dataclass(frozen=True)
class Parts:
    """Each array has a value for each set of customers."""

    customers: Floats
    businesses: Floats  # Those who are not homes.
    load_kw: Floats
    largest_kw: Floats

    @classmethod
    def of(cls, part: Ints, load_kw: Floats, is_home: Bools) -> "Parts":
        """From each customer's. One who exports counts by the size of that."""
        count, size_kw = part.max(initial=-1) + 1, np.abs(np.nan_to_num(load_kw))
        largest_kw = np.zeros(count)
        np.maximum.at(largest_kw, part, size_kw)
        sums = (np.bincount(part, x * 1.0, count) for x in (np.ones(len(part)), ~is_home, size_kw))
        return cls(*sums, largest_kw)  # type: ignore[call-arg, arg-type]

    def needs(self, part: int, rules: FilingRules) -> list[list[tuple[Floats, float]]]:
        """What a figure that holds this part must add up to. In each list, one entry is enough."""
        return [
            [
                (self.businesses, rules.least_customers * _SLACK),
                (self.customers, max(rules.least_homes, rules.least_customers) * _SLACK),
            ],
            [(self.load_kw, self.largest_kw[part] / rules.largest_share * _SLACK)],
        ]

    def passes(self, members: Bools, rules: FilingRules) -> bool:
        """Whether these parts do, taken together."""
        largest = int(np.where(members, self.largest_kw, -1).argmax())
        return all(
            any(sizes[members].sum() >= least for sizes, least in either)
            for either in self.needs(largest, rules)
        )


def described(rules: FilingRules) -> str:
    return (
        f"A figure is shown only if it rests on {rules.least_customers:,} metered customers who "
        f"are not homes, or on {max(rules.least_homes, rules.least_customers):,} in all, and none "
        f"has more than {100 * rules.largest_share:g}% of their load. The same holds for whatever "
        "can be had by adding and subtracting the figures shown."
    )
