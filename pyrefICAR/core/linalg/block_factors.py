"""Factors of a sparse symmetric matrix whose entries are T-by-T blocks, for a batch at once.

The matrix is fixed (x) I, plus a block on each unknown's diagonal, plus a block on each of some
links. It is factorised front by front (Duff and Reid 1983). A few unknowns may be marked
negative: their pivots are negative definite, which lets a sparse matrix carry a dense term u u'.

Arrays over the unknowns are (batch, unknowns, T, columns). If every block is a multiple of I, a
plan with blocks of 1 serves for any T.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from .. import memory
from ..arrays import Bools, Floats, Ints
from .dense import inverse_root
from .elimination_tree import find_fronts

_FIRST_WIDTH = 12  # numbers that are joined before the fronts' costs are known


@dataclass(frozen=True)
class _Front:
    """Some unknowns that are eliminated together, and the later ones that they touch.

    Unknowns are numbered by slot, in the order of elimination. A front's own come first in its
    dense matrix, then its rest.
    """

    own: slice  # of slots
    rest: Ints  # slots
    parent: int
    in_parent: Ints  # where its rest lies in the parent's matrix
    signs: Floats | None  # of its pivots, if any is negative
    fixed: tuple[Ints, Floats]  # places in its own rows, flattened, and their values
    links: Ints  # those whose earlier end is its own
    ends: Ints  # (2, links): where their first and second ends lie in its matrix

    @property
    def n_own(self) -> int:
        return self.own.stop - self.own.start

    @property
    def width(self) -> int:
        return self.n_own + len(self.rest)


class BlockFronts:
    """The plan of the elimination, which depends on the pattern alone.

    Parameters
    ----------
    fixed : (unknowns, unknowns)
        Symmetric. Each entry multiplies an identity block.
    links : (2, links)
        The pairs of unknowns that have a block of their own. No pair is given twice.
    order : (unknowns,)
        An order of elimination that limits fill.
    negative : (unknowns,)
        Where the pivot is negative definite.
    block
        T.
    """

    def __init__(
        self, fixed: sparse.coo_array, links: Ints, order: Ints, negative: Bools, block: int
    ) -> None:
        memory.keep_workspace()
        n, rank = len(order), np.argsort(order)
        row, column = rank[np.hstack([[fixed.row, fixed.col], links, links[::-1]])]
        cost = partial(_cost, block)
        front_of, parent, pairs = find_fronts(row, column, n, cost, max(_FIRST_WIDTH // block, 1))
        by_front = np.argsort(front_of, kind="stable")
        self.block, self.n_links = block, links.shape[1]
        self.unknown: Ints = order[by_front]  # in each slot
        self.slot: Ints = np.argsort(self.unknown)
        front_at, starts = front_of[by_front], np.append(0, np.cumsum(np.bincount(front_of)))
        keys = np.sort(pairs // n * n + np.argsort(by_front)[pairs % n])
        rests = np.split(keys % n, np.searchsorted(keys, np.arange(1, len(parent)) * n))
        members = [np.r_[starts[j] : starts[j + 1], rest] for j, rest in enumerate(rests)]

        def by_holder(ends: Ints) -> list[Ints]:
            holder = front_at[ends.min(axis=0)]
            cuts = np.cumsum(np.bincount(holder, minlength=len(parent)))[:-1]
            return np.split(np.argsort(holder, kind="stable"), cuts)

        entries, links = self.slot[[fixed.row, fixed.col]], self.slot[links]
        upper = front_at[entries[0]] <= front_at[entries[1]]
        entries, values = entries[:, upper], fixed.data[upper]
        within, self.fronts = np.arange(block), []
        for j, (own_entries, own_links) in enumerate(
            zip(by_holder(entries), by_holder(links), strict=True)
        ):
            own, size = slice(int(starts[j]), int(starts[j + 1])), len(members[j]) * block
            a, b = np.searchsorted(members[j], entries[:, own_entries])[:, :, None] * block + within
            signs = np.repeat(np.where(negative[self.unknown[own]], -1.0, 1.0), block)
            self.fronts.append(
                _Front(
                    own,
                    rests[j],
                    int(parent[j]),
                    np.searchsorted(members[parent[j]], rests[j]),
                    signs if signs.min() < 0 else None,
                    ((a * size + b).ravel(), np.repeat(values[own_entries], block)),
                    own_links,
                    np.searchsorted(members[j], links[:, own_links]),
                )
            )
        self.seconds = sum(cost(front.n_own, len(front.rest)) for front in self.fronts) / 1e9
        self.widest = max(front.width for front in self.fronts) * block
        self.n_numbers = sum(front.n_own * front.width for front in self.fronts) * block**2


def _cost(block: int, own: int, rest: int) -> float:
    """Roughly the nanoseconds that a front takes: calls, moving numbers, and arithmetic."""
    own, rest = own * block, rest * block
    moving = 4 * rest**2 + 3 * own * rest + 12 * own**2
    return 15_000 + moving + 0.07 * own**3 + 0.04 * own * rest * (2 * own + rest)


class BlockFactors:
    """A front [[D, E], [E', F]] with D^-1 = U' S U leaves U, Y = U E, and F - Y'S Y for its parent.

    S holds the pivots' signs.

    Parameters
    ----------
    diagonal : (batch, unknowns, T, T)
    linked : (batch, links, T, T)
        The block at each link's (first, second) end.
    columns : (batch, unknowns, T, columns)
        B, for M the whole matrix.
    keep
        Whether to keep the factors, which `solve` and `inverse_blocks` need.

    Attributes
    ----------
    log_determinant : (batch,)
        log |det M|.
    quadratic : (batch, columns, columns)
        B' M^-1 B.
    """

    def __init__(
        self, plan: BlockFronts, diagonal: Floats, linked: Floats, columns: Floats, keep: bool
    ) -> None:
        self._plan, self._factors = plan, []
        self.log_determinant: Floats = np.zeros(len(diagonal))
        self._halfway = halfway = columns.take(plan.unknown, axis=1)
        signed = np.empty(halfway.shape)
        for front, root, edge in self._eliminate(diagonal, linked):
            self.log_determinant -= 2 * np.log(root.diagonal(axis1=1, axis2=2)).sum(axis=1)
            _forward(front, root, edge, halfway, signed)
            if keep:
                self._factors.append((front, root, edge))
        self.quadratic: Floats = _flat(halfway).swapaxes(1, 2) @ _flat(signed)

    def solve(self, columns: Floats | None = None) -> Floats:
        """M^-1 times the columns, which by default are those that came with the matrix."""
        if columns is None:
            x = self._halfway.copy()
        else:
            x = columns.take(self._plan.unknown, axis=1)
            for front, root, edge in self._factors:
                _forward(front, root, edge, x, None)
        for front, root, edge in reversed(self._factors):
            own = x[:, front.own].reshape(*root.shape[:2], -1)
            if len(front.rest):
                own -= edge @ x.take(front.rest, axis=1).reshape(len(x), edge.shape[2], -1)
            own[:] = root.swapaxes(1, 2) @ _signed(front, own)
        return x.take(self._plan.slot, axis=1)

    def inverse_blocks(self) -> tuple[Floats, Floats]:
        """The blocks of M^-1 on the diagonal and on the links, shaped as those of M.

        This is Takahashi's recurrence. With Z the inverse on a front's rest and G = D^-1 E, the
        inverse on its own unknowns is D^-1 + G Z G', and between the two it is -G Z.
        """
        plan, size, block = self._plan, len(self.log_determinant), self._plan.block
        diagonal = np.empty((size, len(plan.slot), block, block))
        linked = np.empty((size, plan.n_links, block, block))
        first_child = {front.parent: j for j, front in reversed(list(enumerate(plan.fronts)))}
        inverses: dict[int, Floats] = {}
        for j, (front, root, edge) in reversed(list(enumerate(self._factors))):
            own, back = root.shape[1], _signed(front, root).swapaxes(1, 2)
            corner, cross = back @ root, edge
            if len(front.rest):
                places = _places(size, plan.fronts[front.parent].width, front.in_parent, block)
                rest = edge.shape[2]
                later = _taken(inverses[front.parent], places, (size, rest, rest), block)
                if first_child[front.parent] == j:
                    del inverses[front.parent]
                gain = -(back @ edge)
                cross = gain @ later
                corner += cross @ gain.swapaxes(1, 2)
            blocks = corner.reshape(size, front.n_own, block, front.n_own, block)
            diagonal[:, front.own] = np.einsum("bisit->bist", blocks)
            if j in first_child or len(front.links):
                inverse = np.empty((size, front.width * block, front.width * block))
                inverse[:, :own, :own] = corner
                if len(front.rest):
                    inverse[:, :own, own:], inverse[:, own:, :own] = cross, cross.swapaxes(1, 2)
                    inverse[:, own:, own:] = later
                blocks = inverse.reshape(size, front.width, block, front.width, block)
                linked[:, front.links] = blocks[:, front.ends[0], :, front.ends[1]].swapaxes(0, 1)
                if j in first_child:
                    inverses[j] = inverse
        return diagonal.take(plan.slot, axis=1), linked

    def _eliminate(
        self, diagonal: Floats, linked: Floats
    ) -> Iterator[tuple[_Front, Floats, Floats]]:
        """Each front, with its U and Y."""
        plan, size, block = self._plan, len(diagonal), self._plan.block
        updates: dict[int, Floats] = {}  # by front: what its children take from its matrix
        diagonal = diagonal.take(plan.unknown, axis=1)
        for j, front in enumerate(plan.fronts):
            own, taken = front.n_own * block, updates.pop(j, None)
            shape = size, own, front.width * block
            panel = np.zeros(shape) if taken is None else -taken[:, :own]  # [D, E]
            panel.reshape(size, -1)[:, front.fixed[0]] += front.fixed[1]
            blocks = panel.reshape(size, front.n_own, block, front.width, block)
            np.einsum("bisit->bist", blocks[:, :, :, : front.n_own])[:] += diagonal[:, front.own]
            if len(front.links):
                values = linked[:, front.links].swapaxes(0, 1)
                for (row, column), part in (
                    (front.ends, values),
                    (front.ends[::-1], values.swapaxes(2, 3)),
                ):
                    if (inside := row < front.n_own).any():
                        blocks[:, row[inside], :, column[inside]] += part[inside]
            root = inverse_root(panel[:, :, :own], front.signs)
            edge = root @ panel[:, :, own:]
            if len(front.rest):
                update = edge.swapaxes(1, 2) @ _signed(front, edge)
                if taken is not None:
                    update += taken[:, own:, own:]
                width = plan.fronts[front.parent].width
                places = _places(size, width, front.in_parent, block)
                if front.parent in updates:
                    update += _taken(updates[front.parent], places, update.shape, block)
                else:
                    updates[front.parent] = np.zeros((size, width * block, width * block))
                _runs(updates[front.parent], block).put(places, _runs(update, block))
            yield front, root, edge


class SplitFactors:
    """`BlockFactors` for diagonal blocks whose entries after the first are all equal.

    The matrix then falls into two of single numbers, so `plan` has blocks of 1.
    """

    def __init__(
        self, plan: BlockFronts, diagonal: Floats, linked: Floats, columns: Floats, keep: bool
    ) -> None:
        self._size = size = diagonal.shape[2]
        self._parts = first, others = [
            BlockFactors(plan, diagonal[..., j, j], linked[..., j, j], part, keep)
            for j, part in zip((slice(1), slice(1, 2)), np.split(columns, [1], axis=2), strict=True)
        ]
        self.log_determinant: Floats = first.log_determinant + (size - 1) * others.log_determinant
        self.quadratic: Floats = first.quadratic + others.quadratic

    def solve(self, columns: Floats | None = None) -> Floats:
        sides = [None, None] if columns is None else np.split(columns, [1], axis=2)
        solved = [part.solve(side) for part, side in zip(self._parts, sides, strict=True)]
        return np.concatenate(solved, axis=2)

    def inverse_blocks(self) -> tuple[Floats, Floats]:
        first = np.diag(np.eye(self._size)[0])
        early, late = (part.inverse_blocks() for part in self._parts)
        others = np.eye(self._size) - first
        return early[0] * first + late[0] * others, early[1] * first + late[1] * others


def _forward(front: _Front, root: Floats, edge: Floats, x: Floats, signed: Floats | None) -> None:
    """One front's step of forward substitution, in place. `signed` gets S times its result."""
    own = x[:, front.own].reshape(*root.shape[:2], -1)
    own[:] = root @ own
    with_signs = _signed(front, own)
    if signed is not None:
        signed[:, front.own].reshape(own.shape)[:] = with_signs
    if len(front.rest):
        x[:, front.rest] -= (edge.swapaxes(1, 2) @ with_signs).reshape(len(x), -1, *x.shape[2:])


def _flat(x: Floats) -> Floats:
    """A view of (batch, unknowns, T, columns) as (batch, numbers, columns)."""
    return x.reshape(len(x), -1, x.shape[3])


def _signed(front: _Front, rows: Floats) -> Floats:
    return rows if front.signs is None else front.signs[:, None] * rows


def _runs(matrices: Floats, block: int) -> np.ndarray:
    """A flat view in which each row of a block is one item, so that it is moved in one step."""
    return matrices.reshape(-1).view(np.dtype((np.void, 8 * block)))


def _places(size: int, width: int, unknowns: Ints, block: int) -> Ints:
    """Where some unknowns' rows and columns lie among the `_runs` of a batch of matrices."""
    starts = (np.arange(size)[:, None] * width + unknowns)[:, :, None] * block + np.arange(block)
    return (starts.reshape(-1, 1) * width + unknowns).ravel()


def _taken(matrices: Floats, places: Ints, shape: tuple[int, ...], block: int) -> Floats:
    return _runs(matrices, block).take(places).view(float).reshape(shape)
