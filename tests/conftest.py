import os

import matplotlib
import pytest
from threadpoolctl import threadpool_limits

import pyrefICAR as icar
from pyrefICAR import datasets
from r_reference.bridge import RefIcar
from r_reference.session import RUnavailable

matplotlib.use("Agg")


def pytest_addoption(parser):
    parser.addoption("--require-r", action="store_true", help="fail, not skip, without ref.ICAR")


def pytest_configure():
    # Parallel workers already fill the cores. The variables reach the libraries that load later.
    if "PYTEST_XDIST_WORKER" in os.environ:
        os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
        threadpool_limits(1)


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


@pytest.fixture(scope="session")
def columbus_selection(columbus_graph):
    formula = "CRIME ~ HOVAL + INC + OPEN"
    return icar.select(formula, datasets.COLUMBUS_TABLE, columbus_graph, id="POLYID")


@pytest.fixture(scope="session")
def columbus_fit(columbus_graph):
    return icar.fit("CRIME ~ HOVAL + INC", datasets.COLUMBUS_TABLE, columbus_graph, id="POLYID")


@pytest.fixture(scope="session")
def sids_fit():
    files = datasets.NC_SIDS_TABLE, datasets.NC_SIDS_GRAPH
    return icar.fit("deaths ~ nonwhite", *files, id="fips", family="poisson", exposure="births")


@pytest.fixture(scope="session")
def homicides_fit():
    files = datasets.NC_HOMICIDES_TABLE, datasets.NC_HOMICIDES_GRAPH
    options = {"id": "fips", "period": "year", "family": "poisson", "exposure": "person_years"}
    return icar.fit("homicides ~ deprivation", *files, **options)


@pytest.fixture(params=["dense", "sparse"])
def solver(request):
    return request.param
