"""Every public name is documented, and its example and those of docs/python.md run."""

import doctest
import inspect
import re
from pathlib import Path

import pytest

import negawatt
import negawatt_jobs

PUBLIC = {
    name: getattr(package, name)
    for package in (negawatt, negawatt_jobs)
    for name in package.__all__
    if name != "InputError"
}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_has_every_parameter_and_a_source(name):
    doc = inspect.getdoc(PUBLIC[name])
    assert re.findall(r"^(\w+) : ", doc, re.M) == list(inspect.signature(PUBLIC[name]).parameters)
    assert {"Parameters", "References", "Examples"} <= set(re.findall(r"^(\w+)\n-+$", doc, re.M))


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)


def test_the_python_page_runs(tmp_path, monkeypatch):
    page, names = (Path(__file__).parents[2] / "docs/python.md").read_text(), {}
    monkeypatch.chdir(tmp_path)
    for code in re.findall(r"```python\n(.*?)```", page, re.S):
        exec(code, names)
    # The page's meter sheds 40 kW, and its noise is 2 kW.
    assert names["hours"]["reduction_kw"].mean() == pytest.approx(40, abs=5)
    assert (tmp_path / "baseline.html").exists()
