"""The factorisations at some points of the variances, on threads or on the user's executor."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import ceil
from typing import TypeVar

import numpy as np

from .. import memory
from ..arrays import Columns, Floats, Ints
from ..latent.expectation_propagation import Sweep, iterate_sites
from ..latent.likelihood import Normal
from ..runner import Runner, cores
from .model import PanelModel, Unknowns, bytes_a_point, seconds_a_point
from .prior import Prior
from .regression import CellPosterior, Evidence, Regression

Found = TypeVar("Found")
Keep = Callable[[CellPosterior], Columns]  # arrays whose first axis runs over a batch of points

BROKEN = -1e100  # the log-likelihood of a point whose factors rounding broke
_BATCH_BYTES, _LARGEST_BATCH = 1.7e8, 32


@dataclass(frozen=True)
class Solver:
    """The work at some points. It can be pickled, for an executor."""

    model: PanelModel
    unknowns: Unknowns | None
    prior: Prior
    coordinates: Floats  # (points, coordinates)

    def regression(self, chosen: Ints, sites: Normal, keep: bool = True) -> Regression:
        variances = self.prior.variances(self.coordinates[chosen])
        return Regression(self.model, self.unknowns, variances, sites, keep)

    def with_shared_sites(self, sites: Normal, chosen: Ints) -> Evidence:
        """A point so extreme that rounding breaks its factors gets no weight."""
        try:
            return self.regression(chosen, sites, keep=False).evidence()
        except np.linalg.LinAlgError:
            if len(chosen) > 1:
                return joined([self.with_shared_sites(sites, one) for one in chosen[:, None]])
            size = self.model.n_coefficients
            return Evidence(np.array([BROKEN]), self.model.rough[None], np.eye(size)[None])

    def with_own_sites(self, start: Normal, keep: Keep | None, chosen: Ints) -> list[Columns]:
        """For each point its `Evidence`, its sites, and what `keep` takes."""

        def condition(active: Ints, sites: Normal) -> CellPosterior:
            return CellPosterior(self.regression(chosen[active], sites))

        likelihood, found = self.model.likelihood, {}
        shape = len(chosen), len(start.mean)
        sites = Normal(*(np.broadcast_to(part, shape) for part in (start.mean, start.variance)))
        for active, sweep in iterate_sites(likelihood, condition, sites, self.mismatch):
            done = (
                np.ones(len(active), bool)
                if likelihood.is_normal
                else sweep.mismatch() < self.mismatch
            )
            if done.any():
                arrays = _of_sweep(sweep) | (keep(sweep.gaussian) if keep else {})
                for j in np.flatnonzero(done):
                    found[active[j]] = {name: values[j] for name, values in arrays.items()}
            sweep.gaussian.release()
        return [found[j] for j in range(len(chosen))]

    @property
    def mismatch(self) -> float:
        """That ends expectation propagation. It is a sum over the rows, so many may have more."""
        return float(np.clip(1e-5 * len(self.model.offset), 0.005, 0.1))

    @property
    def seconds(self) -> float:
        return seconds_a_point(*self._sizes)

    def run(
        self, task: Callable[[Ints], Found], chosen: Ints, runner: Runner, label: str
    ) -> list[Found]:
        """The task on batches of these points. The batches do not depend on the workers."""
        needs = bytes_a_point(*self._sizes)
        size = int(np.clip(_BATCH_BYTES / needs, 1, min(_LARGEST_BATCH, ceil(len(chosen) / 2))))
        batches = np.array_split(chosen, ceil(len(chosen) / size))
        threads = cores() if needs < 1e8 else int(np.clip(memory.available() / needs, 1, cores()))
        return list(runner.map(task, batches, label, threads))

    @property
    def _sizes(self) -> tuple[int, int, int, Unknowns | None]:
        effects = self.model.effects
        return effects.n_regions, effects.n_periods, self.model.width, self.unknowns


def _of_sweep(sweep: Sweep[CellPosterior]) -> Columns:
    if sweep.likelihood.is_normal:
        return {}
    # What further sweeps would change, to first order: each row's mean moves to its tilted one.
    cells, effects = sweep.gaussian, sweep.gaussian.regression.model.effects
    evidence, eta = cells.regression.evidence(sweep.correction()), cells.on_rows(cells.eta)
    gaps = (sweep.tilted.mean - eta.mean) / eta.variance
    moved = (gaps[:, None] @ effects.on_rows(cells.with_coefficients(cells.eta)))[:, 0]
    evidence = replace(evidence, mean=evidence.mean + moved)
    return vars(evidence) | {"site_mean": sweep.sites.mean, "site_variance": sweep.sites.variance}


def joined(parts: Sequence[Evidence]) -> Evidence:
    return Evidence(
        *(np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0]))
    )
