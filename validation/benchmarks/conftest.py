"""Each target is a ratio to a baseline that is measured beside it."""

import gc
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest

import pyrefICAR as icar
from r_reference.bridge import RefIcar
from r_reference.session import RUnavailable

from .. import counties
from ..measuring import one_factorisation, peak_memory, seconds
from ..timing import machine

_LINES: list[str] = []


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config: pytest.Config) -> None:
    config.option.dist = "no"  # pytest-benchmark times nothing beside the tests' --dist
    config.addinivalue_line("markers", "waits: the work that users wait for most, in few minutes")


def pytest_terminal_summary(terminalreporter: Any) -> None:
    terminalreporter.section(f"ratios on {machine()}")
    for line in _LINES:
        terminalreporter.write_line(line)


@dataclass
class Measured:
    result: Any
    ratio: float  # of the time to the baseline's
    gigabytes: float


Measure = Callable[..., Measured]


@pytest.fixture
def note(request: pytest.FixtureRequest) -> Callable[[str], None]:
    return lambda text: _LINES.append(f"{request.node.name}: {text}")


@pytest.fixture
def measure(benchmark: Any, note: Callable[[str], None]) -> Measure:
    def run(work: Callable[[], Any], baseline: Callable[[], float], rounds: int = 1) -> Measured:
        """`baseline` returns its own seconds."""
        gc.collect()
        with peak_memory() as peak, warnings.catch_warnings():
            warnings.simplefilter("ignore", icar.Notice)
            result = benchmark.pedantic(work, rounds=rounds)
        time, base = benchmark.stats.stats.median, baseline()
        benchmark.extra_info.update(baseline=base, gigabytes=peak[0])
        note(f"{time:.3g} s against {base:.3g} s: ratio {time / base:.3g}, {peak[0]:.2f} GB")
        return Measured(result, time / base, peak[0])

    return run


@pytest.fixture(scope="session")
def shared() -> Path:
    folder = Path(__file__).parents[3] / "shared"
    if not folder.exists():
        pytest.skip("needs the public data in ../shared")
    return folder


@pytest.fixture(scope="session")
def county(shared: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    return counties.read(shared / "counties")


def eigh_seconds(graph: Any) -> float:
    laplacian = icar.Graph(graph).laplacian.toarray()
    return seconds(lambda: np.linalg.eigh(laplacian), 3)


def splu_seconds(adjacency: Any) -> float:
    """S."""
    return one_factorisation(adjacency)[0]


@pytest.fixture
def county_eigh(county: tuple[pd.DataFrame, pd.DataFrame]) -> Callable[[], float]:
    """E."""
    return lambda: eigh_seconds(county[1])


@pytest.fixture(scope="session")
def r() -> RefIcar:
    try:
        return RefIcar()
    except RUnavailable as error:
        pytest.skip(f"no live ref.ICAR: {error}")
