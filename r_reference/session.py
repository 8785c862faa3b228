"""Start R through rpy2, or say which part is missing and how to mend it."""

import contextlib
import importlib.metadata
import io
import os
import re
import shutil
import subprocess
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

_ONE_AT_A_TIME = threading.RLock()  # a process has one R, which is not made for threads


class RUnavailable(RuntimeError):
    """R, rpy2 or ref.ICAR is missing, or they do not fit together."""


@dataclass(frozen=True)
class Versions:
    r: str
    rpy2: str
    ref_icar: str

    def __str__(self) -> str:
        return f"R {self.r}, rpy2 {self.rpy2}, ref.ICAR {self.ref_icar}"


def rpy2_for(r_version: str) -> str:
    """The requirement that suits this R. No one release of rpy2 suits all."""
    return "rpy2==3.5.17" if _numbers(r_version) < (4, 5) else "rpy2>=3.6.7"


def check_fit(r_version: str, rpy2_version: str | None) -> None:
    remedy = f'Run: pip install "{rpy2_for(r_version)}"'
    if rpy2_version is None:
        raise RUnavailable(f"rpy2 is not installed (R {r_version} is). {remedy}")
    r, recent = _numbers(r_version), _numbers(rpy2_version) >= (3, 6, 7)
    if (recent and r < (4, 5)) or (not recent and r >= (4, 6)):
        raise RUnavailable(f"rpy2 {rpy2_version} does not work with R {r_version}. {remedy}")


def start() -> tuple[Any, Versions]:
    """rpy2's robjects, with ref.ICAR loaded. Use it only inside `using_r`."""
    with _ONE_AT_A_TIME:
        return _started()


@contextlib.contextmanager
def using_r() -> Iterator[None]:
    """R for this thread alone. rpy2's converters belong to the thread that set them."""
    from rpy2 import robjects

    with _ONE_AT_A_TIME, robjects.conversion.localconverter(robjects.default_converter):
        yield


@cache
def _started() -> tuple[Any, Versions]:
    r_version = _r_version()
    try:
        rpy2_version = importlib.metadata.version("rpy2")
    except importlib.metadata.PackageNotFoundError:
        rpy2_version = None
    check_fit(r_version, rpy2_version)
    with _library_path_restored():
        return _load(r_version, str(rpy2_version))


@contextlib.contextmanager
def _library_path_restored() -> Iterator[None]:
    """rpy2 puts R's libraries first, which can break every Python process started later."""
    before = os.environ.get("LD_LIBRARY_PATH")
    try:
        yield
    finally:
        os.environ["LD_LIBRARY_PATH"] = before or ""
        if before is None:
            del os.environ["LD_LIBRARY_PATH"]


def _load(r_version: str, rpy2_version: str) -> tuple[Any, Versions]:
    try:
        with contextlib.redirect_stderr(io.StringIO()):
            from rpy2 import robjects
    except Exception as error:  # a mismatch shows as a cffi error, not an ImportError
        raise RUnavailable(
            f"rpy2 {rpy2_version} cannot start R {r_version} ({error}). Build it again for this R: "
            f'pip install --force-reinstall --no-cache-dir "{rpy2_for(r_version)}"'
        ) from None
    with using_r():
        problem = robjects.r(
            'tryCatch({suppressMessages(loadNamespace("ref.ICAR")); ""}, error = conditionMessage)'
        )[0]
        if problem:
            raise RUnavailable(
                f"R {r_version} cannot load ref.ICAR ({problem}). In R, run: "
                'install.packages("ref.ICAR")'
            )
        package = robjects.r('as.character(packageVersion("ref.ICAR"))')[0]
    return robjects, Versions(r_version, rpy2_version, package)


def program(name: str) -> str:
    """The path of R or Rscript."""
    home = os.environ.get("R_HOME")
    path = shutil.which(name, path=str(Path(home, "bin")) if home else None)
    if path is None:
        where = f"under R_HOME ({home})" if home else "on the PATH"
        raise RUnavailable(
            f"R is not {where}. Install R (on Debian or Ubuntu: apt install r-base-dev), "
            "or set R_HOME to its folder."
        )
    return path


def _r_version() -> str:
    path = program("R")
    answer = subprocess.run([path, "--version"], capture_output=True, text=True, check=False)
    found = re.search(r"\d+\.\d+\.\d+", answer.stdout + answer.stderr)
    if not found:
        raise RUnavailable(f"'{path} --version' gave no version. Install R again.")
    return found[0]


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version)[:3]))
