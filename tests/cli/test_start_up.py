"""What gets imported. The times are in validation/benchmarks/test_start_up.py."""

import ast
import subprocess
import sys

import pytest

import pyrefICAR as icar

from ..helpers import ROOT

OPTIONAL = {"rpy2", "matplotlib", "tqdm", "geopandas", "shapely", "libpysal", "jinja2", "openpyxl"}


def imported(code):
    script = f"import sys\ntry:\n    {code}\nexcept SystemExit as end:\n    assert not end.code\n"
    script += "print(*sys.modules, file=sys.stderr)"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True, cwd=ROOT
    )
    return set(done.stderr.split())


def command(*words):
    return imported(f"from pyrefICAR.__main__ import start; sys.argv[1:] = {words}; start()")


@pytest.mark.parametrize("words", ["--help", "--version", "select --help", "fit -h", "graph -h"])
def test_help_imports_no_numerics(words):
    loaded = command(*words.split())
    assert "click" in loaded
    assert not {"numpy", "pandas", "scipy"} & loaded


def test_the_demo_imports_only_what_it_uses():
    loaded = command("demo")
    slow = {f"scipy.{part}" for part in ("fft", "integrate", "interpolate", "optimize", "stats")}
    ours = {f"pyrefICAR.{part}" for part in ("core.latent", "plots", "ref_icar", "report")}
    assert "pyrefICAR.analysis" in loaded
    assert not {*OPTIONAL, *slow, *ours, "formulaic"} & loaded


def test_every_name_is_there_when_it_is_asked_for_and_needs_no_extra():
    assert not {"numpy", "click"} & imported("import pyrefICAR")
    code = "import pyrefICAR as icar; icar.plots.choropleth; from pyrefICAR import *; select"
    assert not {*OPTIONAL, "click"} & imported(code)
    assert set(icar.__all__) <= set(dir(icar))
    with pytest.raises(AttributeError, match="no attribute 'selct'"):
        _ = icar.selct


def test_type_checkers_see_the_same_names():
    tree = ast.parse((ROOT / "pyrefICAR/__init__.py").read_text(encoding="utf-8"))
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) and node.level]
    assert {name.name for node in imports for name in node.names} == {*icar.__all__, "datasets"}
