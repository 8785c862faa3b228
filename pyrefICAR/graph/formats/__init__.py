"""Graph files: tell the format, and hand the file to its reader."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from ...errors import InputError, check_choice
from ...files.cells import is_number
from ...files.r_objects import R_SUFFIXES
from ...files.rows import delimited_rows
from ...files.tables import TYPED_READERS, read_rows, read_table
from ...files.text import read_text
from ...files.workbooks import is_workbook
from ..links import Links
from .arcgis import read_arcgis_dbf, read_swm
from .census import census_line, read_census
from .gal import read_gal
from .geobugs import is_geobugs, read_geobugs
from .inla import read_inla
from .lines import is_whole
from .matrix_market import read_matrix_market
from .spdep import read_r_graph
from .stan import is_stan_text, read_stan
from .stata import read_stata_text
from .tabular import frame_links, read_tabular
from .triples import read_arcgis_text, read_dat, read_gwt

# A new format of text needs a line here, and its extension or its first lines below.
_TEXT_READERS: dict[str, Callable[[str, str], Links]] = {
    "gal": read_gal,
    "gwt": read_gwt,
    "geobugs": read_geobugs,
    "mtx": read_matrix_market,
    "inla": read_inla,
    "stata": read_stata_text,
    "arcgis": read_arcgis_text,
    "dat": read_dat,
    "census": read_census,
    "stan": read_stan,
}
FORMATS = ("edges", "matrix", *_TEXT_READERS, "swm", "dbf")
BY_SUFFIX = {
    **{f".{name}": name for name in ("gal", "gwt", "mtx", "inla", "swm", "dbf")},
    **{".kwt": "gwt", ".graph": "inla", ".adj": "inla", ".json": "stan"},
}


def read_links(
    file: Path,
    format: str | None = None,
    columns: Sequence[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> Links:
    """The links in a file, with the options of `Graph`."""
    if format is not None:
        check_choice("format", format, FORMATS)
    suffix = file.suffix.lower()
    format = format or BY_SUFFIX.get(suffix)
    if format == "swm":
        return read_swm(file)
    if format == "dbf":
        return read_arcgis_dbf(file, encoding, None if columns is None else list(columns))
    if is_workbook(file):
        return read_tabular(read_rows(file, encoding, sheet), format, columns, decimal)
    if suffix in R_SUFFIXES:
        return read_r_graph(file, format, columns, encoding, sheet)
    if suffix in TYPED_READERS and format not in _TEXT_READERS:
        return frame_links(read_table(file, encoding=encoding), format, columns, f"'{file.name}'")
    text = read_text(file, encoding)
    if format is None and columns is None:
        if census_line(text.lstrip("\n").partition("\n")[0]):
            format = "census"
        elif suffix not in (".csv", ".tsv"):
            format = _text_format(text)
    if format in _TEXT_READERS:
        return _TEXT_READERS[format](text, file.name)
    return read_tabular(delimited_rows(text, file.name), format, columns, decimal)


def _text_format(text: str) -> str | None:
    """By the first lines; None for delimited text."""
    lines = [line for line in text[:2_000_000].split("\n") if line.strip()][:60] or [text.strip()]
    header, *body = (line.split() for line in lines)
    if header[0].lower().startswith("%%matrix"):
        return "mtx"
    if is_geobugs(text):
        return "geobugs"
    if is_stan_text(text):
        return "stan"
    if not body:
        return "inla" if _is_inla(text) else None
    triples = sum(len(words) == 3 and is_number(words[2]) for words in body) > 0.9 * len(body)
    if header[0] == "0" and len(header) > 3 and is_whole(header[1]) and not is_number(header[2]):
        return "gwt" if triples else "gal"
    if re.search(r"[,;|]", "".join(body[-1])):
        return None
    if not is_whole(header[0]):
        return "arcgis" if len(header) == 1 and triples and is_number(body[0][-1]) else None
    n, n_lines = int(header[0]), len(re.findall(r"\n[ \t]*\S", text.strip()))
    if len(header) == 1 and n_lines > n and len(body[0]) == 2 and is_whole(body[0][1]):
        return "inla" if len(body) > 2 and len(body[2]) != 2 and _is_inla(text) else "gal"
    if _is_inla(text):
        return "inla"
    if len(header) == 3 and not triples and all(map(is_whole, header)):
        return "stata" if n_lines in (n, int(header[1]) + int(header[2]) + 1) else None
    if len(header) != 1:
        return None
    # Each line of Stata's begins with another id.
    if triples and (n_lines != n or len({words[0] for words in body}) < len(body) > 3):
        return "gwt"
    if n_lines > n:
        return None
    counted = sum(words[1:2] == [str(len(words) - 2)] for words in body)
    return "inla" if counted > 0.7 * len(body) else "stata"


def _is_inla(text: str) -> bool:
    """However its lines are broken, its numbers fit together in a way that others' do not."""
    words = text.split(None, 3)[:3]
    if len(words) < 3 or not all(map(is_whole, words)) or int(words[0]) < 3:
        return False
    try:
        read_inla(text, "")
    except InputError:
        return False
    return True
