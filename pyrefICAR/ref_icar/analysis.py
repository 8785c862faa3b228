"""shape.H and ref.analysis."""

from typing import Any

import numpy as np
import pandas as pd

from ..core import memory
from ..errors import InputError, count, notify, some
from ..files.access import PathLike, existing
from ..files.columns import column
from ..files.ids import as_index, match_ids
from ..files.maps import read_map
from ..graph.contiguity import contiguity_links, shared_vertices
from ..graph.graph import Graph
from ..graph.links import check_distinct
from ..graph.polygons import same_shapes, shapes_of
from .common import Fields
from .sampling import ref_MCMC, ref_summary, reg_summary


def shape_H(shape_file: PathLike) -> Fields:
    """R's `shape.H`: read a map, and make its neighbourhood matrix.

    As in R, polygons are neighbours when they share a vertex, up to spdep's snapping distance.

    Parameters
    ----------
    shape_file : path
        A shapefile, or another file of polygons.

    Returns
    -------
    Fields
        Read as an R list: the dense matrix `H` in the file's order, and the GeoDataFrame `map`.

    Examples
    --------
    >>> icar.shape_H(datasets.NC_SIDS_MAP).H.shape
    (100, 100)
    """
    polygons = read_map(existing(shape_file))
    memory.require(8.0 * len(polygons) ** 2, "A dense H", "Use Graph(file), which is sparse.")
    shapes, graph = shapes_of(polygons, None), Graph(shared_vertices(polygons.geometry))
    if (copies := pd.Index(same_shapes(shapes)).duplicated()).any():
        notify(
            f"The map repeats earlier polygons in its rows {some(np.flatnonzero(copies) + 1)}. As "
            "in R, H takes each copy for a region of its own, and the neighbour of the others. "
            "Keep one row for each polygon, unless that is meant."
        )
    if (unlinked := len(contiguity_links(shapes).start) - graph.n_links) > 0:
        notify(
            f"{count(unlinked, 'pair')} of polygons touch without sharing a vertex. As in R, H "
            "does not link them. Graph(file) does."
        )
    return Fields(H=graph.laplacian.toarray(), map=polygons)


def ref_analysis(
    shape_file: PathLike,
    X: Any,
    y: Any,
    x_reg_names: Any,
    y_reg_names: Any,
    shp_reg_names: Any = None,
    iters: int = 10000,
    burnin: int = 5000,
    verbose: bool = True,
    tauc_start: float = 1,
    beta_start: Any = 1,
    sigma2_start: float = 1,
    step_tauc: float = 0.5,
    step_sigma2: float = 0.5,
    seed: int | None = None,
) -> Fields:
    """R's `ref.analysis`: `shape_H`, `ref_MCMC` and both summaries in one call.

    Parameters
    ----------
    shape_file : path
        A shapefile, or another file of polygons.
    X, y : array
        The design matrix, with the intercept first, and the response.
    x_reg_names, y_reg_names : list
        The region of each of their rows.
    shp_reg_names : list, optional
        The map's regions, in its order. By default they are its column NAME.
    iters, burnin : int
        The number of draws, and how many of them the summaries leave out.
    verbose : bool
        Show progress when the work is long.
    tauc_start, beta_start, sigma2_start, step_tauc, step_sigma2
        R's starting values and step sizes. There is no chain, so they have no effect.
    seed : int, optional
        The same seed gives the same draws.

    Returns
    -------
    Fields
        `H`, the chain `MCMC`, and the fields of `ref_summary` and `reg_summary`. The regions are in
        the map's order.

    Examples
    --------
    >>> table = icar.read_table(datasets.NC_SIDS_TABLE)
    >>> y = 1000 * table["deaths"] / table["births"]
    >>> X, ids = np.column_stack([np.ones(100), table["nonwhite"]]), table["fips"]
    >>> on_map = icar.read_table(datasets.NC_SIDS_MAP)["fips"]
    >>> result = icar.ref_analysis(datasets.NC_SIDS_MAP, X, y, ids, ids, on_map, 600, 100, seed=1)
    >>> result.reg_medians.shape
    (100,)
    """
    shape = shape_H(shape_file)
    regions = as_index(
        column(shape.map, "NAME", "The map") if shp_reg_names is None else shp_reg_names
    )
    if len(regions) != len(shape.H):
        raise InputError(
            f"There are {len(regions):,} shp_reg_names for the map's {len(shape.H):,} regions."
        )
    check_distinct(regions, "The map's region names")
    X, y = _in_order(X, x_reg_names, regions, "x"), _in_order(y, y_reg_names, regions, "y")
    chain = ref_MCMC(y, X, Graph(shape.H, ids=regions), iters, burnin, verbose, seed=seed)
    return Fields(
        H=shape.H,
        MCMC=chain.MCMCchain,
        **ref_summary(**chain, iters=iters, burnin=burnin),
        **reg_summary(chain.MCMCchain, X, y, burnin),
    )


def _in_order(values: Any, names: Any, regions: pd.Index, side: str) -> np.ndarray:
    array, own = np.asarray(values), as_index(names)
    if len(own) != len(array):
        raise InputError(
            f"There are {len(own):,} {side}_reg_names for {len(array):,} rows. Give one for each."
        )
    check_distinct(own, f"{side}_reg_names")
    found = match_ids(regions, own)
    if (found < 0).any() or len(own) > len(regions):
        raise InputError(
            f"{side}_reg_names and the map's names differ. Only on the map: "
            f"{some(regions[found < 0]) or 'none'}. Only in {side}_reg_names: "
            f"{some(own[match_ids(own, regions) < 0]) or 'none'}. Spell them alike."
        )
    return array[found]
