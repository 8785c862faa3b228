"""What was released keeps working. Add to `released.json`, and never take from it.

`python -m tests.test_released` checks the earlier record, and then adds what is new.
"""

import dataclasses
import functools
import inspect
import json
import tempfile
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import pyrefICAR as icar
from pyrefICAR import datasets
from pyrefICAR.cli import main

RECORD = Path(__file__).with_name("released.json")
CLASSES = (icar.Graph, icar.Selection, icar.Selections, icar.Fit, icar.Draws)
KINDS = {
    "logged": ("log(rate)", {}),
    "precision": ("rate", {"precision": "births"}),
    "known errors": ("rate", {"standard_errors": "40 / sqrt(births)"}),
    "counts": ("deaths", {"family": "poisson", "exposure": "births"}),
    "binomial": ("deaths", {"family": "binomial", "trials": "births"}),
}
FORMULAS = [
    "CRIME ~ HOVAL + INC",
    "np.log(CRIME) ~ np.sqrt(HOVAL) + I(INC**2)",
    "CRIME ~ C(band) + INC",
    "CRIME ~ side * INC",
    'CRIME ~ C(side, contr.treatment("west")) + HOVAL',
    "CRIME ~ C(side, contr.sum) + HOVAL",
    "CRIME ~ poly(INC, 2) + scale(HOVAL)",
    "CRIME ~ bs(INC, df=4)",
    "CRIME ~ cr(INC, df=3, constraints='center')",
    "CRIME ~ I(band.isin([1, 2])) + I(band % 2)",
    "CRIME ~ I((INC > 12) & (HOVAL > 30)) + {INC / HOVAL}",
    "CRIME ~ (HOVAL + INC + OPEN)**2 - HOVAL:OPEN",
    "CRIME ~ np.where(INC > 12, HOVAL, 0) + np.maximum(OPEN, 1)",
    "CRIME ~ Q('income ($)') + center(OPEN) + side:HOVAL",
    "I(CRIME / 10) ~ `income ($)` + ifelse(OPEN > 0, 1, 0) + log(HOVAL, 2)",
]


def columbus():
    table = icar.read_table(datasets.COLUMBUS_TABLE)
    table["band"] = table["POLYID"] % 4
    table["side"] = np.array(["east", "middle", "west"])[table["POLYID"] % 3]
    table["income ($)"] = 1000 * table["INC"]
    return table


def parameters(function):
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def signatures():
    functions = {name: getattr(icar, name) for name in icar.__all__}
    functions |= {f"plots.{name}": getattr(icar.plots, name) for name in icar.plots.__all__}
    for kind in CLASSES:
        own = [name for name in dir(kind) if not name.startswith("_")]
        functions |= {f"{kind.__name__}.{name}": getattr(kind, name) for name in own}
    return {
        name: parameters(function)
        for name, function in functions.items()
        if inspect.isroutine(function) or function is icar.Graph
    }


def options():
    return {
        f"{name} {flag}": [type(option.type).__name__, list(getattr(option.type, "choices", []))]
        for name, command in main.commands.items()
        for option in command.params
        for flag in (*option.opts, *option.secondary_opts)
    }


def printed_json(command, *flags):
    arguments = [command, str(datasets.COLUMBUS_TABLE), "--graph", str(datasets.COLUMBUS_GRAPH)]
    arguments += ["--id", "POLYID", "--formula", FORMULAS[0], "--json", *flags]
    return json.loads(CliRunner().invoke(main, arguments).stdout)


def names():
    """Of members, columns, rows, keys and fields."""
    table, graph = columbus(), icar.Graph(datasets.COLUMBUS_GRAPH)
    y, X = table["CRIME"].to_numpy(copy=True), np.column_stack([np.ones(49), table["INC"]])
    H = graph.subset(table["POLYID"]).laplacian.toarray()
    table.loc[3, "CRIME"] = np.nan
    selection = icar.select(FORMULAS[0], table, graph, id="POLYID")
    fit, chain = selection.fit(["INC"], spatial=True), icar.ref_MCMC(y, X, H, 20, seed=1)
    selected, fitted = printed_json("select"), printed_json("fit")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "regions.csv")
        flagged = printed_json("fit", "--threshold", "30", "--regions", str(file))
        regions = pd.read_csv(file)
    found = {
        "pyrefICAR": icar.__all__,
        "plots": icar.plots.__all__,
        "datasets": sorted(name for name in vars(datasets) if name.isupper() and name[0] != "_"),
        "Selection.sensitivity rows": selection.sensitivity(model_prior=True).index,
        "Fit.regions_at original": of_kind("logged")[1].regions_at(0.9, "original"),
        "shape_H": icar.shape_H(datasets.NC_SIDS_MAP),
        "Selection.sensitivity": selection.sensitivity(),
        "Fit.summary": fit.summary(),
        "Fit.moran rows": fit.moran.index,
        "Graph.to_edges": graph.to_edges(),
        "simulate": icar.simulate(graph, truth=True),
        "select --json": selected,
        "select --json models": selected["models"][0],
        "select --json coefficients": selected["coefficients"]["INC"],
        "select --json effects": selected["effects"][0],
        "select --json checks": selected["checks"]["outliers"],
        "select --json sensitivity": selected["sensitivity"],
        "select --json sensitivity b": selected["sensitivity"]["b"][0],
        "select --json sensitivity model_prior": selected["sensitivity"]["model_prior"][0],
        "fit --json": fitted,
        "fit --json --threshold": flagged,
        "fit --regions": regions,
        "fit --json summary": fitted["summary"]["INC"],
        "probs_icar": icar.probs_icar(y, X, H, b=0.1),
        "probs_icar.probs_mat": icar.probs_icar(y, X, H, b=0.1).probs_mat,
        "ref_MCMC": chain,
        "ref_summary": icar.ref_summary(**chain, iters=20, burnin=0),
        "reg_summary": icar.reg_summary(chain.MCMCchain, X, y, 0),
    }
    for name in ("models", "coefficients"):
        found[f"Selection.{name}"] = getattr(selection, name)
    for name in ("regions", "predictions", "moran"):
        found[f"Fit.{name}"] = getattr(fit, name)
    for kind in CLASSES:
        fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
        members = {*dir(kind), *(field.name for field in fields)}
        found[kind.__name__] = sorted(name for name in members if not name.startswith("_"))
    found |= shared_names(selection, fit, "") | panel_names()
    for kind in KINDS:
        given = *of_kind(kind), f"{kind}: "
        found |= shared_names(*given) | exported_names(*given)
    return {key: list(value) for key, value in found.items()}


def panel_names():
    """Of a fit with periods and groups, and of the functions that came with them."""
    graph = icar.Graph.lattice(5)
    data = icar.simulate(graph, [1, 1], seed=1, periods=2, groups=np.arange(25) // 5)
    fit = icar.fit("y ~ x1 + (1 | group)", data, graph, period="period")
    rows = pd.DataFrame({"id": [1, 1], "age": ["a", "b"], "cases": [1, 2], "people": [9, 9]})
    found = {
        "simulate": data,
        "Fit.summary rows": fit.summary().index,
        "Fit.periods": fit.periods,
        "Fit.groups": fit.groups,
        "Fit.change": fit.change(),
        "Fit.spatial_variation rows": fit.spatial_variation(draws=100).index,
        "Fit.settings": fit.settings,
        "Fit.to_dict": fit.to_dict(),
        "compare": icar.compare({"a": fit, "b": fit}),
        "expected_counts": icar.expected_counts(rows, "cases", "people", "age", id="id"),
    }
    return {f"panel: {key}": value for key, value in found.items()}


@functools.cache
def of_kind(kind):
    """A selection and a fit on North Carolina, with one response missing."""
    response, options = KINDS[kind]
    table = icar.read_table(datasets.NC_SIDS_TABLE).rename(columns={"nonwhite": "INC"})
    table.loc[3, "deaths"] = np.nan
    table["rate"] = 1000 * (table["deaths"] + 1) / table["births"]
    selection = icar.select(
        f"{response} ~ INC", table, datasets.NC_SIDS_GRAPH, id="fips", **options
    )
    return selection, selection.fit(["INC"], spatial=True)


def exported_names(selection, fit, prefix):
    """The columns of the files that other programs read."""
    with tempfile.TemporaryDirectory() as folder:
        regions, table = Path(folder, "regions.gpkg"), Path(folder, "table.csv")
        icar.write_map(fit, regions, polygons=datasets.NC_SIDS_MAP, names="name")
        found = {"write_map": geopandas.read_file(regions)}
        for result in (selection, fit):
            icar.write_summary(result, table)
            found[f"write_summary of a {type(result).__name__}"] = pd.read_csv(table)
    return {prefix + key: value for key, value in found.items()}


def shared_names(selection, fit, prefix):
    """Of the results that every kind of model has."""
    found = {
        "Selection.checks": selection.checks,
        "Selection.checks rows": selection.checks.index,
        "Selection.effects": selection.effects(),
        "Selection.settings": selection.settings,
        "Selection.to_dict": selection.to_dict(),
        "Fit.contrast": fit.contrast({"INC": 1}).index,
        "Fit.effects": fit.effects(),
        "Fit.leave_one_out": fit.leave_one_out,
        "Fit.regions_at": fit.regions_at(0.9),
        "Fit.regions_at link": fit.regions_at(0.9, "link"),
        "Fit.settings": fit.settings,
        "Fit.spatial_variation": fit.spatial_variation(),
        "Fit.spatial_variation rows": fit.spatial_variation().index,
        "Fit.summary rows": fit.summary().index,
        "Fit.to_dict": fit.to_dict(),
    }
    return {prefix + key: value for key, value in found.items()}


def analysed(formula):
    given = formula, columbus(), datasets.COLUMBUS_GRAPH
    fit, selection = icar.fit(*given, id="POLYID"), icar.select(*given, id="POLYID")
    return {
        "inclusion": selection.inclusion.to_dict(),
        "median": fit.summary()["median"].to_dict(),
        "fitted": fit.regions["fitted"].iloc[::8].tolist(),
    }


def values(kind):
    """One number or a few of each result, which fix its scale and its meaning."""
    selection, fit = of_kind(kind)
    regions = fit.regions.iloc[::25]
    return {
        "spatial_probability": [selection.spatial_probability],
        "effects": selection.effects().select_dtypes("number").iloc[0].tolist(),
        "summary": fit.summary()["median"].tolist(),
        **{name: regions[name].tolist() for name in ("observed", "fitted", "lower", "upper")},
        "link": fit.regions_at(0.9, "link")["fitted"].iloc[::25].tolist(),
        "exceedance": [fit.exceedance(regions["fitted"].mean()).mean()],
        "log_density": [fit.leave_one_out["log_density"].sum()],
    }


def released(part):
    return json.loads(RECORD.read_text(encoding="utf-8"))[part]


def test_names_stay_and_keep_their_order():
    now = names()
    for key, listed in released("names").items():
        assert [name for name in now[key] if name in listed] == listed, key


def test_calls_keep_their_meaning():
    now = signatures()
    for name, earlier in released("signatures").items():
        positional = [p for p in earlier if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[name][: len(positional)] == positional, name
        assert [p for p in earlier if p not in now[name]] == [], name
        added = [p for p in now[name] if p not in earlier]
        assert [p for p in added if p[2] == "required"] == [], name


def test_flags_stay():
    now = options()
    for flag, (kind, choices) in released("options").items():
        if (kind, now[flag][0]) != ("Choice", "StringParamType"):  # which takes every choice
            assert now[flag][0] == kind, flag
            assert set(choices) <= set(now[flag][1]), flag


@pytest.mark.parametrize("formula", FORMULAS)
def test_formulas_keep_their_labels_and_values(formula):
    now, earlier = analysed(formula), released("formulas")[formula]
    for part in ("inclusion", "median"):
        assert list(now[part]) == list(earlier[part])
    for part, values in earlier.items():
        assert now[part] == pytest.approx(values, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_response_keeps_its_values(kind):
    # Counts are approximate, so a better approximation may move them a little.
    within = {"counts": 0.01, "binomial": 0.01, "known errors": 1e-4}.get(kind, 1e-7)
    now = values(kind)
    for part, earlier in released("values")[kind].items():
        assert now[part][: len(earlier)] == pytest.approx(earlier, rel=within), part


def record():
    # Once these pass, today's entries hold all that the earlier ones did.
    test_names_stay_and_keep_their_order()
    test_calls_keep_their_meaning()
    test_flags_stay()
    now = {
        "names": names(),
        "signatures": signatures(),
        "options": options(),
        "formulas": {formula: analysed(formula) for formula in FORMULAS} | released("formulas"),
        "values": {kind: values(kind) for kind in KINDS} | released("values"),
    }
    parts = []
    for part, entries in now.items():
        lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
        parts.append(f'"{part}": {{\n' + ",\n".join(lines) + "\n}")
    RECORD.write_text("{\n" + ",\n".join(parts) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    record()
