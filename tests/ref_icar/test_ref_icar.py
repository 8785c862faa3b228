"""R's functions, and R's own answers: recorded, and live where ref.ICAR is installed."""

import inspect
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import pyrefICAR as icar
from r_reference import record, recordings
from r_reference.bridge import RError
from r_reference.session import start, using_r
from validation import maps

from ..helpers import ROOT, SAVED_BY_R, example, refused, shared

RECORDED = recordings.load("selection")


def assert_same(ours, theirs):
    assert_allclose(ours.probs_mat["model prob"], theirs.probability, rtol=0, atol=1e-6)
    assert_allclose(ours.logmargin_all, theirs.log_marginal, rtol=0, atol=1e-5)
    assert_allclose(ours.BF_vec, theirs.bayes_factor, rtol=1e-5)
    assert_allclose(ours.mod_prior, theirs.model_prior)
    assert ours.probs_mat["model type"].tolist() == theirs.model_type
    assert ours.probs_mat["model form"].tolist() == theirs.model_form


@pytest.mark.parametrize("case", RECORDED, ids=lambda case: case.name)
def test_recorded_selections(case):
    assert_same(icar.probs_icar(case.y, case.X, case.H, b=case.rest["b"]), case.answers)
    for form in ("trace", "kff"):
        assert_allclose(
            icar.log_prior(case.rest["tau"], case.X, case.H, form),
            case.rest["log_prior"],
            rtol=0,
            atol=1e-6,
        )


def test_draws_match_a_long_recorded_chain():
    (case,) = recordings.load("mcmc")
    levels, errors = np.array(case.rest["levels"])[:, None], np.array(case.rest["level_errors"])

    def worst_z(y):
        chain = icar.ref_MCMC(y, case.X, case.H, iters=60_000, seed=1)
        draws = np.column_stack([chain.beta_MCMC, chain.sigma2_MCMC, chain.tauc_MCMC])
        shares = np.array([(draws <= row).mean(axis=0) for row in case.rest["quantiles"]])
        return np.abs((shares - levels) / np.sqrt(errors**2 + levels * (1 - levels) / 60_000)).max()

    assert worst_z(case.y) < 4
    assert worst_z(1.1 * case.y) > 8  # the negative control


@pytest.mark.live_r
@pytest.mark.parametrize("case", RECORDED[::7], ids=lambda case: case.name)
def test_live_r_repeats_the_recordings(r, case):
    fresh = record.record_selection(r, case)
    assert_allclose(fresh["answers"]["log_marginal"], case.answers.log_marginal, rtol=0, atol=1e-6)
    assert_allclose(fresh["log_prior"], case.rest["log_prior"], rtol=0, atol=1e-6)


@pytest.mark.live_r
def test_live_r_on_new_data(r):
    data, graph = example("weighted", seed=11)
    arguments = (*maps.arrays(data + 0.5), graph.laplacian.toarray())
    assert_same(icar.probs_icar(*arguments, b=0.2), r.select(*arguments, 0.2)[0])
    exact = icar.probs_icar(*arguments, b=0.2).logmargin_all[-1]
    assert r.fine_log_marginal(*arguments, 0.2) == pytest.approx(exact, abs=1e-7)
    with pytest.raises(RError, match="menu"):
        r.select(arguments[0], np.ones((40, 13)), arguments[2], 0.5)


@pytest.mark.live_r
def test_live_r_from_several_threads(r):
    case = RECORDED[0]

    def work(seed):
        answers = r.select(case.y, case.X, case.H, case.rest["b"])[0]
        prior = r.log_prior(case.rest["tau"], case.y, case.X, case.H)
        return np.r_[answers.log_marginal, prior, r.sample(case.y, case.X, case.H, 30, 0, seed).tau]

    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(work, [1, 2, 1]))
    assert_allclose(found, [work(1), work(2), work(1)], rtol=1e-12)


@pytest.mark.live_r
@pytest.mark.usefixtures("r")
def test_live_r_can_start_in_a_worker_thread():
    script = """
from concurrent.futures import ThreadPoolExecutor
from r_reference import bridge, recordings
case = recordings.load("selection")[0]
def work():
    print(bridge.RefIcar().select(case.y, case.X, case.H, case.rest["b"])[0].probability[-1])
with ThreadPoolExecutor(1) as pool:
    pool.submit(work).result()
work()
"""
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True)
    expected = [RECORDED[0].answers.probability[-1]] * 2
    assert_allclose(np.array(printed.split()[-2:], float), expected, atol=1e-6)


@pytest.fixture
def arrays():
    data, graph = example("lattice", 2)
    return *maps.arrays(data), graph.laplacian.toarray()


def test_arguments_are_rs():
    def names(function):
        return " ".join(inspect.signature(function).parameters)

    settings = "iters burnin verbose tauc_start beta_start sigma2_start step_tauc step_sigma2 seed"
    assert names(icar.probs_icar) == "Y X H H_spectral Sig_phi b verbose"
    assert names(icar.ref_MCMC) == f"y X H {settings}"
    assert (
        names(icar.ref_analysis)
        == f"shape_file X y x_reg_names y_reg_names shp_reg_names {settings}"
    )


def test_rs_default_b_is_refused_where_the_integral_diverges(arrays):
    with refused("b = 0.05", "4/42"):
        icar.probs_icar(*arrays)


def test_summaries_work_at_the_defaults_and_skip_the_burn_in(arrays):
    y, X, H = arrays
    chain = icar.ref_MCMC(y, X, H, seed=1)
    assert np.array_equal(
        chain["MCMCchain"],
        np.column_stack([chain.tauc_MCMC, chain["sigma2.MCMC"], chain.beta_MCMC, chain.phi_MCMC]),
    )
    assert np.array_equal(
        chain.MCMCchain, icar.ref_MCMC(y, X, H, seed=1, step_tauc=9, beta_start=-4).MCMCchain
    )
    chain.MCMCchain[:5000] = 1e9
    summary, regions = icar.ref_summary(**chain), icar.reg_summary(chain.MCMCchain, X, y, 5000)
    fit = icar.fit(maps.formula(2), *example("lattice", 2))
    exact = fit.summary(interval="hpd")
    assert_allclose(summary.beta_median, exact["median"][:3], atol=0.02)
    assert_allclose(summary.beta_hpd, exact[["lower", "upper"]][:3], atol=0.06)
    assert_allclose(summary.sigma2_hpd, exact.loc["sigma2", ["lower", "upper"]], atol=0.15)
    assert (summary.tauc_accept, regions.fit_dist.shape, regions.reg_hpd.shape) == (
        1,
        (5000, 42),
        (42, 2),
    )
    assert (np.abs(regions.reg_medians - fit.regions["fitted"]) < 0.3 * fit.regions["sd"]).all()
    assert [
        len(ax.lines[0].get_ydata()) for ax in icar.ref_plot(chain.MCMCchain, X, 5000, 42).axes
    ] == [5000] * 5
    with refused("burnin"):
        icar.reg_summary(chain.MCMCchain, X, y, 10_000)


def test_labelled_rows_meet_their_regions_and_bare_ones_go_along(arrays):
    y, X, H = arrays
    ids, order = np.arange(100, 142), np.random.default_rng(0).permutation(42)
    found = icar.probs_icar(pd.Series(y, ids).iloc[order], X[order], icar.Graph(H, ids=ids), b=0.2)
    assert_allclose(found.logmargin_all, icar.probs_icar(y, X, H, b=0.2).logmargin_all)


def test_shape_h_is_rs_where_polygons_nearly_touch(tmp_path):
    icar.read_table(SAVED_BY_R / "gaps.rds").to_file(tmp_path / "gaps.shp")
    with pytest.warns(icar.Notice, match="touch without sharing a vertex"):
        found = icar.shape_H(tmp_path / "gaps.shp").H
    assert np.array_equal(found, icar.Graph(SAVED_BY_R / "gaps.gal").laplacian.toarray())


@pytest.mark.live_r
@pytest.mark.usefixtures("r")
def test_shape_h_on_the_wheat_plots():
    with using_r():
        folder = Path(start()[0].r('system.file("shapes", package = "spData")')[0])
    file = next(path for path in folder.glob("wheat.*") if path.suffix in (".shp", ".gpkg"))
    assert icar.shape_H(file).H.trace() / 2 == icar.Graph(file).n_links == 1867  # as in poly2nb


def test_the_sat_example():
    folder = shared("formats/us_states")
    table, shape = (
        icar.read_table(folder / "states-sats48.txt"),
        icar.shape_H(folder / "us.shape48.shp"),
    )
    assert shape.H.trace() == 2 * 109
    expected = pd.read_csv(shared("reference/sat/data.csv"))
    names = shape.map["NAME"]
    assert table["VERBAL"].tolist() == expected["verbal"].tolist()
    X = np.column_stack([np.ones(49), table["PERCENT"]])
    found = icar.ref_analysis(
        folder / "us.shape48.shp", X[::-1], table["VERBAL"], names[::-1], names, seed=1
    )
    assert_allclose(found.beta_median, [575.4, -1.143], rtol=0.01)
    assert 18 < np.ptp(found.reg_hpd, axis=1).mean() < 22
    with refused("Only on the map", names[0], "Atlantis"):
        icar.ref_analysis(
            folder / "us.shape48.shp", X, table["VERBAL"], ["Atlantis", *names[1:]], names
        )


def test_shape_h_takes_copies_of_a_polygon_for_regions_as_r_does(tmp_path):
    boxes = [shapely.box(x, 0, x + 1, 1) for x in (0, 1, 0)]
    geopandas.GeoDataFrame(geometry=boxes, crs=32614).to_file(file := tmp_path / "map.shp")
    with pytest.warns(icar.Notice, match="repeats earlier polygons in its rows 3"):
        assert icar.shape_H(file).H.tolist() == [[2, -1, -1], [-1, 2, -1], [-1, -1, 2]]
