"""Each response against its prediction from the other rows, as a standard normal score.

A count has a range of scores: those of the probabilities from P(Y < y) to P(Y <= y). A point drawn
from that range would be standard normal (Dunn and Smyth 1996). We average over the range instead,
which needs no random numbers, keeps every mean, and can only lower a variance.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermegauss
from scipy import sparse
from scipy.special import ndtr, ndtri, stdtrit

from ...core.arrays import Bools, Floats, Ints
from ...core.interface import Deletions
from ...errors import some
from ...problem.problem import Problem
from .verdict import LEVEL, CannotCheck

_LEAST_FREEDOM = 5
_POINTS = 7  # in a count's range
_LEAST_CHANCE = 1e-15
_MOST_OUTLIERS = 0.1  # of the regions
_SWAMPS = 0.8  # of the sum of squares
_TAMED = 3.0  # sds
# Neighbours enter each other's predictions. That adds the sum of their squared correlations to
# the variance of a statistic, which on a map is at most about 1/6.
_SPATIAL_INFLATION = 1.15


@dataclass(frozen=True)
class Residuals:
    """Arrays run over the rows that the others can predict: regions, or with periods cells."""

    problem: Problem
    spatial: bool
    deletions: Deletions  # on the kept rows
    known: Bools  # among those
    points: Floats  # (points, rows): each row's range of scores
    weights: Floats  # of the points
    least: Floats  # the score of that range that is nearest to zero
    # If whole regions stand in place of the kept rows: a row of each, and otherwise None.
    first_rows: Ints | None = None

    @classmethod
    def of(cls, problem: Problem, spatial: bool, deletions: Deletions) -> "Residuals":
        known = ~np.isnan(deletions.residual)
        if deletions.chances is None:
            least = deletions.residual[known]
            points, weights = least[None], np.ones(1)
        else:
            below, exactly = (chance[known] for chance in deletions.chances[:2])
            below = np.minimum(below, 1 - exactly)
            nodes, weights = hermegauss(_POINTS)
            points = _score(below + exactly * ndtr(nodes)[:, None])
            least = np.clip(0, _score(below), _score(below + exactly))
        residuals = cls(problem, spatial, deletions, known, points, weights / weights.sum(), least)
        if residuals.freedom < _LEAST_FREEDOM:
            raise CannotCheck(
                "there are too few regions beside the coefficients to judge the residuals. Use "
                "fewer terms, or more regions."
            )
        if not np.isfinite(points).all():
            raise CannotCheck("some regions' predictions could not be computed.")
        return residuals

    @cached_property
    def by_region(self) -> "Residuals | None":
        """With periods: each region's cells together, against what the other regions predict."""
        layout, response = self.problem.layout, self.problem.response
        if self.deletions.by_region is None:
            return None
        residual, reach = self.deletions.by_region
        known = ~np.isnan(residual)
        scores = residual[known]
        if self.deletions.chances is not None:
            # With few events a site's residual has a long tail, which the deviance's lacks.
            information = 1 / response.likelihood().sampling_variances()
            events = np.bincount(layout.region[layout.observed], information, len(known))[known]
            excess = np.abs(scores) / np.sqrt(events)
            deviance = 2 * events * np.maximum((1 + excess) * np.log1p(excess) - excess, 0)
            scores = np.sign(scores) * np.sqrt(deviance)
        first, seen = np.zeros(len(known), np.intp), np.flatnonzero(layout.observed)[::-1]
        first[layout.region[seen]] = seen
        deletions = replace(self.deletions, residual=residual, reach=reach, by_region=None)
        found = Residuals(
            self.problem, self.spatial, deletions, known, scores[None], np.ones(1), scores, first
        )
        return found if found.freedom >= _LEAST_FREEDOM else None

    @property
    def are_cells(self) -> bool:
        return self.first_rows is None and bool(self.problem.layout.period.any())

    @property
    def n(self) -> int:
        return len(self.least)

    @property
    def freedom(self) -> int:
        """The residuals' degrees of freedom."""
        layout, slopes = self.problem.layout, len(self.problem.design.names)
        if self.are_cells:
            return int(layout.observed.sum() - layout.period.max()) - slopes - 1
        return layout.n - slopes - 1

    @property
    def inflation(self) -> float:
        """Of the variance of a sum of the residuals' sizes, against independent ones.

        It is 1 plus the sum of a residual's squared correlations with the others.
        """
        inflation = (_SPATIAL_INFLATION if self.spatial else 1.0) + self.in_group.mean()
        return float(inflation * self.over_periods)

    @cached_property
    def over_periods(self) -> float:
        """The part of `inflation` that comes from a region's other periods, as the data show it."""
        layout = self.problem.layout
        if not self.are_cells:
            return 1.0
        table = np.zeros((len(layout.graph), layout.period.max() + 1))
        table[layout.region[self.rows], layout.period[self.rows]] = self.mean_of(self.tamed)
        pairs, squares = (table != 0).T @ (table != 0).astype(float), table**2
        # Each pair of periods' squared correlation, without its bias, times its regions.
        sums = ((table.T @ table) ** 2 - squares.T @ squares) / np.maximum(pairs - 1, 1)
        return 1 + max(float(sums.sum() - sums.trace()) / self.n, 0)

    @cached_property
    def in_group(self) -> Floats:
        """The largest negative correlation that each has with another region of its group."""
        layout = self.problem.layout
        if layout.groups is None:
            return np.zeros(self.n)
        cell = layout.groups.of_row[self.rows]
        if self.are_cells:
            cell = cell * (layout.period.max() + 1) + layout.period[self.rows]
        others = np.bincount(cell)[cell] - 1
        return (others > 0) / np.maximum(others, 1)

    @cached_property
    def rows(self) -> Ints:
        """Where they stand in the table."""
        if self.first_rows is not None:
            return self.first_rows[self.known]
        return np.flatnonzero(self.problem.layout.kept)[self.known]

    @property
    def unit(self) -> str:
        """What a row is."""
        return "cell" if self.are_cells else "region"

    @property
    def labels(self) -> pd.Index:
        """Of the kept rows, for messages."""
        layout = self.problem.layout
        return layout.rows[layout.kept] if self.first_rows is None else layout.graph.ids

    @property
    def ids(self) -> pd.Index:
        return self.labels[self.known]

    def name(self, row: int) -> str:
        """'region 7', or 'region 7 in 1990'."""
        return f"region {some(self.ids[[row]])}"

    @cached_property
    def links(self) -> sparse.csr_array:
        """The adjacency among the rows, within each period."""
        if self.first_rows is not None:
            return self.problem.layout.graph.adjacency[self.known][:, self.known]
        return self.problem.layout.links()[self.rows][:, self.rows]

    @cached_property
    def outlying(self) -> Bools:
        """By Rosner's (1983) test. It sets the largest aside in turn, so none hides another."""
        most = max(int(_MOST_OUTLIERS * self.freedom), 1)
        sizes = np.abs(self.least)
        order = np.argsort(-sizes)[:most]
        spread = np.sqrt(self._variances_without(order))
        steps = np.arange(most)
        levels = np.where(steps, LEVEL / 4, LEVEL)  # each later step is one more chance to fail
        limits = -stdtrit(self.freedom - 1 - steps, levels / (2 * (self.n - steps)))
        beyond = np.flatnonzero(sizes[order] > limits * spread)
        found = np.zeros(self.n, bool)
        found[order[: beyond.max(initial=-1) + 1]] = True
        return found

    @property
    def swamping(self) -> int | None:
        """An outlier so gross that it bends the other regions' residuals."""
        squares = self.mean_of(self.points**2)
        largest = int(np.argmax(squares))
        swamps = self.outlying[largest] and squares[largest] > _SWAMPS * squares.sum()
        return largest if swamps else None

    @cached_property
    def studentised(self) -> Floats:
        """`least`, over the sd that the other regions show."""
        squares = self.mean_of(self.points**2)
        others = np.maximum(squares.sum() - squares, 1e-12 * squares) / (self.n - 1)
        return self.least / np.sqrt(others)

    @cached_property
    def tamed(self) -> Floats:
        """The points with mean 0 and sd 1, after the few largest are pulled in.

        So one outlier fails its own check, and not every other.
        """
        tamed = np.clip(self._standardised(self.points, ~self.outlying), -_TAMED, _TAMED)
        return self._standardised(tamed, np.ones(self.n, bool))

    def mean_of(self, values: Floats) -> Floats:
        """Over each region's points."""
        return self.weights @ values

    def _variances_without(self, order: Ints) -> Floats:
        """Of the scores, without the first region, without the first two, and so on."""
        squares = self.mean_of(self.points**2)
        # Summed from the small end, since a gross outlier would swamp the others' digits.
        rest = np.delete(squares, order).sum() + np.r_[np.cumsum(squares[order][:0:-1])[::-1], 0]
        return rest / (self.n - 1 - np.arange(len(order)))

    def _standardised(self, points: Floats, among: Bools) -> Floats:
        centred = points - self.mean_of(points)[among].mean()
        return centred / max(np.sqrt(self.mean_of(centred**2)[among].mean()), 1e-150)


def _score(probability: Floats) -> Floats:
    return ndtri(np.clip(probability, _LEAST_CHANCE, 1 - _LEAST_CHANCE))
