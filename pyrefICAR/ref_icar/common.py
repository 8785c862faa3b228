"""R's lists, and R's arguments as a problem."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..formulas.design import Design
from ..problem.arrays import covariate_array, graph_in_order, response_array
from ..problem.layout import Layout
from ..problem.problem import Problem
from ..responses.response import Response


class Fields(Mapping[str, Any]):
    """An R list: read a field as result.probs_mat, result["probs_mat"] or result["probs.mat"]."""

    def __init__(self, **fields: Any) -> None:
        vars(self).update(fields)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("Results cannot be changed.")

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"There is no field '{name}'. The fields are {', '.join(self)}.")

    def __getitem__(self, name: str) -> Any:
        return vars(self)[str(name).replace(".", "_")]

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))

    def __repr__(self) -> str:
        with np.printoptions(threshold=40, precision=4):
            return "\n\n".join(f"${name}\n{value}" for name, value in self.items())


def array_problem(y: Any, X: Any, H: Any, name: str) -> tuple[Problem, float]:
    """The problem, and the constant that X's first column holds."""
    graph = graph_in_order(H, X, y)
    response = Response(name, response_array(y, name, graph), np.zeros(len(graph)))
    covariates, names, constant = covariate_array(X, graph, intercept_first=True)
    layout, k = Layout.of(graph, response), len(names)
    design = Design(covariates[layout.kept], names, names, [], np.arange(k), np.zeros((k, k), bool))
    return Problem.of(f"Y ~ {' + '.join(names) or 1}", response, design, layout), constant
