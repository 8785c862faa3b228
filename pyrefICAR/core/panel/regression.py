"""The Gaussian model of the sites, at a batch of variances. See "Blocks" in docs/panels-method.md.

The sites z have the covariance V = blockdiag(A + D) + C (x) S + Z Z' (x) G. A is that of a region's
independent terms and D that of its sites; S and G are the spatial and the groups' matrices over
periods. With W = (A + D)^-1 and roots L L' of S and G, the shared effects are L times standard
unknowns, whose posterior precision M is their prior's plus L'W L, region by region.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import EPS, Bools, Floats, Ints
from ..latent.likelihood import Normal
from ..linalg.block_factors import BlockFactors, SplitFactors
from .covariance import GROUPS, JITTER, SPATIAL, Variances
from .model import PanelModel, Unknowns

_LEAST_UNEXPLAINED = 1e-12  # of a cell that alone sets a coefficient
_NUMBERS_AT_ONCE = 2**15


@dataclass(frozen=True)
class Evidence:
    """The sites' likelihood, and the coefficients' normal posterior, at each of some points."""

    log_likelihood: Floats  # (points,), with the coefficients integrated out
    mean: Floats  # (points, coefficients)
    root: Floats  # (points, coefficients, coefficients): lower triangular, of their covariance

    def __getitem__(self, points: Ints) -> "Evidence":
        return Evidence(self.log_likelihood[points], self.mean[points], self.root[points])

    def given_zero(self, dropped: Bools) -> "Evidence":
        """Of the model without these coefficients, which is this one given that they are 0."""
        order, out = np.argsort(~dropped, kind="stable"), int(dropped.sum())
        lower = np.linalg.qr(self.root[:, order].swapaxes(1, 2))[1].swapaxes(1, 2)
        lower = lower * np.sign(_diagonal(lower))[:, None]
        scores = np.linalg.solve(lower[:, :out, :out], self.mean[:, dropped, None])
        spread = np.log(np.sqrt(2 * np.pi) * _diagonal(lower)[:, :out]).sum(axis=1)
        return Evidence(
            self.log_likelihood - spread - (scores**2).sum(axis=(1, 2)) / 2,
            self.mean[:, ~dropped] - (lower[:, out:, :out] @ scores)[..., 0],
            lower[:, out:, out:],
        )


class Regression:
    """Generalised least squares of the sites on the design, with the covariance V.

    `sites` is (rows,) or (batch, rows). Unless `keep`, only `evidence` may be asked for.
    """

    def __init__(
        self,
        model: PanelModel,
        unknowns: Unknowns | None,
        variances: Variances,
        sites: Normal,
        keep: bool = True,
    ) -> None:
        self.model, self.variances, self._unknowns = model, variances, unknowns
        effects, periods = model.effects, model.effects.n_periods
        self.spatial = unknowns is not None and unknowns.first_group > 0
        self.sites = Normal(np.atleast_2d(sites.mean), np.atleast_2d(sites.variance))
        self.noise = effects.on_cells(self.sites.variance, np.inf)
        self.seen = seen = np.isfinite(self.noise[0])
        self.within = effects.within_regions(variances)
        self.roots: dict[int, Floats] = {
            term: effects.root(variances, term)[:, None]
            for term, present in ((SPATIAL, self.spatial), (GROUPS, effects.n_groups))
            if present
        }

        pairs = seen[:, :, None] & seen[:, None, :]
        blocks = self.within * pairs
        _diagonal(blocks)[...] += np.where(seen, self.noise, 1.0)
        self.weights, log_determinant = _inverses(blocks)
        self.weights *= pairs

        field, p = effects.spatial, model.n_coefficients
        self.columns = np.empty((len(self.noise), *seen.shape, p + 1))  # the design, then z
        self.columns[..., :p] = model.design
        self.columns[..., p] = seen * effects.on_cells(self.sites.mean - model.baseline, 0.0)
        weighted = self.weights @ self.columns
        self.gram = _flat(self.columns).swapaxes(1, 2) @ _flat(weighted)
        # What subtraction may lose counts against a point, so that rounding never favours one.
        lost = 30 * EPS * _diagonal(self.gram)
        _diagonal(self.gram)[...] += lost
        if unknowns is not None:
            sides = self._on_unknowns(weighted, periods if self.spatial else 0)
            if self.spatial:  # further columns, which take the unknowns' mean over the map
                sides[:, : effects.n_regions, :, p + 1 :] = np.eye(periods) / effects.n_regions
            factorise = SplitFactors if unknowns.plan.block < periods else BlockFactors
            self.factors = factorise(unknowns.plan, *self._precision(), sides, keep)
            self.gram -= self.factors.quadratic[:, : p + 1, : p + 1]
            log_determinant += self.factors.log_determinant
        if self.spatial:  # log |C|
            log_determinant += periods * (len(field.sizes) * field.log_level - field.log_tied)

        lower = _root(self.gram[:, :p, :p])
        self.root: Floats = np.linalg.inv(lower).swapaxes(1, 2).astype(float)
        scores = self.gram[:, -1:, :p] @ self.root
        self.mean = (self.root @ scores.swapaxes(1, 2))[..., 0]
        squares = self.gram[:, -1, -1] - (scores**2).sum(axis=(1, 2))
        self.rounding = lost[:, p] + (lost[:, :p] * (self.root**2).sum(axis=2)).sum(axis=1)
        log_determinant += 2 * np.log(_diagonal(lower)).sum(axis=1)
        self.log_likelihood = (
            -((seen.sum() - p) * np.log(2 * np.pi) + log_determinant + squares) / 2
        )

    def evidence(self, correction: Floats | float = 0.0) -> Evidence:
        """With the spatial effect centred over the map, so that the levels hold its mean."""
        moved, added, spread = self.centring
        root = moved @ self.root
        covariance = root @ root.swapaxes(1, 2)
        covariance[:, self.model.width :, self.model.width :] += spread
        _diagonal(covariance)[...] *= 1 + 10 * JITTER
        mean = self.model.rough + added + (moved @ self.mean[..., None])[..., 0]
        lower = _root(covariance)
        return Evidence(self.log_likelihood + correction, mean, lower)

    @cached_property
    def centring(self) -> tuple[Floats, Floats, Floats]:
        """J, c and N: the centred coefficients are J times ours plus c, and their levels have the
        further covariance N.

        The levels gain the spatial effect's mean over the map, whose posterior given the
        coefficients comes from the further columns.
        """
        model = self.model
        size, p, periods = len(self.mean), model.n_coefficients, model.effects.n_periods
        moved, added = np.tile(np.eye(p), (size, 1, 1)), np.zeros((size, p))
        if not self.spatial:
            return moved, added, np.zeros((size, periods, periods))
        root = self.roots[SPATIAL][:, 0]
        gain = root @ self.factors.quadratic[:, p + 1 :]
        moved[:, model.width :] -= gain[:, :, :p]
        added[:, model.width :] = gain[:, :, p]
        return moved, added, gain[:, :, p + 1 :] @ root.swapaxes(1, 2)

    def whitened(self, columns: Floats) -> Floats:
        """V^-1 times (batch, regions, periods, columns)."""
        weighted = self.weights @ columns
        if self._unknowns is None:
            return weighted
        solution = self._split(self.factors.solve(self._on_unknowns(weighted)))
        return weighted - self.weights @ sum(self._on_cells(solution).values())

    @cached_property
    def _solved(self) -> dict[int, Floats]:
        return {} if self._unknowns is None else self._split(self.factors.solve())

    @property
    def solution(self) -> dict[int, Floats]:
        """By term, the unknowns' posterior means if each column were the response."""
        return {term: x[..., : self.columns.shape[3]] for term, x in self._solved.items()}

    @cached_property
    def unexplained_columns(self) -> Floats:
        """E: the columns less the shared effects that they would imply. V^-1 columns = W E."""
        none = np.zeros((len(self.mean), 1, 1, 1))
        return self.columns - sum(self._on_cells(self.solution).values(), none)

    def covariance_with_map_mean(self) -> Floats:
        """(batch, regions, periods, periods): of the shared effects with the spatial effect's mean
        over the map, given the coefficients.
        """
        further = {term: x[..., self.columns.shape[3] :] for term, x in self._solved.items()}
        total = np.sum(list(self._on_cells(further).values()), axis=0)
        return _times(total, self.roots[SPATIAL].swapaxes(2, 3))

    def unknowns_covariance(self) -> dict[tuple[int, int], Floats]:
        """By pairs of terms, the blocks of M^-1: by region, but for the groups' own by group."""
        if self._unknowns is None:
            return {}
        effects, (diagonal, linked) = self.model.effects, self.factors.inverse_blocks()
        blocks = {(term, term): values for term, values in self._split(diagonal).items()}
        if len(self.roots) == 2:
            cross = np.zeros(self.weights.shape)
            cross[:, effects.members] = linked
            blocks |= {(SPATIAL, GROUPS): cross, (GROUPS, SPATIAL): cross.swapaxes(2, 3)}
        return blocks

    def _precision(self) -> tuple[Floats, Floats]:
        """What the sites add to M: L'W L on its diagonal, and between regions and their groups."""
        assert self._unknowns is not None
        effects, roots, size = self.model.effects, self.roots, len(self.weights)
        diagonal = np.zeros((size, len(self._unknowns.plan.slot), *self.weights.shape[2:]))
        parts, linked = self._split(diagonal), diagonal[:, :0]
        if self.spatial:
            half = roots[SPATIAL].swapaxes(2, 3) @ self.weights
            parts[SPATIAL][:] = _times(half, roots[SPATIAL])
            if GROUPS in roots:
                linked = _times(half.take(effects.members, axis=1), roots[GROUPS])
        if GROUPS in roots:
            sums = effects.group_sums(self.weights)
            parts[GROUPS][:] = roots[GROUPS].swapaxes(2, 3) @ sums @ roots[GROUPS]
        return diagonal, linked

    def _on_unknowns(self, weighted: Floats, spare: int = 0) -> Floats:
        """L' times the columns, summed over each unknown's regions; then `spare` zero columns."""
        assert self._unknowns is not None
        size, _, periods, width = weighted.shape
        found = np.zeros((size, len(self._unknowns.plan.slot), periods, width + spare))
        for term, part in self._split(found).items():
            sums = weighted if term == SPATIAL else self.model.effects.group_sums(weighted)
            np.matmul(self.roots[term].swapaxes(2, 3), sums, out=part[..., :width])
        return found

    def _on_cells(self, unknowns: dict[int, Floats]) -> dict[int, Floats]:
        return {
            term: self.by_region(term, self.roots[term] @ values)
            for term, values in unknowns.items()
        }

    def by_region(self, term: int, values: Floats) -> Floats:
        """From (batch, that term's unknowns, ...) to (batch, regions, ...)."""
        return values if term == SPATIAL else values.take(self.model.effects.group, axis=1)

    def _split(self, values: Floats) -> dict[int, Floats]:
        """Views of each term's unknowns."""
        assert self._unknowns is not None
        where = {
            SPATIAL: slice(self.model.effects.n_regions),
            GROUPS: slice(self._unknowns.first_group, None),
        }
        return {term: values[:, where[term]] for term in self.roots}


@dataclass(frozen=True)
class Target:
    """The posterior of a quantity in each cell: the shared part, plus some independent terms."""

    mean: Floats  # (batch, regions, periods), less the model's baseline
    covariance: Floats  # (batch, regions, periods, periods)
    kept: Floats  # K, shaped likewise: how it moves with its region's shared part


class CellPosterior:
    """Each region's periods, with the coefficients integrated out.

    A region's shared part is X beta plus its spatial and group effects. With e = z less its mean,
    and N its covariance, the residuals r = W e have the covariance Q = W - W N W.
    """

    def __init__(self, regression: Regression) -> None:
        self.regression = fit = regression
        p = fit.model.n_coefficients
        self.errors = self.at_mean(fit.unexplained_columns)
        self.residuals = (fit.weights @ self.errors[..., None])[..., 0]
        # How the shared part moves with standard normal draws of the coefficients.
        self.loadings = _times(fit.unexplained_columns[..., :p], fit.root[:, None])
        self.shared = self.loadings @ self.loadings.swapaxes(2, 3)
        self.blocks = fit.unknowns_covariance()
        for (first, second), block in self.blocks.items():
            part = fit.roots[first] @ _times(block, fit.roots[second].swapaxes(2, 3))
            self.shared += fit.by_region(GROUPS, part) if first == second == GROUPS else part

    def release(self) -> None:
        """Free the factors, which are large, before the next ones are made. The cavity stays."""
        cavity = self.cavity
        vars(self).clear()
        vars(self)["cavity"] = cavity

    def at_mean(self, by_column: Floats) -> Floats:
        """From what each column would give as the response to what z - X beta gives."""
        mean = self.regression.mean
        return (
            by_column[..., -1]
            - _times(by_column[..., : mean.shape[1]], mean[:, None, :, None])[..., 0]
        )

    @cached_property
    def eta(self) -> Target:
        fit = self.regression
        kept = fit.weights * np.where(fit.seen, fit.noise, 0)[..., None]
        if not fit.seen.all():  # I - A W is D W, which does not cancel, only where there is a site
            whole = np.eye(kept.shape[2]) - fit.within @ fit.weights
            kept = np.where(fit.seen[..., None], kept, whole)
        return self._target(fit.within, kept)

    @cached_property
    def fitted(self) -> Target:
        """eta, but for a plain response without its noise."""
        fit = self.regression
        if not fit.model.is_plain:
            return self.eta
        lasting = fit.variances.lasting[:, :1, None, None] * np.ones(fit.weights.shape[2:])
        return self._target(lasting, np.eye(lasting.shape[2]) - lasting @ fit.weights)

    def _target(self, within: Floats, kept: Floats) -> Target:
        """With independent terms of covariance A, for which K = I - A W."""
        mean = self.regression.columns[..., -1] - self.errors
        mean += (within @ self.residuals[..., None])[..., 0]
        return Target(mean, kept @ (self.shared @ kept.swapaxes(2, 3) + within), kept)

    def on_rows(self, target: Target) -> Normal:
        model = self.regression.model
        variance = np.maximum(model.effects.on_rows(_diagonal(target.covariance)), 0)
        return Normal(model.baseline + model.effects.on_rows(target.mean), variance)

    @cached_property
    def precision(self) -> Floats:
        """(batch, rows): Q's diagonal, the precision of a site's prediction from the others."""
        weights = self.regression.weights
        whole = _diagonal(weights)
        explained = np.einsum("bist,bist->bis", weights @ self.shared, weights)
        return self.regression.model.effects.on_rows(
            np.maximum(whole - explained, _LEAST_UNEXPLAINED * whole)
        )

    @cached_property
    def unexplained(self) -> Floats:
        """(batch, rows): Q over W. It is near 0 where the other cells cannot predict one."""
        whole = self.regression.model.effects.on_rows(_diagonal(self.regression.weights))
        return self.precision / np.where(whole > 0, whole, np.inf)

    @cached_property
    def cavity(self) -> Normal:
        """Its variance is 1/Q - d, or without cancellation for a weak site Var(eta) / (d Q)."""
        model, eta = self.regression.model, self.on_rows(self.eta)
        observed = model.likelihood.observed
        noise = np.where(observed, self.regression.sites.variance, 1)
        precision = np.where(observed, self.precision, 1)
        share = noise * precision
        variance = np.where(
            share < 0.5, 1 / precision - noise, eta.variance / np.maximum(share, 0.5)
        )
        return Normal(eta.mean - variance * model.effects.on_rows(self.residuals), variance)

    def with_coefficients(self, target: Target) -> Floats:
        """(batch, regions, periods, coefficients): the covariance with those of `evidence`."""
        fit = self.regression
        found = _times(self.loadings, (fit.centring[0] @ fit.root).swapaxes(1, 2)[:, None])
        if fit.spatial:
            found[..., fit.model.width :] += fit.covariance_with_map_mean()
        return target.kept @ found

    def effect(self, term: int) -> Floats:
        """(batch, that term's unknowns, periods): the mean of its lasting and passing parts."""
        fit = self.regression
        return (fit.roots[term] @ self.at_mean(fit.solution[term])[..., None])[..., 0]

    def unknowns_loadings(self, term: int) -> Floats:
        """How that term's unknowns move with standard normal draws of the coefficients."""
        fit = self.regression
        return -_times(fit.solution[term][..., : fit.root.shape[1]], fit.root[:, None])


def _inverses(blocks: Floats) -> tuple[Floats, Floats]:
    """Of (batch, regions, T, T) positive definite blocks; and the sum of their log determinants.

    The sweep operator treats many blocks at once, and keeps each exactly symmetric.
    """
    size = blocks.shape[2]
    flat, pivots = blocks.reshape(-1, size, size), np.empty((size, blocks[..., 0, 0].size))
    step = max(_NUMBERS_AT_ONCE // size**2, 64)
    for start in range(0, len(flat), step):
        part = np.ascontiguousarray(flat[start : start + step].transpose(1, 2, 0))
        for j, pivot in enumerate(pivots[:, start : start + step]):
            pivot[:] = part[j, j]
            if not pivot.min() > 0:
                raise np.linalg.LinAlgError("A region's covariance is not positive definite.")
            ratios, halves = part[j] / pivot, part[j] / np.sqrt(pivot)
            part -= halves[:, None] * halves
            part[j], part[:, j], part[j, j] = ratios, ratios, -1 / pivot
        np.negative(part.transpose(2, 0, 1), out=flat[start : start + step])
    return flat.reshape(blocks.shape), np.log(pivots).reshape(size, len(blocks), -1).sum(
        axis=(0, 2)
    )


def _root(matrices: Floats) -> Floats:
    return np.asarray(np.linalg.cholesky(matrices), float)


def _diagonal(blocks: Floats) -> Floats:
    """A view that can be written to."""
    return np.einsum("...ii->...i", blocks)


def _flat(table: Floats) -> Floats:
    return table.reshape(len(table), -1, table.shape[3])


def _times(table: Floats, matrix: Floats) -> Floats:
    """`table @ matrix`, for a matrix (batch, 1, ...) that all regions share, as one product."""
    return (_flat(table) @ matrix[:, 0]).reshape(len(matrix), *table.shape[1:3], -1)
