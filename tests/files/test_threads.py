"""`warnings.catch_warnings` swaps the whole process's filters, and puts back what it found.

If two threads overlap in it, a block that hides notices can stay in force for good. Libraries
use it too, so the package must keep out of any such block of theirs as well.
"""

import json
import traceback
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

import pyrefICAR as icar

from ..helpers import ROOT, grid_map

FAULTS = ROOT / "tests/cases/faults"


@pytest.fixture
def hiding(monkeypatch):
    """The places from which a block that would hide a notice was entered."""
    places = set()

    class Watched(warnings.catch_warnings):
        def __exit__(self, *error):
            added = [rule for rule in warnings.filters if rule not in self._filters]
            if self._record or any(not x[1] and issubclass(icar.Notice, x[2]) for x in added):
                stack = traceback.extract_stack()
                ours = [x for x in stack if x.filename.startswith(str(ROOT / "pyrefICAR"))]
                places.update(f"{x.filename}:{x.lineno}: {x.line}" for x in ours[-1:])
            return super().__exit__(*error)

    monkeypatch.setattr(warnings, "catch_warnings", Watched)
    return places


def test_no_analysis_enters_a_block_that_hides_notices(hiding, tmp_path):
    table = grid_map().set_crs(3857).assign(g=list("abcde") * 5)
    for name in ("m.shp", "m.gpkg"):
        table.to_file(tmp_path / name)
        found = icar.select("y ~ x1 * g + I(x2 > 0)", tmp_path / name, id="code")
    fit = found.fit()
    for result in (found, fit, found.coefficients, fit.regions, fit.leave_one_out, fit.effects()):
        repr(result)
    for case in json.loads((FAULTS / "files.json").read_text())["cases"]:
        icar.read_table(FAULTS / case["table"])
        icar.Graph(FAULTS / case["graph"])
    # Among them is astype() on a pandas object, unless it is given an np.dtype(...).
    assert not hiding, "\n".join(hiding)


def test_each_thread_keeps_its_notices_and_later_ones_are_shown(tmp_path):
    def analyse(region):
        table = grid_map()
        table.loc[region, "y"] = None
        table.set_crs(3857).to_file(tmp_path / f"{region}.gpkg")
        return icar.select("y ~ x1", tmp_path / f"{region}.gpkg", id="code").notices

    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("always", icar.Notice)
        with ThreadPoolExecutor(4) as pool:
            kept = list(pool.map(analyse, range(8)))
        kept.append(analyse(8))
    assert all(f"(r{region})" in notice for region, (notice,) in enumerate(kept))
    notices = [str(item.message) for item in shown if item.category is icar.Notice]
    assert sorted(notices) == sorted(notice for (notice,) in kept)
