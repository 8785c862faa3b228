"""Coverage and false inclusion with periods and groups: simulations on real maps, and a placebo."""

import time
import warnings
import zlib
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

import pyrefICAR as icar

from . import counties
from .panels_truths import SCENARIOS, Dataset, Map
from .unequal import Case

PLACEBOS = {"placebo-with-states": " + (1 | state)", "placebo-without-states": ""}
STUDIES = [*SCENARIOS, *PLACEBOS]
_TABLES = {
    "Share of the full spatial model's 95% intervals that cover the truth": {
        "covers real": "real",
        "covers smooth": "smooth",
        "covers drifting": "drifting",
        "covers cells": "cells",
        "covers held-out": "held-out cells",
        "covers changes": "changes",
    },
    "Share of probabilities above 1/2; and the mean spatial probability": {
        "includes real": "real",
        "includes smooth": "smooth",
        "includes drifting": "drifting",
        "includes spatial": "spatial",
        "spatial probability": "mean",
    },
    "A placebo given to half of the states, for the counties' real incomes": {
        "excludes zero": "95% interval excludes zero",
        "includes placebo": "inclusion above 1/2",
    },
}

Trial = Callable[[int], dict[str, float]]  # from a seed to the results of one data set


def trial(folder: Path, name: str) -> Trial:
    """`folder` holds unequal/, panels/ and counties/."""
    if name in PLACEBOS:
        table, edges = counties.read(folder / "counties")
        formula = f"log(median_household_income) ~ placebo{PLACEBOS[name]}"
        return partial(placebo_trial, formula, table, icar.Graph(edges))
    case, simulate = SCENARIOS[name]
    map_, key = Map(Case.read(folder / case)), zlib.crc32(name.encode())
    return lambda seed: analyse(simulate(map_, np.random.default_rng([seed, key])), map_.graph)


def analyse(dataset: Dataset, graph: icar.Graph) -> dict[str, float]:
    options = {"id": "id", "period": "year", "progress": False, **dataset.options}
    selection = icar.select(dataset.formula, dataset.data, graph, **options)
    fit = selection.fit(list(selection.inclusion.index), spatial=True)
    probabilities = {**selection.inclusion, "spatial": selection.spatial_probability}
    return {
        **{f"covers {name}": share for name, share in covered(fit, dataset).items()},
        **{f"includes {name}": float(value > 0.5) for name, value in probabilities.items()},
        "spatial probability": selection.spatial_probability,
        "numerical error": max(selection.numerical_error, fit.numerical_error),
    }


def covered(fit: icar.Fit, dataset: Dataset) -> dict[str, float]:
    """The share of each kind of interval that holds its true value."""
    table = dataset.data.set_index(["id", "year"])
    slopes = pd.Series({"real": dataset.slope, "smooth": 0.0, "drifting": 0.0})
    cells, held_out = _inside(table["eta"], fit.regions_at(0.95, scale="link")), table["y"].isna()
    paths = table["eta"].unstack()
    return {
        **_inside(slopes, fit.summary()),
        "cells": cells[~held_out].mean(),
        "held-out": cells[held_out].mean(),
        "changes": _inside(paths.iloc[:, -1] - paths.iloc[:, 0], fit.change()).mean(),
    }


def placebo_trial(
    formula: str, table: pd.DataFrame, graph: icar.Graph, seed: int
) -> dict[str, float]:
    """The response is real, so only the draw of the states is at random. No model is true."""
    states = np.random.default_rng(seed).permutation(np.unique(table["state"]))
    table = table.assign(placebo=1.0 * table["state"].isin(states[: len(states) // 2]))
    selection = icar.select(formula, table, graph, id="fips", progress=False)
    fit = selection.fit(["placebo"], spatial=True)
    return {
        "excludes zero": 1 - _inside(pd.Series({"placebo": 0.0}), fit.summary()).iloc[0],
        "includes placebo": float(selection.inclusion["placebo"] > 0.5),
        "numerical error": max(selection.numerical_error, fit.numerical_error),
    }


def result(name: str, work: Trial, seed: int) -> dict[str, Any]:
    row: dict[str, Any] = {"study": name, "seed": seed, "failure": None}
    started = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", icar.Notice)
        warnings.simplefilter("error", RuntimeWarning)
        try:
            row |= work(seed)
        except Exception as error:  # a crash is a result too
            row["failure"] = f"{type(error).__name__}: {error}"
    return row | {"seconds": time.process_time() - started}


def run(folder: Path, names: Iterable[str], seeds: range) -> pd.DataFrame:
    """One row for each data set, which depends on the study's name and its own seed alone."""
    trials = {name: trial(folder, name) for name in names}
    return pd.DataFrame(
        result(name, work, seed)
        for name, work in trials.items()
        for seed in tqdm(seeds, name, leave=False)
    )


def report(results: pd.DataFrame) -> str:
    """Standard errors are over data sets, since the cells of one are not independent."""
    failed, parts = results["failure"].notna(), []
    for title, columns in _TABLES.items():
        rows = results.reindex(columns=["study", *columns]).dropna().rename(columns=columns)
        if len(rows):
            studies = rows.groupby("study", sort=False)
            table = studies.agg(lambda values: f"{values.mean():.3f} ± {values.sem():.3f}")
            table.insert(0, "data sets", studies.size())
            parts.append(f"{title}\n{table.to_string(index_names=False)}")
    if not failed.all():
        parts.append(f"The largest numerical error is {results['numerical error'].max():.2g}.")
    failures = [
        f"{row.study} --seed {row.seed}: {row.failure}" for row in results[failed].itertuples()
    ]
    count = f"{failed.sum():,} of {len(results):,} data sets gave no answer."
    return "\n\n".join([*parts, "\n".join([count, *failures])])


def _inside(truth: pd.Series, intervals: pd.DataFrame) -> pd.Series:
    limits = intervals.loc[truth.index, ["lower", "upper"]]
    if not np.isfinite(limits.to_numpy()).all():
        raise ArithmeticError("An interval has a limit that is not finite.")
    return truth.between(limits["lower"], limits["upper"]).astype(float)
