"""Run the checks that suit a kind of model."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from ...core.interface import Deletions
from ...core.runner import single_threaded_blas
from ...errors import InputError
from ...problem.problem import Problem
from .counts import check_response
from .dependence import check_dependence
from .groups import check_groups, groupings
from .populations import populations
from .regions import check_influence, check_outliers
from .residuals import Residuals
from .shape import check_noise, check_population, check_skew
from .verdict import CannotCheck, Verdict
from .zeros import check_zeros

NOT_CHECKED = "Not checked: "
_BENT_BY_AN_OUTLIER = "population", "noise", "skew", "dependence", "groups"
_FAILURES = CannotCheck, InputError, ArithmeticError, MemoryError, np.linalg.LinAlgError


@single_threaded_blas()
def run_checks(problem: Problem, spatial: bool, deletions: Callable[[], Deletions]) -> pd.DataFrame:
    """One row for each check, the most basic first, with the columns `passed` and `message`.

    `deletions` gives a quick leave-one-out. A check that cannot be computed has not passed.
    """
    columns, verdicts = cache(lambda: populations(problem)), {}
    if problem.response.own_check == "response":
        verdicts["response"] = _attempt(lambda: check_response(problem, columns()))
    are_counts = not all(verdict.passed for verdict in verdicts.values())
    checks: dict[str, Callable[[Residuals], Verdict]] = {
        **({"zeros": check_zeros} if problem.response.own_check == "zeros" else {}),
        "population": lambda found: check_population(found, columns(), are_counts),
        "noise": lambda found: check_noise(found, are_counts),
        "skew": lambda found: check_skew(found, are_counts),
        "outliers": partial(_by_cell_and_region, check_outliers),
        "influence": partial(_by_cell_and_region, check_influence),
        "dependence": partial(_by_cell_and_region, check_dependence),
    }
    if tried := groupings(problem):
        checks["groups"] = lambda found: check_groups(found, tried)
    try:
        residuals = Residuals.of(problem, spatial, deletions())
    except _FAILURES as error:
        verdicts |= dict.fromkeys(checks, _not_checked(error))
    else:
        verdicts |= {name: _attempt(check, residuals) for name, check in checks.items()}
        if not verdicts["outliers"].passed and residuals.swamping is not None:
            echo = f" This may only echo the outlier in {residuals.name(residuals.swamping)}."
            for name in _BENT_BY_AN_OUTLIER:
                if name in verdicts and not verdicts[name].passed:
                    verdicts[name] = Verdict(False, verdicts[name].message + echo)
    return pd.DataFrame(list(verdicts.values()), pd.Index(list(verdicts), name="check"))


def check_records(checks: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """For JSON."""
    return {
        name: {"passed": bool(passed), "message": message}
        for name, passed, message in checks.itertuples()
    }


def _by_cell_and_region(check: Callable[[Residuals], Verdict], residuals: Residuals) -> Verdict:
    """A cell is predicted from its region's other periods, so it can hide a lasting fault."""
    verdict, regions = check(residuals), residuals.by_region
    if not verdict.passed or regions is None:
        return verdict
    lasting = check(regions)
    return verdict if lasting.passed else lasting


def _attempt(check: Callable[..., Verdict], *arguments: Residuals) -> Verdict:
    try:
        # A NaN would pass every comparison in silence.
        with np.errstate(invalid="raise", divide="raise"):
            return check(*arguments)
    except _FAILURES as error:
        return _not_checked(error)


def _not_checked(error: Exception) -> Verdict:
    reason = str(error)
    if not isinstance(error, CannotCheck):
        reason = f"the computation failed ({reason.rstrip('.') or type(error).__name__})."
    return Verdict(False, NOT_CHECKED + reason)
