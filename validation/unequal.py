"""The distance from cases of counts, known errors and unequal precision with known answers."""

import json
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import pyrefICAR as icar

from .compare import answers_of

QUANTILES = ["lower", "median", "upper"]  # 2.5%, 50% and 97.5%
_ALLOWED = {
    "precision": {"probabilities": 1e-6, "coefficients": 1e-4, "variances": 1e-4, "regions": 1e-4},
    "known errors": {"probabilities": 1e-5, "coefficients": 0.002, "regions": 0.002},
    "counts": {"probabilities": 0.01, "coefficients": 0.05, "regions": 0.05, "leave one out": 0.02},
}
_ALLOWED_IN = {"mostly_zeros": {"coefficients": 0.1, "regions": 0.1}}
_LEGEND = (
    "Each cell is the largest difference. Coefficients and regions: of their quantiles, in "
    "posterior sds.\nVariances: of their quantiles, relative. With precision, quantiles are in "
    "widths of the 95% interval,\nand regions are compared by mean and sd."
)
_PUBLISHED = [
    ("scotland", "slope", "GeoBUGS 0.447 (0.120)"),
    ("scotland_linked", "slope", "Stan's BYM2 0.365 (0.134); INLA 0.371 (0.132)"),
    ("pennsylvania", "slope", "INLA 1.157 (0.625)"),
    ("scotland", "inclusion", "GLMMselect 0.914"),
    ("scotland_linked", "inclusion", "GLMMselect 0.808"),
    ("glmmselect", "inclusion", "GLMMselect 1, 1, 0.202, 0.177"),
    ("glmmselect", "spatial", "GLMMselect 0.956"),
]


@dataclass(frozen=True)
class Case:
    name: str
    formula: str
    options: dict[str, str]
    data: pd.DataFrame
    graph: icar.Graph  # in the order of the data
    exact: dict[str, Any]

    @classmethod
    def read(cls, folder: Path) -> "Case":
        files = [folder / name for name in ("expected.json", "data.csv", "edges.csv")]
        if absent := [file.name for file in files if not file.is_file()]:
            raise icar.InputError(f"'{folder}' is not a case: it lacks {', '.join(absent)}.")
        expected, data = json.loads(files[0].read_text(encoding="utf-8")), pd.read_csv(files[1])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", icar.Notice)
            graph = icar.Graph(files[2]).subset(data["id"].unique())
        formula, options, exact = (expected[key] for key in ("formula", "options", "exact"))
        return cls(folder.resolve().name, formula, options, data, graph, exact)

    @property
    def kind(self) -> str:
        if "family" in self.options:
            return "counts"
        return "precision" if "precision" in self.options else "known errors"

    def select(self, **options: Any) -> icar.Selection:
        return self._run(icar.select, options)

    def fit(self, **options: Any) -> icar.Fit:
        return self._run(icar.fit, options)

    def _run(self, analysis: Any, options: dict[str, Any]) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", icar.Notice)  # of islands and missing responses
            return analysis(self.formula, self.data, self.graph, id="id", **self.options, **options)


def eta_summary(fit: icar.Fit) -> pd.DataFrame:
    """Each region's eta, with the columns of `Fit.summary`."""
    table = fit.regions_at(0.95, scale="link").rename(columns={"fitted": "mean"})
    table["median"] = fit.regions_at(1e-9, scale="link")["lower"]  # an interval of no width
    return table[["mean", "sd", *QUANTILES]]


def distances(case: Case, **options: Any) -> dict[str, float]:
    """The largest difference in each kind of result that the case knows."""
    found = {}
    if "inclusion" in case.exact:
        selection = case.select(**options)
        ours = [*selection.inclusion, selection.spatial_probability]
        theirs = [*case.exact["inclusion"], case.exact["spatial_probability"]]
        found["probabilities"] = _largest(
            [*ours, *answers_of(selection).probability], [*theirs, *case.exact["probability"]]
        )
    if "fit" in case.exact:
        measure = _gaussian_fit if case.kind == "precision" else _latent_fit
        found |= measure(case.fit(**options), case.exact["fit"])
    return found


def misses(case: Case, found: dict[str, float]) -> list[str]:
    allowed = _ALLOWED[case.kind] | _ALLOWED_IN.get(case.name, {})
    return [
        f"{case.name}, {what}: {found[what]:.2g} is beyond {limit:g}."
        for what, limit in allowed.items()
        if what in found and not found[what] <= limit
    ]


def report(folder: Path) -> tuple[bool, str]:
    """Whether every case in the folder is within its tolerances, and the tables."""
    cases = [Case.read(file.parent) for file in sorted(folder.glob("*/expected.json"))]
    if not cases:
        raise icar.InputError(f"'{folder}' holds no case. Give the folder that holds the cases.")
    found = {(case.kind, case.name): distances(case) for case in cases}
    missed = [miss for case in cases for miss in misses(case, found[case.kind, case.name])]
    table = pd.DataFrame(found).T.sort_index()
    parts = [
        table.to_string(float_format="{:.2g}".format, na_rep=""),
        _LEGEND,
        _beside_published({case.name: case for case in cases}).to_string(index=False),
        "\n".join(missed) or "All within tolerance.",
    ]
    return not missed, "\n\n".join(parts)


def _latent_fit(fit: icar.Fit, exact: dict[str, Any]) -> dict[str, float]:
    quantiles, variances = fit.summary()[QUANTILES], [exact["sigma2"], exact["kappa"]]
    left_out = fit.leave_one_out["log_density"].dropna()
    return {
        "coefficients": _largest(quantiles[:-2], exact["beta"], np.c_[exact["beta_sd"]]),
        "variances": _largest(quantiles[-2:], variances, variances),
        "regions": _largest(eta_summary(fit)[QUANTILES], exact["eta"], np.c_[exact["eta_sd"]]),
        "leave one out": _largest(left_out, exact["leave_one_out"]),
    }


def _gaussian_fit(fit: icar.Fit, exact: dict[str, Any]) -> dict[str, float]:
    quantiles, variances = fit.summary()[QUANTILES], [exact["sigma2"], exact["tau"]]
    moments = np.c_[exact["fitted_mean"], exact["fitted_sd"]]
    return {
        "coefficients": _largest(quantiles[:-2], exact["beta"], np.c_[np.ptp(exact["beta"], 1)]),
        "variances": _largest(quantiles[-2:], variances, np.c_[np.ptp(variances, 1)]),
        "regions": _largest(fit.regions[["fitted", "sd"]], moments, moments[:, 1:]),
    }


def _largest(ours: ArrayLike, exact: ArrayLike, unit: ArrayLike = 1.0) -> float:
    """NaN if any of ours is, so that a lost value is a miss."""
    return float(np.max(np.abs(np.asarray(ours) - np.asarray(exact)) / np.asarray(unit)))


def _beside_published(cases: dict[str, Case]) -> pd.DataFrame:
    rows = [
        (name, what, published, _ours(cases[name], what))
        for name, what, published in _PUBLISHED
        if name in cases
    ]
    return pd.DataFrame(rows, columns=["case", "result", "published", "pyrefICAR"])


def _ours(case: Case, what: str) -> str:
    if what == "slope":
        slope = case.fit().summary().iloc[1]
        return f"{slope['mean']:.3f} ({slope['sd']:.3f})"
    selection = case.select()
    values = selection.inclusion if what == "inclusion" else [selection.spatial_probability]
    return ", ".join(f"{value:.3f}" for value in values)
