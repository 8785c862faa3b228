"""The sparse solver: a few factorisations of O + tau H, and no n-by-n array."""

from functools import cached_property
from itertools import chain
from math import ceil

import numpy as np
from numpy.random import Generator
from scipy.linalg import eigvalsh
from scipy.special import ellipj, ellipkm1

from .. import memory
from ..arrays import Bools, Floats, Ints
from ..linalg.batch_factors import BatchFactors
from ..runner import SERIAL, Runner
from .eigenvalue_weights import SpectralSums, power_sums
from .krylov import Basis
from .network import Network
from .pencil import Pencil
from .rho_axis import Axis
from .spectrum import Spectrum, checked_axis, too_weakly_joined

_SPACING = 0.46  # of log tau, between factorisations
_WIDER_SPACING, _WIDER_FROM = 0.51, 20_000  # regions; their tolerance is wider too
_LANCZOS_STEPS = 12
# The error between the spanning solves is smooth in log tau. Every third gap is checked, and the
# worst gap may be this many times as bad as the worst of those.
_CHECK_EVERY, _BETWEEN_CHECKS = 3, 2.0
_THREADS_FROM = 2500  # regions
_HUGE = 400_000  # regions
_MOST_BYTES_KEPT = 2**26  # of factors, by a Graph


class SparseSolver:
    """A `Solver` from 20 to 45 sparse factorisations. Method: Computation, "The sparse solver".

    Their log-determinants give sums over the eigenvalues (`SpectralSums`), and their solves give
    quadratic forms in the data (`Basis`).
    """

    name = "sparse"

    def __init__(self, network: Network) -> None:
        self.network = network
        self._threads = 2 if network.size >= _THREADS_FROM else 1
        # What depends on the map alone, by effort. Unlike the Graph's cache, it goes to workers.
        self._known: dict[int, tuple[Axis, SpectralSums]] = {}

    def prepare(self, runner: Runner) -> None:
        if not self._known:
            self.spectrum(np.empty((self.network.n_observed, 0)), runner)

    def spectrum(self, data: Floats, runner: Runner, effort: int = 0) -> Spectrum:
        """Log-determinants give the weights; solves at every second one span the Ritz space.

        Solves at a few of the others measure its error. The rest are not factorised again on a
        map whose log-determinants are known.
        """
        network, start = self.network, _directions(data)
        key = "spectral sums", network.key, effort
        known = self._known.get(effort) or network.cache.find(key)
        axis, log_product, smoothest = self._at_infinity(start, known and known[0])
        spacing = _SPACING if network.size < _WIDER_FROM else _WIDER_SPACING
        tau = _nodes(axis, spacing * 0.75**effort)
        spanning, checking = np.arange(len(tau)) % 2 == 1, np.zeros(len(tau), bool)
        checking[min(2, len(tau) - 1) :: 2 * _CHECK_EVERY] = True
        capacity = (3 + int(spanning.sum())) * start.shape[1]
        memory.require(
            8.0 * network.size * min(capacity, network.rank) + self._pencil.factor_bytes,
            f"The sparse solver on {network.size:,} regions and {data.shape[1]:,} columns",
            "Use fewer covariates, or a machine with more memory.",
        )
        basis = Basis(network, capacity)
        for block in (start, network.apply(start), smoothest):
            basis.add(block)
        del block, smoothest
        log_determinants, checks = self._factorise_all(
            tau, spanning, checking, not known, start, basis, runner
        )
        if not known:
            known = axis, self._spectral_sums(axis, log_product, tau, log_determinants)
            network.cache.keep(key, known)
        self._known[effort] = known
        sums: SpectralSums = known[1]

        ritz, rotation = basis.ritz(self._threads)
        rotated = rotation.T @ basis.coordinates(start)
        return Spectrum(
            axis,
            network.rank,
            *sums.measure(axis),
            ritz,
            rotated @ (start.T @ data),
            sums.rough_weights(axis),
            _BETWEEN_CHECKS * _gram_error(tau[checking], checks, ritz, rotated),
        )

    def draw(self, tau: Floats, columns: Floats, weights: Floats, rng: Generator) -> Floats:
        return self._pencil.draw(tau, columns, weights, rng)

    def batches(self, size: int) -> list[Ints]:
        return self._pencil.elimination.batches(size)

    def smooth(self, tau: Floats, columns: Floats) -> tuple[Floats, Floats]:
        mass = self.network.observed[None].astype(float)
        factors = BatchFactors(self._pencil.elimination, mass, tau)
        solved = factors.solve(np.broadcast_to(columns, (len(tau), *columns.shape)))
        return solved, factors.inverse_diagonal()

    @cached_property
    def _pencil(self) -> Pencil:
        return Pencil(self.network)

    def _factorise_all(
        self,
        tau: Floats,
        spanning: Bools,
        checking: Bools,
        determinants: bool,
        start: Floats,
        basis: Basis,
        runner: Runner,
    ) -> tuple[Floats, list[Floats]]:
        """Solves grow the basis where `spanning`, and give Z' H (I + tau H)^-1 Z where `checking`.

        Returns those, after the log-determinants at every tau if they are wanted.
        """
        network, pencil = self.network, self._pencil
        padded, h_start = network.pad(start), network.apply(start)
        batched, solving = pencil.suits_batches(len(tau)), spanning | checking
        # SuperLU's factors leak if another thread frees them, so only NumPy's are kept.
        cache = network.cache.lasting() if batched else None
        if cache and 8 * pencil.elimination.n_numbers * solving.sum() > _MOST_BYTES_KEPT:
            cache = None
        key = "factors", network.key, tau.tobytes()
        kept = (cache and cache.find(key)) or [None] * len(tau)  # by each batch's first node

        def factorise(nodes: Ints) -> tuple[Ints, Floats, list[Floats]]:
            factors = kept[nodes[0]] or pencil.factorise(network.observed, tau[nodes], batched)
            if not solving[nodes[0]]:
                return nodes, factors.log_determinant, []
            if cache:
                kept[nodes[0]] = factors
            solved = factors.solve(np.broadcast_to(padded, (len(nodes), *padded.shape)))
            found = [network.on_observed(each) for each in solved]
            values = factors.log_determinant if determinants else np.full(len(nodes), np.nan)
            return nodes, values, found if spanning[nodes[0]] else [h_start.T @ x for x in found]

        # The basis grows while the rest are factorised. But a huge map has room for two
        # factorisations at once only while the basis is small, so there it comes last.
        kinds, huge = [spanning, checking, ~solving & determinants], network.size > _HUGE
        tasks = [
            nodes[part]
            for nodes in map(np.flatnonzero, kinds[::-1] if huge else kinds)
            for part in pencil.batches(len(nodes), batched)
        ]
        together = len(tasks) * 4 // 5 if huge else len(tasks)
        results = chain(
            SERIAL.map_here(factorise, tasks[:together], "", self._threads),
            map(factorise, tasks[together:]),
        )
        log_determinants, checks = np.empty(len(tau)), []

        def take(result: tuple[Ints, Floats, list[Floats]]) -> None:
            nonlocal h_start
            nodes, values, found = result
            log_determinants[nodes] = values
            if spanning[nodes[0]]:
                h_start = np.empty(0) if huge else h_start  # whose checks are done
                for solution in found:
                    basis.add(solution)
            else:
                checks.extend(found)

        for _ in runner.track(map(take, results), len(tasks), "Factorising"):
            pass
        if cache:
            cache.keep(key, kept)
        return log_determinants, checks

    def _at_infinity(self, start: Floats, axis: Axis | None) -> tuple[Axis, float, Floats]:
        """From the factors at tau = infinity: the axis, sum(log d), and H^+ times the data.

        The sum is found only if the axis is not yet known.
        """
        network = self.network
        ties, log_factor = network.ties()
        try:
            factors = self._pencil.factorise(ties, np.ones(1), self._pencil.suits_batches())
            log_product = factors.log_determinant.item() if axis is None else np.nan
        except np.linalg.LinAlgError:
            raise too_weakly_joined() from None

        def pseudo_inverse(columns: Floats) -> Floats:
            return network.centre(network.on_observed(factors.solve(network.pad(columns)[None])[0]))

        if axis is None:
            lanczos = Basis(network, _LANCZOS_STEPS)
            vector = lanczos.add(np.random.default_rng(0).standard_normal((network.n_observed, 1)))
            while vector.size and lanczos.size < min(_LANCZOS_STEPS, network.rank):
                vector = lanczos.add(pseudo_inverse(vector))
            ritz = lanczos.ritz()[0]
            checked_axis(ritz[0], ritz[-1])
            # A Ritz value bounds the least eigenvalue from above, so leave room below it.
            axis = checked_axis(ritz[0] / 2, _largest_eigenvalue_bound(network))
        return axis, log_product + log_factor, pseudo_inverse(start)

    def _spectral_sums(
        self, axis: Axis, log_product: float, tau: Floats, log_determinants: Floats
    ) -> SpectralSums:
        network = self.network
        powers = np.array([float(network.rank)])
        if network.n_missing:
            # |I + tau (Schur complement)| = |O + tau H| / |tau H_mm|
            hidden = network.missing_factors.log_determinant()
            log_product -= hidden
            log_determinants = log_determinants - hidden - network.n_missing * np.log(tau)
        else:
            powers = np.r_[powers, power_sums(network.laplacian / axis.high)]
        return SpectralSums(powers, log_product, tau, log_determinants)


def _directions(data: Floats) -> Floats:
    """An orthonormal basis of the columns."""
    directions, singular, _ = np.linalg.svd(data, full_matrices=False)
    return np.ascontiguousarray(directions[:, singular > 1e-12 * singular.max(initial=0)])


def _largest_eigenvalue_bound(network: Network) -> float:
    """Merris (1998): a region's degree plus the mean degree of its neighbours."""
    trial = network.laplacian.diagonal() * network.root**3  # sqrt(w) times the degree
    linked = (trial > 0) & network.observed
    return float(((abs(network.laplacian) @ trial)[linked] / trial[linked]).max())


def _nodes(axis: Axis, spacing: float) -> Floats:
    """Where to factorise: Zolotarev's points, evenly spaced in log tau but for the tails.

    The error falls as exp(-pi^2 / spacing).
    """
    ratio = axis.low / axis.high
    quarter = float(ellipkm1(ratio))
    half = ceil(quarter / spacing)
    sn, cn, _, _ = ellipj(quarter * np.arange(1, half + 1) / (2 * half), 1 - ratio)
    lower = (sn / cn) ** 2
    return np.r_[lower / axis.high, 1 / (lower[-2::-1] * axis.low)]


def _gram_error(tau: Floats, exact: list[Floats], ritz: Floats, data: Floats) -> float:
    """The worst relative error of Z' H (I + tau H)^-1 Z, midway between the spanning solves."""
    if not data.size:
        return 0.0
    errors = []
    for node, gram in zip(tau, exact, strict=True):
        estimate = (data.T * (ritz / (1 + node * ritz))) @ data
        errors.append(np.abs(eigvalsh((gram + gram.T) / 2 - estimate, estimate)).max())
    return float(max(errors))
