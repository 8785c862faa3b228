import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import pyrefICAR as icar
from r_reference import peers as r_peers
from r_reference import recordings, session
from r_reference.bridge import RError
from validation import __main__ as commands
from validation import calibration, compare, coverage, maps, nuts, timing, unequal

from .helpers import ROOT, pieces, shared

SMALL = min((c for c in recordings.load("selection") if c.X.shape[1] == 3), key=lambda c: len(c.y))


def compared(priors, answers=SMALL.answers):
    case = compare.Case(SMALL.name, SMALL.y, SMALL.X, SMALL.H, SMALL.rest["b"])
    return compare.compare(
        case, answers, np.array(SMALL.rest["tau"]), np.array(SMALL.rest["log_prior"]), priors
    )


def test_compare_passes_on_a_recording_and_fails_with_the_wrong_prior():
    assert compared(("trace", "kff"))[0]
    agreed, report = compared(("wrong",))
    assert (agreed, report.count("MISS"), report.count("ref.ICAR is right")) == (False, 4, 2)


@pytest.mark.parametrize(
    ("r", "rpy2", "remedy"),
    [
        ("4.2.2", "3.6.7", "rpy2==3.5.17"),
        ("4.6.0", "3.5.17", "rpy2>=3.6.7"),
        ("4.5.1", None, "rpy2>=3.6.7"),
    ],
)
def test_versions_that_do_not_fit(r, rpy2, remedy):
    with pytest.raises(session.RUnavailable, match=remedy):
        session.check_fit(r, rpy2)


def test_without_r_compare_fails_plainly(tmp_path):
    command, without_r = (
        [sys.executable, "-m", "validation", "compare"],
        os.environ | {"R_HOME": str(tmp_path)},
    )
    result = subprocess.run(
        command, cwd=ROOT, env=without_r, capture_output=True, text=True, check=False
    )
    assert (result.returncode, result.stderr[:15]) == (2, "Error: R is not")


def test_timing_works_without_r_and_resumes(tmp_path, monkeypatch):
    def absent():
        raise session.RUnavailable("R is absent.")

    monkeypatch.setattr(commands, "RefIcar", absent)
    monkeypatch.setattr(timing, "_REPEAT_FOR", 0)
    tables = []
    for sizes in ([20], [20, 30]):
        monkeypatch.setattr(timing, "QUICK_SIZES", sizes)
        result = CliRunner().invoke(commands.main, ["timing", "--quick", "--out", str(tmp_path)])
        assert (result.exit_code, "without ref.ICAR" in result.stderr) == (0, True)
        tables.append(pd.read_csv(tmp_path / "timing.csv"))
    assert tables[1].query("n == 20").reset_index(drop=True).equals(tables[0])
    assert (len(tables[1]), (tmp_path / "timing.png").exists()) == (6, True)


def test_timing_redraws_the_shipped_table_and_measures_nothing(tmp_path, monkeypatch):
    monkeypatch.delattr(timing, "run")
    result = validate("timing", "--redraw", "--out", tmp_path)
    assert (result.exit_code, "ref.ICAR" in result.stdout) == (0, True)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["timing.pdf", "timing.png"]


@pytest.mark.parametrize("program", ["mgcv", "spaMM", "CARBayes"])
def test_a_peer_finds_our_slope(program):
    if not shutil.which("Rscript") or not r_peers.installed([program]):
        pytest.skip(f"needs R with {program}")
    lines = validate("peers", "nc_sids", "--program", program, "--quick").stdout.splitlines()
    ours, theirs = (
        next(line.split()[2:4] for line in lines if line.startswith(start))
        for start in ("pyrefICAR fit", program)
    )
    assert float(theirs[0]) == pytest.approx(float(ours[0]), abs=0.5 * float(ours[1].strip("()")))


def test_peers_names_the_absent_and_the_failed(monkeypatch):
    def fail(*_):
        raise RError("It broke.")

    monkeypatch.setattr(r_peers, "installed", lambda _: ["mgcv"])
    monkeypatch.setattr(r_peers, "fit", fail)
    printed = validate("peers", "nc_sids").stdout
    assert "left out: spaMM, CARBayes, CARBayesST." in printed
    assert "mgcv gave no answer: It broke." in printed
    assert "--cases" in validate("peers", "germany").stderr


def test_timing_keeps_the_point_and_fails_when_the_methods_disagree(tmp_path, monkeypatch):
    monkeypatch.setitem(timing.METHODS, "kff", {"b": 0.6})
    with pytest.raises(timing.Disagreement, match="n = 20"):
        timing.check_agreement(timing.run(tmp_path / "t.csv", [20], ["kff"], 10, None))
    assert len(pd.read_csv(tmp_path / "t.csv")) == 1


def test_calibration_counts_coverage():
    shares = calibration.coverage(12, seed=1).map(lambda cell: float(cell.split()[0]))
    assert shares.loc["held-out responses"].between(0.85, 1).all()


def validate(*arguments):
    return CliRunner().invoke(commands.main, list(map(str, arguments)), catch_exceptions=False)


def test_unequal_passes_a_case_and_fails_a_wrong_answer(tmp_path):
    assert "holds no case" in validate("unequal", tmp_path).stderr
    case = tmp_path / "pennsylvania"
    case.mkdir()
    for file in shared("unequal/pennsylvania").iterdir():
        shutil.copyfile(file, case / file.name)
    result = validate("unequal", tmp_path)
    assert (result.exit_code, "INLA 1.157" in result.stdout) == (0, True)
    data = pd.read_csv(case / "data.csv")
    data.assign(smoking=2 * data["smoking"]).to_csv(case / "data.csv", index=False)
    result = validate("unequal", tmp_path)
    assert (result.exit_code, "pennsylvania, coefficients" in result.stdout) == (1, True)


def test_level_variance_is_that_of_the_pseudo_inverse():
    graph = icar.Graph(pieces())
    trace = np.trace(np.linalg.pinv(graph.laplacian.toarray(), 1e-10))
    assert maps.level_variance(graph) == pytest.approx(trace / (len(graph) - 4))


@pytest.mark.parametrize(
    ("case", "setting"),
    [
        ("scotland", "scotland-1000"),
        ("glasgow_sales", "glasgow-30"),
        ("georgia_insurance", "georgia-0.05"),
    ],
)
def test_coverage_counts_the_truth_in_and_a_wrong_one_out(case, setting):
    study = coverage.Study(shared(f"unequal/{case}").parent, setting)
    data, truth = study.dataset(1)
    assert data.equals(study.dataset(1)[0])
    assert not data["x1"].equals(study.dataset(2)[0]["x1"])
    fit = icar.fit(coverage.FORMULA, data, study.graph, **study.options)
    shares = coverage.covered(fit, data, truth)
    assert min(shares["regions"], shares["held-out regions"], shares["held-out responses"]) > 0.8
    far = data.assign(eta=data["eta"] + 20, raw=-20)
    assert not any(coverage.covered(fit, far, dict.fromkeys(truth, -20)).values())


def test_coverage_reports_a_failure_with_its_seed(tmp_path, monkeypatch):
    select, calls = icar.select, iter([True, False, True])

    def unreliable(*arguments, **options):
        if not next(calls):
            raise icar.NumericalError("No answer.")
        return select(*arguments, **options)

    monkeypatch.setattr(icar, "select", unreliable)
    options = ["--datasets", 3, "--seed", 5, "--out", tmp_path / "results.csv"]
    result = validate(
        "coverage", shared("unequal/georgia_insurance").parent, "georgia-0.05", *options
    )
    assert result.exit_code == 1
    assert "1 of 3 data sets gave no answer.\ngeorgia-0.05 --seed 6: Numerical" in result.stdout
    assert pd.read_csv(tmp_path / "results.csv")["regions"].isna().tolist() == [False, True, False]


def test_agreement_passes_a_fits_own_draws_and_fails_shifted_ones():
    fit = unequal.Case.read(shared("unequal/scotland")).fit()
    drawn = fit.sample(8000, seed=1)
    draws = np.column_stack([drawn.beta, drawn.sigma2, drawn.kappa, drawn.eta])
    assert nuts.agreement(fit, draws)["beyond"].tolist() == [0, 0, 0]
    draws[:, -1] += 0.4 * draws[:, -1].std()
    assert nuts.agreement(fit, draws)["beyond"].tolist() == [0, 0, 3]


def test_speed_scales_the_drawing_alone_to_the_slowest_parameter():
    stages = {"compiling": 100, "warming": 4, "drawing": 10, "divergences": 0, "steps": 7}
    chain = SimpleNamespace(draws=np.zeros((900, 2)), effective=np.array([800, 250]), **stages)
    found = nuts.speed(chain, ["a", "b"], our_seconds=2)
    assert (found["slowest"], found["NUTS"], found["ratio"]) == ("b", 44, 22)


def test_without_numpyro_nuts_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "numpyro", None)
    result = validate("nuts", tmp_path)
    assert (result.exit_code, ".[nuts]" in result.stderr) == (2, True)


@pytest.mark.skipif(find_spec("numpyro") is None, reason="needs the nuts extra")
def test_nuts_agrees_on_a_map_with_islands():
    # In a process of its own, since JAX's threads do not survive another test's fork.
    arguments = ["nuts", shared("unequal/scotland").parent, "scotland", "--draws", "2000"]
    command = [sys.executable, "-m", "validation", *arguments]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert (result.returncode, "regions" in result.stdout) == (0, True), result.stdout


@pytest.mark.live_r
@pytest.mark.usefixtures("r")
def test_live_compare_on_a_users_files(tmp_path):
    def run(x):
        pd.DataFrame({"y": SMALL.y, "x": x, "z": SMALL.X[:, 2]}).to_csv(
            tmp_path / "d.csv", index=False
        )
        np.savetxt(tmp_path / "H.csv", SMALL.H, delimiter=",")
        arguments = [
            "compare",
            str(tmp_path / "d.csv"),
            "--graph",
            str(tmp_path / "H.csv"),
            "--formula",
            "y ~ x + z",
        ]
        return CliRunner().invoke(commands.main, arguments)

    assert run(SMALL.X[:, 1]).exit_code == 0
    balanced = run(np.sign(np.arange(len(SMALL.y)) - (len(SMALL.y) - 1) / 2))
    assert (balanced.exit_code, "pyrefICAR is right" in balanced.stdout) == (1, True)
