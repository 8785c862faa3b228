"""How time and memory grow with regions and candidates, and where the solvers cross."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import pandas as pd
from tqdm import tqdm

import pyrefICAR as icar

from . import maps
from .measuring import peak_memory, seconds

STUDIES = {
    "solvers": [
        (n, 10, solver) for n in (200, 400, 600, 800, 1000, 1500) for solver in ("dense", "sparse")
    ],
    "regions": [(n, 10, "auto") for n in (100, 1000, 10_000, 100_000, 300_000)],
    "candidates": [(3000, k, "auto") for k in (5, 10, 15, 20, 23, 50, 100)],
}


def run(study: str) -> pd.DataFrame:
    rows = []
    for point in tqdm(STUDIES[study], desc=study, leave=False):
        # A fresh process, so that no point's memory counts in the next one's.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            rows.append(pool.submit(_measure, *point).result())
    return pd.DataFrame(
        rows, columns=["regions", "candidates", "solver", "search", "seconds", "GB"]
    )


def _measure(n: int, k: int, solver: str) -> tuple[int, int, str, str, float, float]:
    warnings.simplefilter("ignore", icar.Notice)
    graph = maps.delaunay(n)
    data = maps.study_data(graph, k, seed=1, correlation=0.5, effects=maps.GRADED_EFFECTS)
    select = partial(
        icar.select, maps.formula(k), data, graph, solver=solver, seed=1, progress=False
    )
    found: list[icar.Selection] = []
    with peak_memory() as peak:
        time = seconds(lambda: found.append(select()))
    time = seconds(select, 7) if time < 1 else time
    return n, k, found[0].settings["solver"], found[0].settings["search"], time, peak[0]
