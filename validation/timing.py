"""The paper's simulation study: time against the number of regions, for four methods."""

import platform
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy
from scipy.special import softmax
from tqdm import tqdm

import pyrefICAR as icar
from pyrefICAR.core.runner import cores
from r_reference.bridge import Answers, RefIcar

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
_COLUMNS = ["method", "n", "seconds", "repeats", "difference", "refined", "machine", "software"]
_REPEAT_FOR = 2.0  # seconds


class Disagreement(RuntimeError):
    """Two methods gave different probabilities on one data set."""


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.processor() or platform.machine()
    return f"{processor}, {cores()} core{'s' if cores() > 1 else ''}, {platform.system()}"


def shipped() -> pd.DataFrame:
    """The measurements behind the manual's figure."""
    return pd.read_csv(Path(__file__).parents[1] / "docs" / "timing" / "timing.csv")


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
        data, graph = _data(n)
        answers, witness, times = _measure(method, data, graph, r)
        difference = float(np.abs(answers.probability - witness.probability).max())
        point = (
            method,
            n,
            float(np.median(times)),
            len(times),
            difference,
            np.nan,
            machine(),
            software,
        )
        rows.append(dict(zip(_COLUMNS, point, strict=True)))
        _save(rows, table)
        if r and method == "ref.ICAR" and difference > PROBABILITY_TOLERANCE:
            rows[-1]["refined"] = _refined_difference(r, answers, witness, data, graph)
            _save(rows, table)
    return pd.DataFrame(rows, columns=_COLUMNS)


def check_agreement(table: pd.DataFrame) -> str:
    """A sentence on how well the methods agree. Raises Disagreement if they do not."""
    missed = table[~(table["difference"] <= PROBABILITY_TOLERANCE)]
    sentences = [
        f"The largest difference in a model probability is {table['difference'].max():.1e}."
    ]
    for row in missed.to_dict("records"):
        miss = f"At n = {row['n']}, {row['method']} differs by {row['difference']:.1e}"
        if not row["refined"] <= PROBABILITY_TOLERANCE:
            raise Disagreement(f"{miss} in a model probability.")
        sentences.append(
            f"{miss}; with R's own integrand integrated finely, by {row['refined']:.0e}."
        )
    return "\n".join(sentences)


def _save(rows: list[dict[str, Any]], path: Path) -> None:
    table = pd.DataFrame(rows, columns=_COLUMNS).sort_values(["method", "n"])
    for name in ("seconds", "difference", "refined"):
        table[name] = [float(f"{value:.4g}") for value in table[name]]
    icar.write_table(table, path, index=False)


def _data(n: int) -> tuple[pd.DataFrame, icar.Graph]:
    graph = icar.Graph.chain(n)
    return icar.simulate(graph, beta=[1, 1, 1, 0, 0, 0], tau=0.3, sigma2=1, seed=n), graph


def _measure(
    method: str, data: pd.DataFrame, graph: icar.Graph, r: RefIcar | None
) -> tuple[Answers, Answers, list[float]]:
    """The method's answers, another method's, and the time of each run."""
    b = 7 / len(graph)
    select = partial(icar.select, maps.formula(5), data, graph, b=b, progress=False)
    # "auto" may itself be dense, so the witness is whichever solver the method does not use.
    sparse_is_timed = method == "default" and select().settings["solver"] == "sparse"
    witness = answers_of(select(solver="dense" if sparse_is_timed else "sparse"))

    def once() -> tuple[Answers, float]:
        if r and method == "ref.ICAR":
            return r.select(*maps.arrays(data), graph.laplacian.toarray(), b)
        started = time.perf_counter()
        selection = select(**METHODS[method])
        seconds = time.perf_counter() - started
        return answers_of(selection), seconds

    runs = [once()]
    while len(runs) < 7 and sum(seconds for _, seconds in runs) < _REPEAT_FOR:
        runs.append(once())
    return runs[0][0], witness, [seconds for _, seconds in runs]


def _refined_difference(
    r: RefIcar, theirs: Answers, ours: Answers, data: pd.DataFrame, graph: icar.Graph
) -> float:
    """The difference that is left when R's two most disputed models are integrated finely."""
    y, X = maps.arrays(data)
    values = theirs.log_marginal.copy()
    for i in np.argsort(-np.abs(values - ours.log_marginal) * ours.probability)[:2]:
        if theirs.model_type[i] == "Spatial":
            columns = [0, *(int(term[1:]) for term in theirs.model_form[i].split(" + ")[1:])]
            values[i] = r.fine_log_marginal(y, X[:, columns], graph.laplacian.toarray(), 7 / len(y))
    return float(np.abs(softmax(values + np.log(theirs.model_prior)) - ours.probability).max())
