"""A rule's fingerprint follows all that it does, and the rule travels without its module."""

import os
import pickle
import subprocess
import sys
import threading

import pytest

from negawatt import InputError
from negawatt.core.functions import UserFunction

HELPERS = "def shift(x):\n    return x + 1000\n"
RULES = """
import functools
import numpy as np
import my_helpers

WEIGHTS = {"a": np.array([1.0, 2.0])}
NAMES = {"x", "y", "z"}

class Scale:
    factor = 3
    def of(self, x):
        return x * self.factor

@functools.cache
def offset():
    return 40

def make(share):
    def rule(x, power=2):
        inner = [WEIGHTS["a"].sum() * share for _ in NAMES]
        return my_helpers.shift(Scale().of(x) ** power + max(inner) + offset() + 500)
    return rule

rule = make(0.25)
"""
_PRINT = """
import pickle, my_rules
from negawatt.core.functions import UserFunction
function = UserFunction(my_rules.rule)
print(function.fingerprint)
pickle.dump(function, open("sent", "wb"))
"""


def fingerprint(folder, old="", new=""):
    """In a new process, as on a second try."""
    (folder / "my_rules.py").write_text(RULES.replace(old, new))
    (folder / "my_helpers.py").write_text(HELPERS.replace(old, new))
    environment = os.environ | {"PYTHONHASHSEED": "random"}
    return subprocess.check_output([sys.executable, "-Bc", _PRINT], cwd=folder, env=environment)


def test_every_edit_changes_the_fingerprint(tmp_path):
    edits = [
        *(("500", "501"), ("max(", "min("), (" + offset", " - offset"), ("power=2", "power=3")),
        *(("0.25", "0.5"), ("2.0]", "2.5]"), ('"z"', '"w"'), ("factor = 3", "factor = 4")),
        *(("x * self", "x / self"), ("40", "41"), ("1000", "1001"), ("", "")),
    ]
    assert len({fingerprint(tmp_path, *edit) for edit in edits}) == len(edits)


def test_the_same_code_keeps_its_fingerprint(tmp_path):
    assert fingerprint(tmp_path) == fingerprint(tmp_path, "def make", "# A note.\ndef make")


def test_it_runs_where_its_modules_are_not(tmp_path):
    fingerprint(tmp_path, "@functools.cache", "")
    arrived = pickle.loads((tmp_path / "sent").read_bytes())
    assert arrived.call(2) == (2 * 3) ** 2 + 3 * 0.25 + 40 + 500 + 1000


def test_what_cannot_travel_is_named():
    lock = threading.Lock()
    with pytest.raises(InputError, match=r"'<lambda>' cannot be sent to workers.*lock"):
        pickle.dumps(UserFunction(lambda: lock))
