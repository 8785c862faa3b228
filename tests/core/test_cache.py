"""A Graph keeps work on the map alone, and no result shows it."""

import gc
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import pyrefICAR as icar
from pyrefICAR.core import cache
from pyrefICAR.core.runner import single_threaded_blas
from pyrefICAR.core.spectral.pencil import Pencil
from pyrefICAR.graph.graph import lasting_cache, parts_of
from validation import maps

MAP = np.transpose(maps.delaunay(150).nonzero())
DATA = maps.study_data(maps.delaunay(150), 2, 1).assign(w=np.linspace(1, 3, 150), id=range(150))
# Each differs from the others in something that a key must hold.
CALLS = [
    ("y ~ x1 + x2", DATA, {"solver": "sparse"}),
    ("x2 ~ x1", DATA, {"solver": "sparse"}),
    ("y ~ x1", DATA, {"solver": "dense"}),
    ("y ~ x1", DATA, {"solver": "sparse", "precision": "w"}),
    ("y ~ x1", DATA, {"solver": "sparse", "standard_errors": "w / 9"}),
    ("y ~ x1", DATA.assign(y=DATA["y"].mask(DATA.index < 9)), {"solver": "sparse"}),
    ("y ~ x1", DATA.assign(y=DATA["y"].mask(DATA.index > 140)), {"solver": "dense"}),
    ("y ~ x1", DATA[::-1], {"solver": "sparse"}),
    ("y ~ x1", DATA[:140], {"solver": "sparse", "intersect": True}),
]


def numbers(call, graph):
    found = icar.select(call[0], call[1], graph, id="id", **call[2])
    return [found.numerical_error, *found.models["log_marginal"].fillna(0)]


@pytest.fixture(scope="module")
def fresh():
    return [numbers(call, icar.Graph.from_edges(MAP)) for call in CALLS]


def test_results_are_the_same_to_the_last_bit_from_any_thread(fresh):
    graph = icar.Graph.from_edges(MAP)
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(numbers, CALLS * 2, [graph] * 18)) == fresh * 2


def test_a_used_graph_needs_fewer_factorisations_and_pickles_without_them(monkeypatch):
    made, factorise, graph = [], Pencil.factorise, icar.Graph.from_edges(MAP)
    monkeypatch.setattr(Pencil, "factorise", lambda *given: made.append(1) or factorise(*given))
    unused, _ = len(pickle.dumps(graph)), numbers(CALLS[0], graph)
    first, _ = len(made), numbers(CALLS[1], graph)
    assert len(made) - first < 0.75 * first
    assert len(pickle.dumps(graph)) < unused + 200


def test_kept_factors_change_nothing(monkeypatch):
    monkeypatch.setattr(Pencil, "suits_batches", lambda *_: True)
    expected, graph = (
        [numbers(call, pd.DataFrame(MAP)) for call in CALLS],
        icar.Graph.from_edges(MAP),
    )
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(numbers, CALLS * 2, [graph] * 18)) == expected * 2
    numbers(CALLS[0], graph)
    made, factorise = [], Pencil.factorise
    monkeypatch.setattr(Pencil, "factorise", lambda *given: made.append(1) or factorise(*given))
    numbers(CALLS[1], graph)
    assert len(made) == 1  # at tau = infinity


def test_a_result_does_not_keep_the_factors_alive(monkeypatch):
    monkeypatch.setattr(Pencil, "suits_batches", lambda *_: True)
    graph = icar.Graph.from_edges(MAP)
    result = icar.select("y ~ x1", DATA, graph, id="id", solver="sparse")
    kept = lasting_cache(graph)
    assert kept().nbytes > 0
    del graph
    gc.collect()
    assert (kept(), len(result.fit().regions)) == (None, 150)


def test_the_bound_holds(fresh, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 20_000)
    graph = icar.Graph.from_edges(MAP)
    for call, expected in zip(CALLS, fresh, strict=True):
        assert numbers(call, graph) == expected
        assert 0 < parts_of(graph).cache.nbytes <= 20_000


def test_a_view_counts_as_all_that_it_keeps_alive():
    kept = cache.Cache()
    kept.keep("view", [np.zeros(10**5)[:1]])
    assert kept.nbytes >= 8 * 10**5


def test_blas_is_limited_from_any_thread_and_restored_by_the_last():
    def threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    before = threadpool_limits(2)
    first, second = single_threaded_blas(), single_threaded_blas()
    try:
        with single_threaded_blas():  # an earlier call, on this thread
            pass
        with ThreadPoolExecutor(1) as early, ThreadPoolExecutor(1) as late:
            early.submit(first.__enter__).result()
            late.submit(second.__enter__).result()
            early.submit(first.__exit__, None, None, None).result()
            assert threads() == {1}
            late.submit(second.__exit__, None, None, None).result()
            assert threads() == {2}
    finally:
        before.restore_original_limits()
