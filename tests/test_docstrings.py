"""The docstrings' examples run, and print what they say."""

import doctest
import inspect
import re
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import pyrefICAR as icar
from pyrefICAR import datasets

from .helpers import ROOT

MODULES = [
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for file in sorted((ROOT / "pyrefICAR").rglob("*.py"))
    if ">>>" in file.read_text(encoding="utf-8")
]

# What an example may use without making it. docs/reference.md lists these.
LIBRARIES = {"icar": icar, "np": np, "pd": pd, "datasets": datasets}
RESULTS = {
    "selection": "columbus_selection",
    "fit": "columbus_fit",
    "counts": "sids_fit",
    "panel": "homicides_fit",
}


@pytest.mark.parametrize("name", MODULES)
def test_examples(name, request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = import_module(name)
    source = inspect.getsource(module)
    names = LIBRARIES | {
        result: request.getfixturevalue(fixture)
        for result, fixture in RESULTS.items()
        if re.search(rf"(>>>|\.\.\.) .*\b{result}\b", source)
    }
    tests = doctest.DocTestFinder().find(module, globs=vars(module) | names)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    for test in tests:
        runner.run(test, out=report.append)
    pyplot.close("all")
    assert not report, "".join(report)
    assert runner.tries == source.count(">>> "), "some were not found"
