"""What R's saveRDS and save wrote, as values with their attributes.

rdata parses the file. Its conversion is not used: it drops the attributes of a neighbour list,
warns of every class that it does not know, and fails on a workspace that holds a fitted model.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, notify, quoted
from .access import optional, reading
from .packed import unpacked_bytes
from .text import decode_cell

R_SUFFIXES = (".rds", ".rdata", ".rda")
_UNCOMPRESSED = "If it is real data, save it again in R with compress = FALSE."
_LATIN_1 = 4  # R's flag on a string


@dataclass(frozen=True)
class RObject:
    node: Any
    encoding: str | None  # of the strings that declare none
    source: str

    @property
    def type(self) -> str:
        """R's own name, such as LGL, INT, REAL, STR, or VEC for a list."""
        return self.node.info.type.name

    @cached_property
    def attributes(self) -> dict[str, "RObject"]:
        return dict(self._pairs(self.node.attributes))

    def attribute(self, name: str) -> list[Any]:
        """Its values, or none."""
        return list(self.attributes[name].values) if name in self.attributes else []

    def inherits(self, kind: str) -> bool:
        return kind in self.attribute("class")

    @cached_property
    def values(self) -> Any:
        """Numbers as floats, with NaN for NA; strings, with None for NA; or a list's items."""
        if self.type in ("LGL", "INT", "REAL"):
            numbers = self.node.value.astype(float, copy=False)
            with np.errstate(invalid="ignore"):  # R's NA is a NaN that would warn at each use
                return np.ma.filled(numbers, np.nan) + 0.0
        if self.type == "STR":
            return [self._text(item) for item in self.node.value]
        if self.type == "VEC":
            return [self._wrapped(item) for item in self.node.value]
        return []

    def items(self) -> dict[str, "RObject"]:
        """A named list's items, or a workspace's objects."""
        if self.type == "VEC":
            return dict(zip(self.attribute("names"), self.values, strict=False))
        return dict(self._pairs(self.node))

    def _wrapped(self, node: Any) -> "RObject":
        return RObject(node.referenced_object or node, self.encoding, self.source)

    def _pairs(self, node: Any) -> Iterator[tuple[str, "RObject"]]:
        while node is not None and node.info.type.name == "LIST":
            name = self._text((node.tag.referenced_object or node.tag).value)
            yield str(name), self._wrapped(node.value[0])
            node = node.value[1]

    def _text(self, node: Any) -> str | None:
        if node.value is None:
            return None
        if node.info.gp & _LATIN_1:
            return node.value.decode("cp1252", "replace")  # as R reads it
        try:
            return node.value.decode("utf-8")
        except UnicodeError:
            declared = (self.encoding or "").upper() not in ("UTF-8", "ASCII", "ANSI_X3.4-1968")
            return decode_cell(node.value, self.encoding if declared else None, self.source)


def holds_sf(file: Path) -> bool:
    """Whether it is an .rds of polygons, told without parsing it."""
    if file.suffix.lower() != ".rds":
        return False
    with reading(file, "an R file"):
        return b"sf_column" in unpacked_bytes(file, _UNCOMPRESSED)


def read_r_object(
    file: Path,
    what: str,
    kinds: list[Callable[[RObject], bool]],
    name: str | int | None,
    encoding: str | None,
) -> RObject:
    """The object of this name, or else the only one of the first kind that the file has."""
    parser = optional("rdata.parser", "tables", "Reading R's files")
    with reading(file, "an R file"):
        raw = unpacked_bytes(file, _UNCOMPRESSED)
        workspace = raw.startswith(b"RD")
        try:
            parsed = parser.parse_data(raw, extension=".rda" if workspace else ".rds")
        except (ValueError, NotImplementedError, KeyError, RecursionError) as error:
            if isinstance(error, KeyError | RecursionError) or "RObjectType" in str(error):
                raise _unreadable_kind(file, what, workspace) from error
            raise
        top = RObject(parsed.object, encoding or parsed.extra.encoding, file.name)
        if any(fits(top) for fits in kinds):
            return top
        objects = top.items() if workspace or not top.attribute("class") else {}
        usable = [[key for key, item in objects.items() if fits(item)] for fits in kinds]
    if not any(usable):
        held = (
            quoted(objects) or f"an object of class {quoted(top.attribute('class') or [top.type])}"
        )
        raise InputError(f"'{file.name}' holds {held}, and no {what}. {_remedy(top, what)}")
    if name is None and len(first := next(filter(None, usable))) == 1:
        name = first[0]
        if len(objects) > 1:
            notify(f"'{file.name}' holds {quoted(objects)}; '{name}' was read.")
    choices = [key for keys in usable for key in keys]
    if name not in choices:
        raise InputError(
            f"'{file.name}' holds {quoted(choices)}. Choose the {what} with sheet= (--sheet, or "
            "--graph-sheet)."
        )
    return objects[str(name)]


def _unreadable_kind(file: Path, what: str, workspace: bool) -> InputError:
    """rdata must parse every object to reach the next, and it does not know all of R's types."""
    load = f'load("{file.name}")' if workspace else f'x <- readRDS("{file.name}")'
    return InputError(
        f"'{file.name}' holds an object that only R can read, such as a fitted glm, an environment "
        f'or raw bytes. In R, save the {what} alone: {load}; saveRDS(NAME, "alone.rds"), with its '
        "name for NAME."
    )


def _remedy(found: RObject, what: str) -> str:
    if found.inherits("SpatialPolygonsDataFrame"):
        return "In R, save sf::st_as_sf() of it with saveRDS."
    if what == "data frame" and "dim" in found.attributes:
        return "In R, save as.data.frame() of it with saveRDS."
    return "In R, save one with saveRDS."
