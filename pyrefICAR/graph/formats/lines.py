"""A text file as numbered lines of words, with errors that name the line."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ...errors import InputError
from ...files.splitting import Ragged, split_words
from ...files.text import line_error
from ..links import ISLANDS_PER_MENTION

_RUN = re.compile(r"([0-9]{1,9}):([0-9]{1,9})")  # as R's dput writes consecutive numbers
_LONGEST_RUN = 1000


@dataclass(frozen=True)
class Line:
    file: str
    number: int
    words: list[str]

    def error(self, problem: str) -> InputError:
        return line_error(self.file, self.number, problem)

    def unexpected(self, wanted: str) -> InputError:
        return self.error(f"expected {wanted}, but found '{' '.join(self.words)[:60]}'")

    def whole(self, word: str, what: str) -> int:
        if not is_whole(word):
            raise self.error(f"{what} must be a whole number, not '{word[:30]}'")
        return int(word)

    def real(self, word: str) -> float:
        try:
            value = float(word)
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or "_" in word:
            raise self.error(f"the weight '{word[:30]}' is not a number")
        return value

    def claimed(self, word: str, n_words: int) -> int:
        """A header's count of regions, refused before anything of that size is made."""
        n = self.whole(word, "the number of regions")
        if not 0 < n <= ISLANDS_PER_MENTION * n_words:
            raise self.error(f"it claims {n:,} regions, which the rest of the file cannot describe")
        return n


def r_items(text: str) -> list[str]:
    """The numbers between the brackets of R's c(1L, 2L, 5:7)."""
    items = []
    for word in text.replace(",", " ").split():
        run = _RUN.fullmatch(word)
        if run and 0 <= int(run[2]) - int(run[1]) < _LONGEST_RUN:
            items += [str(number) for number in range(int(run[1]), int(run[2]) + 1)]
        else:
            items.append(word.removesuffix("L"))
    return items


def is_whole(word: str) -> bool:
    return word.isascii() and word.isdigit() and len(word) < 19


@dataclass(frozen=True)
class Words:
    """The lines that are not blank. A `Line` is made only when it is asked for."""

    file: str
    rows: Ragged

    @classmethod
    def of(cls, text: str, name: str) -> "Words":
        return cls(name, split_words(text))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, i: int) -> Line:
        return Line(self.file, int(self.rows.lines[i]), self.rows.row(i))

    def __iter__(self) -> Iterator[Line]:
        return map(self.__getitem__, range(len(self)))

    def line_of(self, word: int) -> Line:
        """The line that holds the word with this place in the whole file."""
        return self[int(np.searchsorted(self.rows.starts, word, "right")) - 1]

    def claimed(self, word: str) -> int:
        return self[0].claimed(word, len(self.rows.cells))

    def block(self, first: int, width: int, wanted: str) -> np.ndarray:
        """The lines from `first` on, which must each have this many words."""
        if (wrong := np.flatnonzero(self.rows.lengths[first:] != width)).size:
            raise self[first + wrong[0]].unexpected(wanted)
        cells = self.rows.cells
        return cells[len(cells) - width * (len(self) - first) :].reshape(-1, width)

    def reals(self, first: int, block: np.ndarray) -> np.ndarray:
        """The weights in some columns of such a block."""
        with suppress(ValueError):
            values = block.astype(float)
            if np.isfinite(values).all() and "_" not in "".join(block.ravel()):
                return values
        lines = islice(self, first, None)
        return np.array([list(map(line.real, row)) for line, row in zip(lines, block, strict=True)])


def check_count(header: Line, last: Line, claimed: int, found: int, what: str) -> None:
    if found != claimed:
        raise last.error(
            f"the file ends after {found:,} {what}, but line {header.number} promises {claimed:,}"
        )
