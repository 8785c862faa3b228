import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from r_reference import recordings, session
from validation import __main__ as commands
from validation import calibration, compare, timing

from .helpers import ROOT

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


def test_timing_keeps_the_point_and_fails_when_the_methods_disagree(tmp_path, monkeypatch):
    monkeypatch.setitem(timing.METHODS, "kff", {"b": 0.6})
    with pytest.raises(timing.Disagreement, match="n = 20"):
        timing.check_agreement(timing.run(tmp_path / "t.csv", [20], ["kff"], 10, None))
    assert len(pd.read_csv(tmp_path / "t.csv")) == 1


def test_calibration_counts_coverage():
    shares = calibration.coverage(12, seed=1).map(lambda cell: float(cell.split()[0]))
    assert shares.loc["held-out responses"].between(0.85, 1).all()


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
