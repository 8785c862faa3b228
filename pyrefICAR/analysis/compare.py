"""`compare`: how well each of several fits predicts a response that it has not seen."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..core.arrays import Ints
from ..errors import InputError, count_rows, notify, some
from ..files.ids import id_texts
from .fit_result import Fit
from .result import problem_of


def compare(fits: Mapping[str, Fit] | Sequence[Fit]) -> pd.DataFrame:
    """The leave-one-out scores of fits to one response, and their differences.

    A score is the sum of the log densities of the responses, each predicted from all the others
    (Vehtari, Gelman and Gabry 2017). Higher is better, and a difference within two of its standard
    errors says little. The scores judge prediction; to weigh covariates, use `select`.

    Parameters
    ----------
    fits : dict of Fit by name, or list of Fit
        Two or more fits of the same values in the same rows. Counts can be compared only with
        counts. Those in a list are named by their formulas.

    Returns
    -------
    DataFrame
        A row for each fit, in the order given. `score` has the standard error `se`. `difference`
        is the score less the best one, with the standard error `difference_se`. With periods, the
        errors allow for the likeness of a region's rows. ``attrs["n"]`` counts the rows scored.

    Examples
    --------
    >>> plain = selection.fit(["HOVAL", "INC"], spatial=False)
    >>> table = icar.compare({"spatial": fit, "plain": plain})
    >>> table.columns.tolist(), table["score"].idxmax()
    (['score', 'se', 'difference', 'difference_se'], 'spatial')
    """
    named = _named(fits)
    (first, base), *_ = named.items()
    densities = np.column_stack(
        [
            fit.leave_one_out["log_density"].to_numpy()[_same_rows(base, fit, first, name)]
            for name, fit in named.items()
        ]
    )
    layout, scored = problem_of(base).layout, np.isfinite(densities).all(axis=1)
    if len(np.unique(layout.region[scored])) < 2:
        raise InputError("Too few regions can be predicted from the others by all of these fits.")
    if len(lost := layout.rows[layout.observed & ~scored]):
        notify(
            f"The scores leave out {count_rows(lost)} that some fit cannot predict from the "
            f"others: {some(lost)}."
        )
    by_region = (
        pd.DataFrame(densities[scored], columns=list(named)).groupby(layout.region[scored]).sum()
    )
    differences = by_region.sub(by_region[by_region.sum().idxmax()], axis=0)
    root = np.sqrt(len(by_region))
    table = pd.DataFrame(
        {
            "score": by_region.sum(),
            "se": root * by_region.std(),
            "difference": differences.sum(),
            "difference_se": root * differences.std(),
        }
    ).rename_axis("model")
    table.attrs["n"] = int(scored.sum())
    return table


def _named(fits: object) -> dict[str, Fit]:
    listed = list(fits.values()) if isinstance(fits, Mapping) else fits
    if not isinstance(listed, list | tuple) or len(listed) < 2:
        raise InputError(
            'compare needs two or more fits, as in compare({"crude": fit1, "adjusted": fit2}).'
        )
    if others := [type(each).__name__ for each in listed if not isinstance(each, Fit)]:
        raise InputError(
            f"compare needs fits, not a {others[0]}. For a selection, give its best model: "
            "selection.fit()."
        )
    if isinstance(fits, Mapping):
        return dict(fits)
    names = [fit.formula + ("" if fit.settings["spatial"] else ", not spatial") for fit in listed]
    if len(set(names)) < len(names):
        names = [f"{place}: {name}" for place, name in enumerate(names, 1)]
    return dict(zip(names, listed, strict=True))


def _same_rows(base: Fit, fit: Fit, base_name: str, name: str) -> Ints:
    """Where each row of `base` stands in `fit`, which must have the same responses there."""
    one, other, pair = problem_of(base), problem_of(fit), f"'{base_name}' and '{name}'"
    if one.response.is_discrete != other.response.is_discrete:
        raise InputError(
            f"{pair} have different kinds of response: one gives the probability of a count and "
            "the other a density, which cannot be compared."
        )
    found = _keys(other.layout.rows).get_indexer(_keys(one.layout.rows))
    seen = one.layout.observed
    shared = seen & (found >= 0) & other.layout.observed[found]
    only_other = other.layout.observed.copy()
    only_other[found[shared]] = False
    if len(odd := one.layout.rows[seen & ~shared]) or len(odd := other.layout.rows[only_other]):
        raise InputError(
            f"{pair} were fitted to different rows: only one of them has a response for "
            f"{some(odd)}. Fit both to the same rows."
        )
    same = np.isclose(one.response.values, other.response.values[found], rtol=1e-9, atol=0)
    same &= one.response.hidden == other.response.hidden[found]
    if one.response.hidden.any() and one.response.suppressed != other.response.suppressed:
        same &= ~one.response.hidden
    if len(odd := one.layout.rows[seen & ~same]):
        raise InputError(
            f"{pair} have different responses: '{one.response.name}' and '{other.response.name}' "
            f"differ in {count_rows(odd)} ({some(odd)}). Scores of different values, or of one "
            "value on two scales, cannot be compared."
        )
    return found


def _keys(rows: pd.Index) -> pd.MultiIndex:
    """The same for ids and periods that were read as numbers or as text."""
    return pd.MultiIndex.from_arrays(
        [id_texts(rows.get_level_values(level)) for level in range(rows.nlevels)]
    )
