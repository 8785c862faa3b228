"""Huge formulas get a result or a refusal, in a process whose memory is capped."""

import subprocess
import sys

import pytest

from ..helpers import ROOT

PROGRAM = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9, 3 * 10**9))

import numpy as np, pandas as pd, pyrefICAR as icar

graph, rng = icar.Graph.lattice(50), np.random.default_rng(0)
table = pd.DataFrame(rng.normal(size=(2500, 600))).add_prefix("x")
x = list(table)
table = table.assign(y=rng.normal(size=2500), total=table.sum(axis=1))
g = [f"g{i}" for i in range(20)]
table = table.assign(**{name: rng.choice(["p", "q", "r"], 2500) for name in g})

def fit(terms):
    return icar.fit(f"y ~ {terms}", table, graph, spatial=False, progress=False)

for terms, advice in [
    ("*".join(x[:20]), "5,000 columns. Use fewer terms"),
    ("*".join(x[:10]), "1,000 columns of interactions"),
    (f"({'+'.join(x[:20])})^20", "(a + b + c)^2"),
    (":".join(g), "5,000 columns"),
    (".^2", "5,000 columns"),
    ("ns(x1, 200):ns(x2, 200)", "5,000 columns"),
    ("I(" + "(" * 600 + "x1" + ")" * 601, "100 deep. Compute its inner part as a column"),
    ("I(x1" + ".abs()" * 600 + ")", "100 deep"),
    (f"I({'+'.join(x * 500)})", "20,000 names, numbers and signs. Compute"),
    (f"I(x1 %in% c({','.join(['1:999999'] * 600)}))", "Test a range"),
]:
    try:
        fit(terms)
    except icar.InputError as error:
        assert advice in str(error), str(error)
    else:
        raise AssertionError(terms[:80])

assert len(fit(f"({'+'.join(x[:6])})^2").summary()) == 1 + 21 + 1
np.testing.assert_allclose(fit(f"I({'+'.join(x)})").summary(), fit("total").summary(), rtol=1e-9)
assert "formulaic" not in sys.modules  # slow to import, and only some of Python's spellings need it
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
def test_huge_formulas_under_a_cap_on_memory():
    done = subprocess.run([sys.executable, "-c", PROGRAM], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
