"""The report, against one eigendecomposition."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyrefICAR as icar

from .. import counties
from .conftest import Measure


def test_counties_fit_report_with_maps(
    measure: Measure, county: Any, county_eigh: Callable[[], float], shared: Path, tmp_path: Path
) -> None:
    """From the table: the fit, reading the map, and all that the report works out."""
    page, polygons = tmp_path / "report.html", shared / "counties/map.geojson"

    def work() -> None:
        icar.write_report(icar.fit(counties.FORMULA, *county, id="fips"), page, polygons=polygons)

    found = measure(work, county_eigh, 3)
    assert page.read_text(encoding="utf-8").count('="Map: ') == 4
    assert found.ratio < 0.8
