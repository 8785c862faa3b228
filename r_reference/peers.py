"""Fit a Poisson model with other R packages. This needs Rscript, and not rpy2."""

import os
import subprocess
import tempfile
from pathlib import Path

import pandas as pd

from .bridge import RError
from .session import program

_SCRIPT = Path(__file__).with_name("peers.R")
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def installed(packages: list[str]) -> list[str]:
    """Those of the packages that R has. Raises RUnavailable without R."""
    found = _rscript("-e", "cat(.packages(all.available = TRUE))").split()
    return [name for name in packages if name in found]


def fit(package: str, data: pd.DataFrame, pairs: pd.DataFrame, share: float) -> pd.DataFrame:
    """A row for each slope: mean, sd, effective (draws), seconds and version.

    `peers.R` describes the arguments.
    """
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "data.csv"), index=False)
        pairs.to_csv(Path(folder, "neighbours.csv"), index=False)
        _rscript(str(_SCRIPT), package, folder, str(share))
        return pd.read_csv(Path(folder, "result.csv"))


def _rscript(*arguments: str) -> str:
    command, environment = [program("Rscript"), *arguments], os.environ | _ONE_THREAD
    done = subprocess.run(command, capture_output=True, text=True, env=environment, check=False)
    if done.returncode:
        raise RError(" ".join(done.stderr.split()).removesuffix(" Execution halted"))
    return done.stdout
