"""What a selection found."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats
from ..core.distributions.averaging import average, leading
from ..core.interface import ModelSet
from ..core.subsets.models import Models, Outcome
from ..errors import InputError, notify, quoted
from ..problem.refusals import check_accuracy, check_level, numerical_failures, training_fraction
from .checks.table import check_records, run_checks
from .engine import deletions_among
from .fit import fit_problem
from .fit_result import Fit
from .model_prior import ModelPrior, usual_priors
from .progress import make_runner
from .records import plain, records
from .result import Result
from .robustness import Robustness

SPATIAL = "(spatial effect)"  # its label among the terms
_WORTH_A_NOTICE = 1e-3  # of the probability, left out of an average


@dataclass(frozen=True, repr=False, eq=False)
class Selection(Result):
    """Made by `select`."""

    _models: ModelSet
    _outcome: Outcome
    _prior: ModelPrior

    @property
    def inclusion(self) -> pd.Series:
        """Each candidate term's posterior probability of being in the model."""
        return self._by_term(self._outcome.probabilities[:-1], "inclusion")

    @property
    def prior_inclusion(self) -> pd.Series:
        """The same before the data: by default 1/2, unless there are interactions."""
        return self._by_term(self._prior.space.prior_inclusion(), "prior_inclusion")

    @property
    def monte_carlo_error(self) -> pd.Series:
        """The standard error of `inclusion`; 0 when all models were listed."""
        errors = self._outcome.monte_carlo_error
        return self._by_term(0.0 if errors is None else errors[:-1], "monte_carlo_error")

    @property
    def spatial_probability(self) -> float:
        return float(self._outcome.probabilities[-1])

    @property
    def b(self) -> float:
        """The training fraction."""
        return float(self._settings["b"])

    @property
    def n_models(self) -> int:
        """How many models were listed, or visited by the search."""
        return self._outcome.n_models

    @property
    def models(self) -> pd.DataFrame:
        """The most probable first. `terms` leaves out the forced ones, which all models have."""
        return self._all_models.copy()

    @property
    def models_probability(self) -> float:
        """The probability that the rows of `models` hold together."""
        return min(float(self._outcome.models.probability.sum()), 1.0)

    @property
    def coefficients(self) -> pd.DataFrame:
        """Averaged over models, with 95% intervals. A model without a term counts it as 0."""
        return self._coefficients_95.copy()

    def coefficients_at(self, level: float) -> pd.DataFrame:
        """`coefficients` at any level."""
        check_level(level)
        names = ["Intercept", *self._problem.design.names]
        with numerical_failures():
            values = self._summarise(np.eye(len(names)), level)
        table = pd.DataFrame(values, pd.Index(names, name="term"), ["mean", "sd", "lower", "upper"])
        table.attrs["omitted_probability"] = self.omitted_probability
        return table

    @property
    def omitted_probability(self) -> float:
        """The probability of the models that `coefficients` leaves out."""
        return max(1 - float(self._averaged.probability.sum()), 0.0)

    def fit(self, model: str | Iterable[str] = "best", *, spatial: bool | None = None) -> Fit:
        """Fit the "best" model, the "median" one, or one given as a list of candidate terms.

        The median model has the terms whose inclusion probability is over 1/2. The spatial
        effect is in as that model has it, unless `spatial` says otherwise.
        """
        best = self._outcome.models
        if spatial is None:
            is_best = isinstance(model, str) and model == "best"
            spatial = bool(best.spatial[0]) if is_best else self.spatial_probability > 0.5
        problem = self._problem.restricted(self._included(model))
        return fit_problem(problem, self._settings["solver"], spatial, self._progress, self.notices)

    def sensitivity(
        self, b: Iterable[float] | None = None, *, model_prior: Any = None
    ) -> pd.DataFrame:
        """Inclusion and spatial probabilities (columns) under other settings (rows).

        By default b runs from (p + 1)/n to ten times that, or 1/2. `model_prior` is one prior on
        models, a list of them, or True for the usual three; b then stays as it is unless given.
        """
        design, n = self._problem.design, self._models.n
        p, by_prior = len(design.names) + 1, model_prior is not None and model_prior is not False
        if b is None and not by_prior:
            least = (p + 1) / n
            most = (1 + least) / 2 if least > 0.25 else min(10 * least, 0.5)
            b = sorted({*np.geomspace(least, most, 7)[1:], least, self.b})
        wanted = np.ravel(list(b) if isinstance(b, Iterable) else self.b if b is None else b)
        fractions = [training_fraction(value, n, p) for value in wanted.tolist()]
        priors, index = [self._prior], pd.Index(fractions, name="b")
        if by_prior:
            given = usual_priors(len(design.candidates)) if model_prior is True else model_prior
            listed = given if isinstance(given, list | tuple | np.ndarray) else [given]
            priors = [ModelPrior.of(each, design) for each in listed]
            labels = pd.Index([prior.label for prior in priors], name="model_prior")
            index = labels if b is None else pd.MultiIndex.from_product([labels, index])
        rows = [self._probabilities(prior, value) for prior in priors for value in fractions]
        return pd.DataFrame(rows, index, [*design.candidates, SPATIAL])

    def to_dict(self) -> dict[str, Any]:
        """What `pyreficar select --json` prints."""
        coefficients = self.coefficients
        return {
            "formula": self.formula,
            "inclusion": self.inclusion.to_dict(),
            "monte_carlo_error": {term: plain(e) for term, e in self.monte_carlo_error.items()},
            "spatial_probability": self.spatial_probability,
            "checks": check_records(self.checks),
            "b": self.b,
            "n_regions": self.n_regions,
            "n_missing": self.n_missing,
            "n_models": self.n_models,
            "models_probability": self.models_probability,
            "numerical_error": self.numerical_error,
            "settings": {name: plain(value) for name, value in self._settings.items()},
            "notices": list(self.notices),
            "coefficients": dict(zip(coefficients.index, records(coefficients), strict=True)),
            "omitted_probability": self.omitted_probability,
            "effects": records(self.effects()),
            "sensitivity": Robustness.of(self).to_dict(),
            "models": records(self._all_models),
        }

    def _run_checks(self) -> pd.DataFrame:
        included, spatial = self._included("best"), bool(self._outcome.models.spatial[0])
        problem, columns = (
            self._problem.restricted(included),
            self._prior.space.columns(included[None])[0],
        )
        work = self._settings["solver"], make_runner(self._progress)
        return run_checks(
            problem,
            spatial,
            lambda: deletions_among(self._models, problem, columns, spatial, *work),
        )

    def _summarise(self, rows: Floats, level: float) -> Floats:
        if self.omitted_probability > _WORTH_A_NOTICE:
            notify(
                f"The averaged coefficients rest on the best {len(self._averaged.spatial):,} "
                f"models, which leave out {self.omitted_probability:.3f} of the probability. "
                'search="mcmc" (--search mcmc) averages over a sample of all the models.'
            )
        space, runner = self._prior.space, make_runner(self._progress)
        return average(self._models.coefficients, space, self._averaged, rows, level, runner)

    def _probabilities(self, prior: ModelPrior, b: float) -> Floats:
        key = repr(prior.setting), b
        if key not in self._known:
            search, seed = self._settings["search"], self._settings["seed"]
            with numerical_failures():
                outcome = self._models.weigh(
                    prior.space, b, search, seed, make_runner(self._progress)
                )[0]
            check_accuracy(outcome.error, self._problem.response)
            self._known[key] = outcome.probabilities
        return self._known[key]

    def _by_term(self, values: Floats | float, name: str) -> pd.Series:
        index = pd.Index(self._problem.design.candidates, name="term")
        return pd.Series(values, index, float, name, copy=True)

    def _included(self, model: str | Iterable[str]) -> Bools:
        design = self._problem.design
        if isinstance(model, str) and model in ("best", "median"):
            median = self._outcome.probabilities[:-1] > 0.5
            included = self._outcome.models.included[0] if model == "best" else median
        else:
            terms = (
                list(model)
                if isinstance(model, Iterable) and not isinstance(model, str)
                else [model]
            )
            if unknown := [term for term in terms if term not in design.candidates + design.always]:
                raise InputError(
                    'model must be "best", "median" or a list of the terms '
                    f"{quoted(design.candidates)}, and {quoted(unknown)} is none of them."
                )
            included = np.array([term in terms for term in design.candidates], bool)
        return included | design.requires[included].any(axis=0)

    @cached_property
    def _known(self) -> dict[tuple[str, float], Floats]:
        return {(repr(self._prior.setting), self.b): self._outcome.probabilities}

    @cached_property
    def _averaged(self) -> Models:
        best, sample = leading(self._outcome.models), self._outcome.sample
        return sample if sample and best.probability.sum() < 1 - _WORTH_A_NOTICE else best

    @cached_property
    def _coefficients_95(self) -> pd.DataFrame:
        return self.coefficients_at(0.95)

    @cached_property
    def _all_models(self) -> pd.DataFrame:
        return self._model_table(self._outcome.models)

    def _model_table(self, models: Models) -> pd.DataFrame:
        terms = self._problem.design.candidates
        return pd.DataFrame(
            {
                "terms": [tuple(compress(terms, row)) for row in models.included.tolist()],
                "spatial": models.spatial,
                "log_marginal": models.log_marginal,
                "bayes_factor": np.exp(models.log_marginal - self._outcome.largest_log_marginal),
                "probability": models.probability,
            }
        )


@dataclass(frozen=True)
class Ranking:
    """What printing, plots and reports need to know of a selection's models."""

    best: pd.DataFrame  # the first rows of `Selection.models`
    n_kept: int
    spatial_error: float  # of Monte Carlo
    averages_a_sample: bool  # `coefficients` does, in place of the best models
    model_prior: str


def ranking_of(selection: Selection, rows: int) -> Ranking:
    outcome = selection._outcome
    return Ranking(
        selection._model_table(outcome.models.head(rows)),
        len(outcome.models.spatial),
        0.0 if outcome.monte_carlo_error is None else float(outcome.monte_carlo_error[-1]),
        selection._averaged is outcome.sample,
        selection._prior.label,
    )
