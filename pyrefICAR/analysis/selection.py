"""What a selection found."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats
from ..core.distributions.averaging import Averaged
from ..core.interface import ModelFit, ModelSet
from ..core.subsets.models import Models, Outcome
from ..errors import InputError, NumericalError, collect_notices, notify, quoted
from .checks.table import check_records, run_checks
from .engine import Engine, numerical_failures
from .fit import fit_problem
from .fit_result import Fit, model_of
from .keywords import check_level, training_fraction
from .model_prior import ModelPrior, usual_priors
from .progress import make_runner
from .records import plain, records
from .result import Result

SPATIAL = "(spatial effect)"  # its label among the terms


@dataclass(frozen=True, repr=False, eq=False)
class Selection(Result):
    """What `select` found: which terms matter, and whether a spatial effect does.

    Print it for a short report. Start with `inclusion`, `spatial_probability` and `effects()`,
    and take `fit()` for the regions of the best model. It also has `notices` and
    `numerical_error`, as `Fit` does.

    Examples
    --------
    >>> selection.inclusion.index[selection.inclusion > 0.5].tolist()
    ['HOVAL', 'INC']
    """

    _models: ModelSet
    _outcome: Outcome
    _prior: ModelPrior

    @property
    def inclusion(self) -> pd.Series:
        """Each candidate term's posterior probability of being in the model, as a Series by term.

        Examples
        --------
        >>> selection.inclusion.idxmin()
        'OPEN'
        """
        return self._by_term(self._outcome.probabilities[:-1], "inclusion")

    @property
    def prior_inclusion(self) -> pd.Series:
        """`inclusion` before the data: by default 1/2, unless there are interactions.

        Examples
        --------
        >>> selection.prior_inclusion.round(2).tolist()
        [0.5, 0.5, 0.5]
        """
        return self._by_term(self._prior.space.prior_inclusion(), "prior_inclusion")

    @property
    def monte_carlo_error(self) -> pd.Series:
        """The standard error of `inclusion` after a search; 0 when all models were listed.

        Examples
        --------
        >>> float(selection.monte_carlo_error.max())
        0.0
        """
        errors = self._outcome.monte_carlo_error
        return self._by_term(0.0 if errors is None else errors[:-1], "monte_carlo_error")

    @property
    def spatial_probability(self) -> float:
        """The posterior probability that spatial dependence remains after the covariates.

        Examples
        --------
        >>> 0.5 < selection.spatial_probability < 1
        True
        """
        return float(self._outcome.probabilities[-1])

    @property
    def b(self) -> float:
        """The training fraction of the fractional Bayes factors.

        Examples
        --------
        >>> selection.b == 5 / 49
        True
        """
        return float(self._settings["b"])

    @property
    def n_models(self) -> int:
        """How many models were listed, or visited by the search.

        Examples
        --------
        >>> selection.n_models
        16
        """
        return self._outcome.n_models

    @property
    def models(self) -> pd.DataFrame:
        """The most probable models, the best first, as a DataFrame.

        Its columns are `terms` (without the forced ones, which all models have), `spatial`,
        `log_marginal`, `bayes_factor` against the largest marginal likelihood, and `probability`.
        The log marginal and the Bayes factor are NaN for a poor model of counts or known errors
        whose log marginal is not known within 1. Its probability is small, and rough.

        Examples
        --------
        >>> selection.models["terms"][0]
        ('HOVAL', 'INC')
        """
        return self._all_models.copy()

    @property
    def models_probability(self) -> float:
        """The probability that the rows of `models` hold together.

        Examples
        --------
        >>> round(selection.models_probability, 6)
        1.0
        """
        return min(float(self._outcome.models.probability.sum()), 1.0)

    @property
    def coefficients(self) -> pd.DataFrame:
        """The coefficients averaged over models, with 95% intervals: `coefficients_at(0.95)`.

        Examples
        --------
        >>> selection.coefficients.index.tolist()
        ['Intercept', 'HOVAL', 'INC', 'OPEN']
        """
        return self._coefficients_95.copy()

    def coefficients_at(self, level: float) -> pd.DataFrame:
        """The coefficients averaged over models. A model without a term counts it as 0.

        Parameters
        ----------
        level : float
            The probability within each central interval.

        Returns
        -------
        DataFrame
            `mean`, `sd`, `lower` and `upper`, by column of the design.

        Examples
        --------
        >>> selection.coefficients_at(0.9).columns.tolist()
        ['mean', 'sd', 'lower', 'upper']
        """
        check_level(level)
        return self.coefficients if level == 0.95 else self._coefficient_table(level)

    @property
    def coefficient_errors(self) -> pd.Series:
        """The Monte Carlo error of each mean in `coefficients`, as a Series.

        It is 0 where a few models hold nearly all the probability. Otherwise the average runs over
        a sample of all the models, which is the same in every call.

        Examples
        --------
        >>> float(selection.coefficient_errors.max())
        0.0
        """
        table = self._coefficients_95
        return pd.Series(table.attrs["monte_carlo_error"], table.index, name="monte_carlo_error")

    @property
    def omitted_probability(self) -> float:
        """The probability of the models that `coefficients` and `effects()` leave out.

        It is under 0.001, and 0 when they run over a sample of all the models.

        Examples
        --------
        >>> selection.omitted_probability < 0.001
        True
        """
        return self._averaged.omitted_probability

    def fit(self, model: str | Iterable[str] = "best", *, spatial: bool | None = None) -> Fit:
        """Fit one of the models, for its regions, predictions and draws.

        Parameters
        ----------
        model : "best", "median" or list of str
            The most probable model; the one whose terms have inclusion probabilities over 1/2; or
            the one with these candidate terms. The forced terms are always in.
        spatial : bool, optional
            By default as the best model has it, or for the others if `spatial_probability` is
            over 1/2.

        Returns
        -------
        Fit
            That of `fit`. On a large table with periods or groups the best model starts from this
            selection's work, and then the two agree only within their `numerical_error`.

        Examples
        --------
        >>> selection.fit().formula
        'CRIME ~ HOVAL + INC'
        >>> selection.fit(["INC"], spatial=False).summary().index.tolist()
        ['Intercept', 'INC', 'sigma2']
        """
        best = self._outcome.models
        if spatial is None:
            is_best = isinstance(model, str) and model == "best"
            spatial = bool(best.spatial[0]) if is_best else self.spatial_probability > 0.5
        result, notices = self._fit_of(self._included(model), bool(spatial))
        for notice in notices:
            notify(notice)
        return result

    def sensitivity(
        self, b: Iterable[float] | None = None, *, model_prior: Any = None
    ) -> pd.DataFrame:
        """The inclusion and spatial probabilities under other settings.

        Parameters
        ----------
        b : list of float, optional
            Training fractions. By default they run from (p + 1)/n to ten times that, or 1/2.
        model_prior : optional
            One prior on models, a list of them, or True for the usual three. b then stays as it
            is, unless it is given too.

        Returns
        -------
        DataFrame
            A row for each setting, and a column for each term and for the spatial effect.

        Examples
        --------
        >>> selection.sensitivity([0.15, 0.3]).shape
        (2, 4)
        >>> selection.sensitivity(model_prior=True).index.tolist()
        ['beta-binomial', 'uniform', '1 expected']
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
        """The whole result as plain lists and dicts: what ``pyreficar select --json`` prints.

        Returns
        -------
        dict
            Fit for strict JSON: a number that does not exist is None.

        Examples
        --------
        >>> list(selection.to_dict()["inclusion"])
        ['HOVAL', 'INC', 'OPEN']
        """
        coefficients = self.coefficients
        return {
            "formula": self.formula,
            "inclusion": self.inclusion.to_dict(),
            "monte_carlo_error": {term: plain(e) for term, e in self.monte_carlo_error.items()},
            "spatial_probability": self.spatial_probability,
            "checks": check_records(self.checks),
            "b": self.b,
            "n_regions": self.n_regions,
            "n_rows": len(self._problem.layout.rows),
            "n_missing": self.n_missing,
            "n_models": self.n_models,
            "models_probability": self.models_probability,
            "numerical_error": self.numerical_error,
            "settings": {name: plain(value) for name, value in self._settings.items()},
            "notices": list(self.notices),
            "coefficients": dict(zip(coefficients.index, records(coefficients), strict=True)),
            "coefficient_errors": self.coefficient_errors.to_dict(),
            "omitted_probability": self.omitted_probability,
            "effects": records(self.effects()),
            "sensitivity": Sensitivity.of(self).to_dict(),
            "models": records(self._all_models),
        }

    def _run_checks(self) -> pd.DataFrame:
        included, spatial = self._included("best"), bool(self._outcome.models.spatial[0])
        problem = self._problem.restricted(included)
        columns = self._prior.space.columns(included[None])[0]

        def refit() -> ModelFit:
            return model_of(self._fit_of(included, spatial)[0])

        deletions = partial(self._engine.deletions, self._models, problem, columns, spatial, refit)
        return run_checks(problem, spatial, deletions)

    @property
    def _engine(self) -> type[Engine]:
        return Engine.kind_for(self._problem.layout)

    def _fit_of(self, included: Bools, spatial: bool) -> tuple[Fit, list[str]]:
        """With its new notices. The best terms' fits are kept, since checks and maps need them."""
        is_best = np.array_equal(included, self._outcome.models.included[0])
        known = self._best_fits if is_best else {}
        if spatial not in known:
            problem, solver = self._problem.restricted(included), self._settings["solver"]
            columns = self._prior.space.columns(included[None])[0]
            best_of = (self._models, columns) if is_best else None
            with collect_notices(forward=False) as notices:
                result = fit_problem(problem, solver, spatial, self._progress, best_of=best_of)
            known[spatial] = replace(result, notices=(*self.notices, *notices)), notices
        return known[spatial]

    @cached_property
    def _best_fits(self) -> dict[bool, tuple[Fit, list[str]]]:
        return {}

    def _coefficient_table(self, level: float) -> pd.DataFrame:
        names = self._terms()
        with numerical_failures():
            values = self._summarise(np.eye(len(names)), level)
        index = pd.Index(names, name="term")
        table = pd.DataFrame(values[:, :4], index, ["mean", "sd", "lower", "upper"])
        table.attrs["omitted_probability"] = self.omitted_probability
        table.attrs["monte_carlo_error"] = values[:, 4].tolist()
        return table

    def _summarise(self, rows: Floats, level: float) -> Floats:
        space, runner = self._prior.space, make_runner(self._progress)
        return self._averaged.summarise(self._models.coefficients, space, rows, level, runner)

    def _probabilities(self, prior: ModelPrior, b: float) -> Floats:
        key = repr(prior.setting), b
        if key not in self._known:
            search, seed = self._settings["search"], self._settings["seed"]
            with numerical_failures():
                outcome = self._models.weigh(
                    prior.space, b, search, seed, make_runner(self._progress)
                )[0]
            self._engine.check_accuracy(outcome.error, self._problem)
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
            terms = list(model) if pd.api.types.is_list_like(model) else [model]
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
    def _averaged(self) -> Averaged:
        return Averaged.of(self._outcome)

    @cached_property
    def _coefficients_95(self) -> pd.DataFrame:
        return self._coefficient_table(0.95)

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
        selection._averaged.is_sample,
        selection._prior.label,
    )


@dataclass(frozen=True)
class Sensitivity:
    """The two usual tables of `Selection.sensitivity`, or the reason that there are none.

    The command, the report and `to_dict` give them unasked, where that is cheap.
    """

    by_b: pd.DataFrame | None = None
    by_model_prior: pd.DataFrame | None = None
    left_out: str | None = None

    @classmethod
    def of(cls, selection: Selection) -> "Sensitivity":
        # Every model is weighed again for each of about eight other settings.
        most = selection._engine.most_for_sensitivity
        if selection.settings["search"] == "mcmc":
            reason = "each setting would need a search of its own"
        elif len(selection.inclusion) > most:
            reason = f"it is slow with more than {most} candidates"
        else:
            try:
                return cls(selection.sensitivity(), selection.sensitivity(model_prior=True))
            except NumericalError:
                reason = "some other settings could not be computed accurately"
        return cls(
            left_out=f"The sensitivity is left out, because {reason}. To see it, run again with "
            "another b= (--b) or model_prior= (--model-prior)."
        )

    def to_dict(self) -> dict[str, Any]:
        def rows(table: pd.DataFrame | None) -> list[dict[str, Any]]:
            if table is None:
                return []
            inclusions = records(table.iloc[:, :-1]) or [{} for _ in table.index]
            return [
                {
                    table.index.name: setting,
                    "inclusion": terms,
                    "spatial_probability": plain(chance),
                }
                for setting, terms, chance in zip(
                    table.index, inclusions, table[SPATIAL], strict=True
                )
            ]

        by_b, by_prior = rows(self.by_b), rows(self.by_model_prior)
        return {"b": by_b, "model_prior": by_prior, "left_out": self.left_out}
