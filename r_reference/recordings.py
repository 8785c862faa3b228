"""What ref.ICAR returned on small cases, with their inputs. Reading them needs no R."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .bridge import Answers, Floats

FOLDER = Path(__file__).parent / "recorded"


@dataclass(frozen=True)
class Recording:
    name: str
    y: Floats
    X: Floats
    H: Floats
    rest: dict[str, Any]

    @property
    def answers(self) -> Answers:
        fields: dict[str, Any] = {
            name: values if name in ("model_type", "model_form") else np.array(values)
            for name, values in self.rest["answers"].items()
        }
        return Answers(**fields)


def inputs_to_json(y: Floats, X: Floats, H: Floats) -> dict[str, Any]:
    pairs = zip(*np.nonzero(np.triu(H, 1)), strict=True)
    return {
        "y": y.tolist(),
        "X": X.tolist(),
        "edges": [[int(i), int(j), -H[i, j]] for i, j in pairs],
    }


def inputs_from_json(case: dict[str, Any]) -> tuple[Floats, Floats, Floats]:
    adjacency = np.zeros((len(case["y"]),) * 2)
    for i, j, weight in case["edges"]:
        adjacency[i, j] = adjacency[j, i] = weight
    return np.array(case["y"]), np.array(case["X"]), np.diag(adjacency.sum(axis=1)) - adjacency


def load(kind: str, folder: Path = FOLDER) -> list[Recording]:
    """`kind` is "selection" or "mcmc"."""
    cases = json.loads((folder / f"{kind}.json").read_text())["cases"]
    return [Recording(case["name"], *inputs_from_json(case), case) for case in cases]
