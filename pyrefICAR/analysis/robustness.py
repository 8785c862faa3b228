"""The sensitivity that the command and `to_dict` give unasked, where it is cheap."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..errors import NumericalError
from .engine import Engine
from .records import plain
from .result import problem_of

if TYPE_CHECKING:
    from .selection import Selection


@dataclass(frozen=True)
class Robustness:
    """The two usual tables of `Selection.sensitivity`, or the reason that there are none."""

    by_b: pd.DataFrame | None = None
    by_model_prior: pd.DataFrame | None = None
    left_out: str | None = None

    @classmethod
    def of(cls, selection: "Selection") -> "Robustness":
        # Every model is weighed again for each of about eight other settings.
        most = Engine.kind_for(problem_of(selection).layout).most_for_sensitivity
        if selection.settings["search"] == "mcmc":
            return cls._without("each setting would need a search of its own")
        if len(selection.inclusion) > most:
            return cls._without(f"it is slow with more than {most} candidates")
        try:
            return cls(selection.sensitivity(), selection.sensitivity(model_prior=True))
        except NumericalError:
            return cls._without("some other settings could not be computed accurately")

    @classmethod
    def _without(cls, reason: str) -> "Robustness":
        return cls(
            left_out=f"The sensitivity is left out, because {reason}. To see it, run again with "
            "another b= (--b) or model_prior= (--model-prior)."
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "b": _rows(self.by_b),
            "model_prior": _rows(self.by_model_prior),
            "left_out": self.left_out,
        }


def _rows(table: pd.DataFrame | None) -> list[dict[str, Any]]:
    if table is None:
        return []
    return [
        {
            table.index.name: setting,
            "inclusion": dict(zip(table.columns[:-1], map(plain, inclusion), strict=True)),
            "spatial_probability": plain(spatial),
        }
        for setting, (*inclusion, spatial) in zip(
            table.index.tolist(), table.to_numpy().tolist(), strict=True
        )
    ]
