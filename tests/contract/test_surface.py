"""What a release offered, every later one offers. promised.json is the record."""

import json
import pkgutil

import pytest

import negawatt
import negawatt_jobs
from tests.contract.surface import PROMISED, everything, lacking

promised = json.loads(PROMISED.read_text())


@pytest.fixture(scope="module")
def offered(tmp_path_factory, client):
    return everything(tmp_path_factory.mktemp("surface"), client)


def test_nothing_that_was_promised_has_gone_or_changed(offered):
    assert lacking(promised, offered) == []


def test_all_that_is_public_is_promised(offered):
    assert lacking(offered, promised) == [], "Record it: python -m tests.contract.surface"


@pytest.mark.parametrize("package", [negawatt, negawatt_jobs])
def test_no_module_can_hide_a_public_name(package):
    modules = {module.name for module in pkgutil.iter_modules(package.__path__)}
    assert not modules & set(package.__all__)
