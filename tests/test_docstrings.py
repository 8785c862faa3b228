"""The docstrings' examples run, and print what they say."""

import doctest
import inspect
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


@pytest.fixture
def names(columbus_selection, columbus_fit, sids_fit):
    """What an example may use without making it. docs/reference.md lists these."""
    modules = {"icar": icar, "np": np, "pd": pd, "datasets": datasets}
    return modules | {"selection": columbus_selection, "fit": columbus_fit, "counts": sids_fit}


@pytest.mark.parametrize("name", MODULES)
def test_examples(name, names, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = import_module(name)
    tests = doctest.DocTestFinder().find(module, globs=vars(module) | names)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    for test in tests:
        runner.run(test, out=report.append)
    pyplot.close("all")
    assert not report, "".join(report)
    assert runner.tries == inspect.getsource(module).count(">>> "), "some were not found"
