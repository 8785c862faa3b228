import json
from contextlib import contextmanager
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import sparse

import pyrefICAR as icar
from validation import maps

ROOT = Path(__file__).parent.parent
SAVED_BY_R = ROOT / "r_reference" / "recorded" / "files"  # by r_reference/saved_files.R
FULL = "CRIME ~ HOVAL + INC + OPEN + PLUMB + DISCBD"


def shared(path):
    """A case or file: the project's copy, or else that in ../shared. Skips if neither has it."""
    for folder in (ROOT / "tests" / "cases", ROOT.parent / "shared"):
        if (folder / path).exists():
            return folder / path
    pytest.skip(f"needs the public data in ../shared/{Path(path).parts[0]}")


def reference(name):
    folder = shared(f"reference/{name}")
    expected, data = (
        json.loads((folder / "expected.json").read_text()),
        pd.read_csv(folder / "data.csv"),
    )
    formula = expected.get("formula") or f"{data.columns[1]} ~ {' + '.join(data.columns[2:]) or 1}"
    return formula, data, folder / "edges.csv", expected


def star(n):
    spokes = sparse.csr_array((np.ones(n - 1), (np.zeros(n - 1, int), np.arange(1, n))), (n, n))
    return spokes + spokes.T


def pieces():
    parts = [
        icar.Graph.lattice(4, 5).adjacency,
        sparse.csr_array((1, 1)),
        maps.delaunay(14, 2, True),
    ]
    return sparse.block_diag([*parts, icar.Graph.chain(2).adjacency], format="csr")


GRAPHS = {
    "chain": lambda: icar.Graph.chain(45).adjacency,
    "lattice": lambda: icar.Graph.lattice(6, 7).adjacency,
    "star": lambda: star(30),
    "weighted": lambda: maps.delaunay(40, 1, weighted=True),
    "pieces": pieces,
}


def example(kind, k=3, tau=0.3, seed=0, missing=0):
    graph = icar.Graph(GRAPHS[kind]())
    data = maps.study_data(graph, k, seed, tau, 0.5, [0.8, 0.3])
    data.loc[np.random.default_rng(seed).choice(np.arange(1, 20), missing, replace=False), "y"] = (
        np.nan
    )
    return data, graph


def links(graph):
    """Independent of the regions' order."""
    edges = graph.to_edges()
    weights = edges.get("weight", [1.0] * len(edges))
    return {
        frozenset((str(a), str(b))): w for a, b, w in zip(edges.a, edges.b, weights, strict=True)
    }


@contextmanager
def refused(*parts):
    """An InputError whose message holds each of these texts."""
    with pytest.raises(icar.InputError) as caught:
        yield
    assert [part for part in parts if part not in str(caught.value)] == [], str(caught.value)


def grid_map(side=5, k=3, gap=0.0):
    """Unit squares with ids r0, r1, ... and simulated data."""
    boxes = [shapely.box(j, i, j + 1 - gap, i + 1 - gap) for i in range(side) for j in range(side)]
    data = maps.study_data(icar.Graph.lattice(side), k, seed=1)
    return geopandas.GeoDataFrame(data.assign(code=[f"r{i}" for i in data.index]), geometry=boxes)
