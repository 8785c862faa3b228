"""ArcGIS's binary SWM file, and its DBF table of links."""

from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import InputError
from ...files.access import reading
from ...files.dbf import read_dbf
from ..edges import edge_links
from ..links import Links, from_lists


def read_swm(file: Path) -> Links:
    """After a line of text: n, a flag, and each region's id, count, neighbours, weights and sum."""
    with reading(file, "an SWM file"):
        raw = file.read_bytes()
    header, _, _ = raw.partition(b"\n")
    offset = len(header) + 1

    def take(dtype: str, number: int) -> np.ndarray:
        nonlocal offset
        if number < 0 or offset + number * np.dtype(dtype).itemsize > len(raw):
            raise InputError(f"'{file.name}', byte {offset:,}: the file is cut short or damaged.")
        values = np.frombuffer(raw, dtype, number, offset)
        offset += values.nbytes
        return values

    n = int(take("<i4", 2)[0])
    if not 0 < n <= len(raw) // 8:
        raise InputError(
            f"'{file.name}' claims {n:,} regions, which a file of its size cannot hold."
        )
    fixed = b"FIXEDWEIGHTS@TRUE" in header.upper()  # then a region's weights are stored once
    ids, neighbours, weights = [], [], [np.empty(0)]
    for _ in range(n):
        region, size = take("<i4", 2).tolist()
        ids.append(region)
        neighbours.append(take("<i4", size).tolist())
        if size:
            weights.append(np.broadcast_to(take("<f8", 1 if fixed else size), size))
            take("<f8", 1)
    if offset != len(raw):
        raise InputError(f"'{file.name}', byte {offset:,}: there is more after its {n:,} regions.")
    return from_lists(
        pd.Index(ids), neighbours, weights=np.concatenate(weights), source=f"'{file.name}'"
    )


def read_arcgis_dbf(file: Path, encoding: str | None, columns: list[str] | None) -> Links:
    table = read_dbf(file, encoding)
    names = [str(name) for name in table.columns]
    upper = [name.upper() for name in names]
    if columns is None and upper[-2:] == ["NID", "WEIGHT"] and len(names) > 2:
        columns = names[-3:]
    elif columns is None and len(names) > 4:
        raise InputError(
            f"'{file.name}' is a table of attributes, not of links: it has no NID and WEIGHT "
            "columns. For a shapefile's graph, give the .shp file."
        )
    return edge_links(table, columns, f"'{file.name}'")
