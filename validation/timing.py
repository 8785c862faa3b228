"""The paper's simulation study: time against the number of regions, for four methods."""

import platform
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy
from tqdm import tqdm

import pyrefICAR as icar
from pyrefICAR.core.arrays import Floats
from pyrefICAR.core.runner import cores
from r_reference.bridge import RefIcar

from . import maps
from .compare import PROBABILITY_TOLERANCE, answers_of

METHODS: dict[str, dict[str, Any]] = {
    "default": {},
    "trace-dense": {"solver": "dense"},
    "kff": {"prior": "kff"},
    "ref.ICAR": {},
}
SIZES = range(100, 2001, 100)
QUICK_SIZES = (100, 200, 400, 800)
_COLUMNS = ["method", "n", "seconds", "repeats", "difference", "machine", "software"]
_REPEAT_FOR = 2.0  # seconds


class Disagreement(RuntimeError):
    """Two methods gave different probabilities on one data set."""


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.processor() or platform.machine()
    return f"{processor}, {cores()} core{'s' * (cores() > 1)}, {platform.system()}"


def run(
    table: Path, sizes: Sequence[int], methods: Sequence[str], budget: float, r: RefIcar | None
) -> pd.DataFrame:
    """Measure the points that `table` lacks, saving each. A method stops where one run would
    take more than `budget` seconds."""
    rows = pd.read_csv(table).to_dict("records") if table.exists() else []
    if others := {row["machine"] for row in rows} - {machine()}:
        raise icar.InputError(f"'{table}' was measured on {others.pop()}. Choose another --out.")
    python = (
        f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}"
    )
    points = tqdm([(method, n) for method in methods for n in sizes], unit="point")
    for method, n in points:
        done = {row["n"]: row["seconds"] for row in rows if row["method"] == method}
        before = max((size for size in done if size < n), default=0)
        if n in done or (
            before and done[before] * (n / before) ** 3 > budget and done[before] > 0.5
        ):
            continue
        points.set_description(f"{method}, n = {n}")
        software = str(r.versions) if r and method == "ref.ICAR" else python
        rows.append(
            dict(
                zip(
                    _COLUMNS, (method, n, *_measure(method, n, r), machine(), software), strict=True
                )
            )
        )
        icar.write_table(_rounded(pd.DataFrame(rows)), table, index=False)
    return pd.DataFrame(rows, columns=_COLUMNS)


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    short = {
        name: [float(f"{value:.4g}") for value in table[name]] for name in ("seconds", "difference")
    }
    return table.assign(**short).sort_values(["method", "n"])


def _measure(method: str, n: int, r: RefIcar | None) -> tuple[float, int, float]:
    """The median time, the number of runs, and the probabilities' distance from a witness's."""
    graph = icar.Graph.chain(n)
    data = icar.simulate(graph, beta=[1, 1, 1, 0, 0, 0], tau=0.3, sigma2=1, seed=n)
    select = partial(icar.select, maps.formula(5), data, graph, b=7 / n, progress=False)
    # "auto" may itself be dense, so the witness is whichever solver the method does not use.
    sparse_is_timed = method == "default" and select().settings["solver"] == "sparse"
    witness = answers_of(select(solver="dense" if sparse_is_timed else "sparse")).probability

    def ours() -> tuple[Floats, float]:
        started = time.perf_counter()
        selection = select(**METHODS[method])
        seconds = time.perf_counter() - started
        return answers_of(selection).probability, seconds

    def theirs() -> tuple[Floats, float]:
        assert r is not None
        answers, seconds = r.select(*maps.arrays(data), graph.laplacian.toarray(), 7 / n)
        return answers.probability, seconds

    once: Callable[[], tuple[Floats, float]] = theirs if method == "ref.ICAR" else ours
    runs = [once()]
    while len(runs) < 7 and sum(seconds for _, seconds in runs) < _REPEAT_FOR:
        runs.append(once())
    difference = float(np.abs(runs[0][0] - witness).max())
    if not difference <= PROBABILITY_TOLERANCE:
        raise Disagreement(
            f"At n = {n}, {method} differs by {difference:.1e} in a model probability."
        )
    return float(np.median([seconds for _, seconds in runs])), len(runs), difference
