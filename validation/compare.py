"""Set pyrefICAR's two priors beside ref.ICAR on the same arrays."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

import pyrefICAR as icar
from pyrefICAR.core.arrays import Bools, Floats
from pyrefICAR.core.gaussian.models import GaussianModels
from pyrefICAR.core.marginal.priors import KffPrior
from pyrefICAR.core.runner import SERIAL
from pyrefICAR.problem.problem import Dataset
from pyrefICAR.responses.options import ResponseOptions
from r_reference.bridge import Answers

from . import maps

PROBABILITY_TOLERANCE = 1e-6
_LOG_TOLERANCE = 1e-5  # ref.ICAR's own quadrature is good to about 1e-6
_PRIOR_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Case:
    name: str
    y: Floats
    X: Floats
    H: Floats
    b: float

    @property
    def tau(self) -> Floats:
        """Where the priors are compared."""
        return np.geomspace(1e-2, 1e2, 9) / self.H.diagonal().mean()


def simulated_cases(seed: int) -> Iterator[Case]:
    designs = (
        ("chain", icar.Graph.chain(60), 4, 0.3, 0.0),
        ("lattice", icar.Graph.lattice(7, 8), 3, 0.05, 0.7),
        ("weighted irregular map", icar.Graph(maps.delaunay(40, seed, weighted=True)), 3, 2.0, 0.3),
    )
    for name, graph, k, tau, correlation in designs:
        y, X = maps.arrays(maps.study_data(graph, k, seed, tau, correlation, [0.8, 0.3]))
        X[:, 1:] += 0.1  # ref.ICAR loses a column whose sum is exactly 0
        title = f"{name}, n = {len(y)}, {k} candidates"
        yield Case(title, y, X, graph.laplacian.toarray(), (k + 2) / len(y))


def users_case(formula: str, data: str, graph: Any, id: str | None, b: float | None) -> Case:
    """ref.ICAR knows no terms, so each column of the design is a candidate of its own."""
    problem = Dataset.read(ResponseOptions(), data, graph=graph, id=id).read_problem(formula)
    network, raw = problem.network, problem.data.raw
    if network.n_pieces > 1 or network.n_missing:
        raise icar.InputError(
            "ref.ICAR takes neither a graph in pieces nor missing responses, so there is nothing "
            "to compare with. Try the largest piece, with complete responses."
        )
    X = np.column_stack([np.ones(len(raw)), raw[:, :-1]])
    names = ", ".join(problem.design.names)
    b = b or (X.shape[1] + 1) / len(raw)
    return Case(f"{data}: {names}", raw[:, -1], X, network.laplacian.toarray(), b)


def answers_of(selection: icar.Selection) -> Answers:
    """A selection in ref.ICAR's order and labels."""
    terms, models = list(selection.inclusion.index), selection.models
    subsets = _subsets(len(terms))
    row_of = {
        key: row for row, key in enumerate(zip(models["spatial"], models["terms"], strict=True))
    }
    rows = [
        row_of[spatial, tuple(terms[j] for j in s)] for spatial in (False, True) for s in subsets
    ]
    included = np.array([np.isin(range(len(terms)), subset) for subset in subsets * 2])
    return Answers(
        models["log_marginal"].to_numpy()[rows],
        models["bayes_factor"].to_numpy()[rows],
        models["probability"].to_numpy()[rows],
        np.exp(selection._prior.space.log_prior(included)) / 2,
        [kind for kind in ("Independent", "Spatial") for _ in subsets],
        [" + ".join(["Y ~ Intercept", *(f"X{j + 1}" for j in subset)]) for subset in subsets * 2],
    )


def _subsets(k: int) -> list[tuple[int, ...]]:
    return [subset for size in range(k + 1) for subset in combinations(range(k), size)]


class _WrongPrior(KffPrior):
    """The negative control: the intercept-only model's prior, used for every model."""

    def for_models(self, columns: Bools) -> Callable[[Floats], Floats]:
        return super().for_models(np.zeros_like(columns))


def our_answers(case: Case, tau: Floats, prior: str) -> tuple[Answers, Floats]:
    """`prior` is "trace", "kff" or "wrong"."""
    k, form = case.X.shape[1] - 1, "trace" if prior == "wrong" else prior
    table = pd.DataFrame(case.X[:, 1:], columns=[f"x{j + 1}" for j in range(k)]).assign(y=case.y)
    selection = icar.select(maps.formula(k), table, case.H, b=case.b, prior=form)
    if prior == "wrong":
        problem = selection._problem
        assert isinstance(selection._models, GaussianModels)
        wrong = replace(selection._models, kff=_WrongPrior(problem.network, case.X[:, 1:]))
        selection = replace(
            selection, _outcome=wrong.weigh(selection._prior.space, case.b, "all", 0, SERIAL)[0]
        )
    X = case.X[:, :1] if prior == "wrong" else case.X
    return answers_of(selection), np.asarray(icar.log_prior(tau, X, case.H, form))


def compare(
    case: Case, theirs: Answers, tau: Floats, their_prior: Floats, priors: tuple[str, ...]
) -> tuple[bool, str]:
    """Whether every difference from ref.ICAR is within its tolerance, and a report."""
    lines, verdicts, agreed = [f"{case.name}; b = {case.b:.4g}"], [], True
    lines.append(f"  {'prior':7}{'quantity':26}{'difference':>10}{'tolerance':>11}")
    for prior in priors:
        ours, our_prior = our_answers(case, tau, prior)
        factors = [answers.log_marginal - answers.log_marginal.max() for answers in (ours, theirs)]
        checks = (
            ("log prior", our_prior - their_prior, _PRIOR_TOLERANCE),
            ("log Bayes factors", factors[0] - factors[1], _LOG_TOLERANCE),
            ("model probabilities", ours.probability - theirs.probability, PROBABILITY_TOLERANCE),
            ("inclusion probabilities", ours.inclusion - theirs.inclusion, PROBABILITY_TOLERANCE),
        )
        misses = []
        for name, differences, tolerance in checks:
            largest = np.abs(differences).max(initial=0)
            misses.append(not largest <= tolerance)
            lines.append(
                f"  {prior:7}{name:26}{largest:10.1e}{tolerance:11.0e}  "
                f"{'MISS' if misses[-1] else 'ok'}"
            )
        if any(misses) and agreed:
            verdicts = list(
                _settle(case, ours, theirs, tau, (our_prior, their_prior) if misses[0] else None)
            )
            agreed = False
    return agreed, "\n".join(lines + verdicts)


def _settle(
    case: Case, ours: Answers, theirs: Answers, tau: Floats, priors: tuple[Floats, Floats] | None
) -> Iterator[str]:
    from .precise import LARGEST, PreciseModel

    if len(case.y) > LARGEST:
        yield (
            f"  High precision can settle this for up to {LARGEST} regions; try a part of the map."
        )
        return
    if priors is not None:
        i = int(np.abs(priors[0] - priors[1]).argmax())
        exact = PreciseModel(case.y, case.X, case.H).log_prior(tau[i])
        yield _verdict(f"log prior at tau = {tau[i]:.3g}", exact, priors[0][i], priors[1][i])
    i = int(np.abs(ours.log_marginal - theirs.log_marginal).argmax())
    columns = [0, *(j + 1 for j in (_subsets(case.X.shape[1] - 1) * 2)[i])]
    model = PreciseModel(case.y, case.X[:, columns], case.H)
    exact = model.log_marginal(case.b, ours.model_type[i] == "Spatial")
    what = f"log marginal of {ours.model_type[i].lower()} {ours.model_form[i]}"
    yield _verdict(what, exact, ours.log_marginal[i], theirs.log_marginal[i])


def _verdict(what: str, exact: float, ours: float, theirs: float) -> str:
    errors = {"pyrefICAR": abs(ours - exact), "ref.ICAR": abs(theirs - exact)}
    closer = min(errors, key=errors.__getitem__)
    right = f"{closer} is right" if errors[closer] < _PRIOR_TOLERANCE else "neither is right"
    found = ", ".join(f"{name} is off by {error:.1e}" for name, error in errors.items())
    return f"  In 60 digits, the {what} is {exact:.9f}:\n    {found}; {right}."
