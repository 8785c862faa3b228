"""Simulated inputs that only the benchmarks need."""

import io
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

import pyrefICAR as icar

from .. import maps


def weak_counts(graph: icar.Graph, k: int) -> pd.DataFrame:
    """About 30 events a region, and correlated candidates of which every third has a weak effect.

    No model then holds much probability, which is the hardest case for a search.
    """
    rng = np.random.default_rng(1)
    table = maps.study_data(graph, k, 1, correlation=0.6, effects=[0.0])
    weak = table.to_numpy()[:, 1::3]
    eta = 0.2 * (table["y"] - 1) + 0.08 * weak @ rng.choice([-1, 1], weak.shape[1])
    exposure = rng.lognormal(np.log(30), 0.5, len(table))
    return table.assign(y=rng.poisson(exposure * np.exp(eta)), exposure=exposure)


def write_workbook(file: Path, rows: int, columns: int) -> None:
    """Random numbers under a header. They are written as XML, since openpyxl would take minutes."""
    import openpyxl

    book, small = openpyxl.Workbook(), io.BytesIO()
    book.active.append([f"x{j}" for j in range(columns)])
    book.save(small)
    letters = map(openpyxl.utils.get_column_letter, range(1, columns + 1))
    cells = "".join(f'<c r="{name}{{0}}"><v>{{{j}}}</v></c>' for j, name in enumerate(letters, 1))
    values = np.random.default_rng(0).normal(size=(rows, columns)).round(4).tolist()
    body = "".join(f'<row r="{i}">{cells.format(i, *row)}</row>' for i, row in enumerate(values, 2))
    with zipfile.ZipFile(small) as parts, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as large:
        for name in parts.namelist():
            content = parts.read(name).replace(b"</sheetData>", body.encode() + b"</sheetData>")
            large.writestr(name, content, compresslevel=1)
