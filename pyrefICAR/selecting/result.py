"""What a selection found."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ..checks import check_level, numerical_failures, training_fraction
from ..core.arrays import Bools, Floats
from ..core.averaging import average, leading
from ..core.evidence import Evidence, log_unit
from ..core.integrand import Integrand
from ..core.models import Models, Outcome
from ..core.search import explore
from ..errors import InputError, count, notify, quoted
from ..fitting import Fit, fit_problem
from ..progress import make_runner
from ..results import Block, Result, number, plain, probability, records

SPATIAL = "(spatial effect)"  # its label among the terms
_SHOWN_MODELS = 5
_SPELLED_OUT = 3  # shared terms that each model repeats
_WORTH_A_NOTICE = 1e-3  # of the probability, left out of an average


@dataclass(frozen=True, repr=False, eq=False)
class Selection(Result):
    """Made by `select`."""

    _integrand: Integrand
    _outcome: Outcome

    @property
    def inclusion(self) -> pd.Series:
        """Each candidate term's posterior probability of being in the model."""
        return self._by_term(self._outcome.probabilities[:-1], "inclusion")

    @property
    def prior_inclusion(self) -> pd.Series:
        """The same before the data: 1/2, unless there are interactions."""
        return self._by_term(self._problem.space.prior_inclusion(), "prior_inclusion")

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
        problem, runner = self._problem, make_runner(self._progress)
        with numerical_failures():
            values = average(
                self._integrand, problem.data.scaling, problem.space, self._averaged, level, runner
            )
        index = pd.Index(["Intercept", *problem.design.names], name="term")
        table = pd.DataFrame(values, index, ["mean", "sd", "lower", "upper"])
        table.attrs["omitted_probability"] = self.omitted_probability
        if self.omitted_probability > _WORTH_A_NOTICE:
            notify(
                f"The averaged coefficients rest on the best {len(self._averaged.spatial):,} "
                f"models, which leave out {self.omitted_probability:.3f} of the probability. "
                'search="mcmc" averages over a sample of all the models.'
            )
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

    def sensitivity(self, b: Iterable[float] | None = None) -> pd.DataFrame:
        """Inclusion and spatial probabilities (columns) for each training fraction (rows).

        By default b runs from (p + 1)/n to ten times that, or 1/2. No matrix is factorised again.
        """
        n, p = self._integrand.n, len(self._problem.design.names) + 1
        if b is None:
            least = (p + 1) / n
            most = max(min(10 * least, 0.5), (1 + least) / 2 * (least > 0.25))
            b = sorted({*np.geomspace(least, most, 7)[1:], least, self.b})
        fractions = [
            training_fraction(value, n, p)
            for value in np.ravel(list(b) if isinstance(b, Iterable) else b).tolist()
        ]
        known, runner = self._by_fraction, make_runner(self._progress)
        search = self._problem.space, self._settings["search"], self._settings["seed"]
        for value in fractions:
            if value not in known:
                known[value] = explore(
                    Evidence(self._integrand, value), *search, runner
                ).probabilities
        rows = [known[value] for value in fractions]
        columns = [*self._problem.design.candidates, SPATIAL]
        return pd.DataFrame(rows, pd.Index(fractions, name="b"), columns)

    def to_dict(self) -> dict[str, Any]:
        """What `pyreficar select --json` prints."""
        return {
            "formula": self.formula,
            "inclusion": self.inclusion.to_dict(),
            "monte_carlo_error": {term: plain(e) for term, e in self.monte_carlo_error.items()},
            "spatial_probability": self.spatial_probability,
            "b": self.b,
            "n_regions": self.n_regions,
            "n_missing": self.n_missing,
            "n_models": self.n_models,
            "models_probability": self.models_probability,
            "numerical_error": self.numerical_error,
            "settings": {name: plain(value) for name, value in self._settings.items()},
            "notices": list(self.notices),
            "models": records(self._all_models),
        }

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
    def _by_fraction(self) -> dict[float, Floats]:
        return {self.b: self._outcome.probabilities}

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
        terms, problem = self._problem.design.candidates, self._problem
        unit = log_unit(problem.data.scaling, self._integrand.n, self.b)
        return pd.DataFrame(
            {
                "terms": [tuple(compress(terms, row)) for row in models.included.tolist()],
                "spatial": models.spatial,
                "log_marginal": models.log_marginal + unit,
                "bayes_factor": np.exp(models.log_marginal - self._outcome.largest_log_marginal),
                "probability": models.probability,
            }
        )

    def _inclusion_table(self) -> pd.DataFrame:
        table = self.inclusion.to_frame("inclusion probability")
        if self._outcome.monte_carlo_error is not None:
            table["Monte Carlo error"] = self.monte_carlo_error
        return table.map(probability)

    def _best_models_table(self, rows: int) -> tuple[pd.DataFrame, str]:
        """And, if the models share many terms, a sentence that lists those once."""
        models = self._outcome.models.head(rows)
        best, common = self._model_table(models), self.inclusion.index[models.included.all(axis=0)]
        shared = f"The shared terms are {', '.join(common)}." * (len(common) > _SPELLED_OUT)
        if shared:
            best["terms"] = [
                ("(shared)", *(t for t in terms if t not in common)) for terms in best["terms"]
            ]
        table = {
            "probability": best["probability"].map(probability),
            "Bayes factor": best["bayes_factor"].map(number),
            "spatial": np.where(best["spatial"], "yes", "no"),
            "terms": [" + ".join(terms) or "(none)" for terms in best["terms"]],
        }
        return pd.DataFrame(table).set_axis(pd.RangeIndex(1, len(best) + 1, name="model")), shared

    def _blocks(self) -> list[Block]:
        settings, outcome = self._settings, self._outcome
        searched = outcome.monte_carlo_error is not None
        heading = (
            f"Selection for {self.formula}\n{self._regions_line()}; "
            f"{count(self.n_models, 'model')}{' visited by MCMC' * searched}; b = {self.b:.4g}"
            + f"\nIn every model: {', '.join(settings['always'])}"
            * bool(settings["always"])
        )
        footer = f"Probability of spatial dependence: {self.spatial_probability:.4f}"
        if outcome.monte_carlo_error is not None:
            footer += f" (Monte Carlo error {outcome.monte_carlo_error[-1]:.4f})"
        if len(outcome.models.spatial) < self.n_models or searched:
            footer += (
                f"\nThe {len(outcome.models.spatial):,} best models are kept; they hold "
                f"{'about ' * searched}{self.models_probability:.4f} of the probability."
            )
        footer += (
            f"\nNumerical error of a log marginal: at most about {self.numerical_error:.0e} "
            f"({settings['solver']} solver, {settings['prior']} prior)."
        )
        tables = [self._inclusion_table()] if len(self.inclusion) else []
        best, shared = self._best_models_table(_SHOWN_MODELS)
        return [heading, *tables, best, *filter(None, [shared]), footer, *self._notice_blocks()]
