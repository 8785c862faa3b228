"""A graph's Laplacian, seen from the regions that have a response."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..arrays import Bools, Floats, Ints
from ..cache import Cache, digest
from ..linalg.batch_factors import Elimination
from ..linalg.factors import Factors
from ..linalg.ordering import fill_reducing_order


class Network:
    """H on all regions, and its Schur complement H_oo - H_om H_mm^-1 H_mo on the observed ones.

    Every piece of the graph must hold an observed region. With unequal `precision` w, which has
    mean 1 over the observed regions, each row is multiplied by sqrt(w): `laplacian` is then
    W^(-1/2) H W^(-1/2), and a piece's level is a multiple of `root`, which is sqrt(w).
    """

    def __init__(
        self,
        laplacian: sparse.csr_array,
        observed: Bools | None = None,
        precision: Floats | None = None,
        cache: Cache | None = None,
    ) -> None:
        """`cache` is that of the user's Graph."""
        self.cache = cache or Cache()
        laplacian.sum_duplicates()  # now, or SciPy would later, and change the order of sums
        self.size = int(laplacian.shape[0])
        self.is_weighted = precision is not None
        self.root = np.ones(self.size) if precision is None else np.sqrt(precision)
        if self.is_weighted:
            laplacian = laplacian.copy()
            rows = np.repeat(self.root, np.diff(laplacian.indptr))
            laplacian.data /= rows * self.root[laplacian.indices]
        self.laplacian = laplacian
        self.observed = np.ones(self.size, bool) if observed is None else observed
        self.n_observed = int(self.observed.sum())
        self.n_missing = self.size - self.n_observed
        # Strong components are the same on a symmetric matrix, and need no transpose.
        self.n_pieces, piece = connected_components(laplacian, connection="strong")
        self.piece_of_all = piece
        self.piece = piece[self.observed]
        self.piece_sizes = np.bincount(self.piece, minlength=self.n_pieces)
        self.observed_root = self.root[self.observed]
        self.piece_masses = np.bincount(self.piece, self.observed_root**2, self.n_pieces)
        self.rank = self.n_observed - int(self.n_pieces)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "missing_factors"}

    def centre(self, values: Floats) -> Floats:
        """Take each piece's level from columns over the observed regions."""
        if self.n_pieces == 1 and not self.is_weighted:
            return values - values.sum(axis=0) / len(values)
        root = self.observed_root
        if self.n_pieces == 1:
            return values - np.outer(root, root @ values / len(values))
        return values - root[:, None] * (self._averager @ values)[self.piece]

    def levels(self, values: Floats) -> Floats:
        """On all regions, their piece's level in columns over the observed regions."""
        return self.root[:, None] * (self._averager @ values)[self.piece_of_all]

    def pad(self, values: Floats) -> Floats:
        """Columns over the observed regions, with zeros for the others."""
        if not self.n_missing:
            return values
        padded = np.zeros((self.size, values.shape[1]))
        padded[self.observed] = values
        return padded

    def on_observed(self, values: Floats) -> Floats:
        return values[self.observed] if self.n_missing else values

    def extend(self, values: Floats) -> Floats:
        """Columns over the observed regions, continued harmonically to the others."""
        full = self.pad(values)
        if self.n_missing:
            pull = (self.laplacian @ full)[~self.observed]
            full[~self.observed] = -self.missing_factors.solve(pull)
        return full

    def apply(self, values: Floats) -> Floats:
        """The Schur complement times columns over the observed regions."""
        return self.on_observed(self.laplacian @ self.extend(values))

    def dense(self) -> Floats:
        return self.apply(np.eye(self.n_observed)) if self.n_missing else self.laplacian.toarray()

    def ties(self) -> tuple[Floats, float]:
        """Ground the Laplacian: a diagonal, (regions,), that ties one observed region of each piece
        to zero; and the log of the factor from det(H + that) to the product of H's non-zero
        eigenvalues.

        That sum is invertible, and on vectors that sum to zero in each piece its inverse is H^+
        up to each piece's level.
        """
        weight = float(self.laplacian.diagonal().max())
        ties = np.zeros(self.size)
        tied = np.flatnonzero(self.observed)[np.unique(self.piece, return_index=True)[1]]
        ties[tied] = weight
        # The matrix-tree theorem, in each piece.
        log_factor = np.log(self.piece_masses / (weight * self.root[tied] ** 2)).sum()
        return ties, float(log_factor)

    def noise(self, rng: np.random.Generator, draws: int) -> Floats:
        """(regions, draws) from N(0, H): B'e, for standard normal e on the links."""
        incidence = self.incidence
        return incidence @ rng.standard_normal((incidence.shape[1], draws))

    def pencil_noise(self, tau: Floats, rng: np.random.Generator) -> Floats:
        """(regions, draws) from N(0, O + tau H), with a tau for each."""
        noise = self.pad(rng.standard_normal((self.n_observed, len(tau))))
        return noise + np.sqrt(tau) * self.noise(rng, len(tau))

    @cached_property
    def key(self) -> bytes:
        """For the cache: it stands for the links, the missing responses and the precision."""
        return self._matrix_key + digest(self.observed, self.root)

    @cached_property
    def _matrix_key(self) -> bytes:
        return digest(self.laplacian.indptr, self.laplacian.indices, self.laplacian.data)

    def order(self) -> Ints:
        """The regions, in an order of elimination that limits fill."""
        return self.cache.get(
            ("order", self._matrix_key),
            lambda: fill_reducing_order(self.laplacian + sparse.eye_array(self.size)),
        )

    def elimination(self) -> Elimination:
        """The symbolic factorisation of `laplacian` plus any diagonal."""
        key = "elimination", self._matrix_key
        return self.cache.get(key, lambda: Elimination(self.laplacian, self.order()))

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """B' (regions by links), for which H = B'B."""
        links = sparse.triu(self.laplacian, k=1).tocoo()
        ratio, index = self.root[links.col] / self.root[links.row], np.arange(links.nnz)
        values = np.r_[np.sqrt(-links.data * ratio), -np.sqrt(-links.data / ratio)]
        entries = values, (np.r_[links.row, links.col], np.r_[index, index])
        return sparse.csr_array(entries, shape=(self.size, links.nnz))

    @cached_property
    def missing_block(self) -> sparse.csr_array:
        missing = np.flatnonzero(~self.observed)
        return self.laplacian[missing][:, missing]

    @cached_property
    def missing_factors(self) -> Factors:
        return Factors(self.missing_block)

    @cached_property
    def _averager(self) -> sparse.csr_array:
        shares = self.observed_root / self.piece_masses[self.piece]
        entries = shares, (self.piece, np.arange(self.n_observed))
        return sparse.csr_array(entries)
