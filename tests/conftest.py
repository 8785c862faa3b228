import matplotlib
import pytest

import pyrefICAR as icar
from pyrefICAR import datasets
from r_reference.bridge import RefIcar
from r_reference.session import RUnavailable

matplotlib.use("Agg")


def pytest_addoption(parser):
    parser.addoption("--require-r", action="store_true", help="fail, not skip, without ref.ICAR")


@pytest.fixture(scope="session")
def r(request):
    try:
        return RefIcar()
    except RUnavailable as error:
        stop = pytest.fail if request.config.getoption("--require-r") else pytest.skip
        stop(f"no live ref.ICAR: {error}")


@pytest.fixture
def columbus():
    return icar.read_table(datasets.COLUMBUS_TABLE)


@pytest.fixture(scope="session")
def columbus_graph():
    return icar.Graph(datasets.COLUMBUS_GRAPH)


@pytest.fixture(params=["dense", "sparse"])
def solver(request):
    return request.param
