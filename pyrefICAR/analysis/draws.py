"""Draws from a fit's posterior."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..errors import count
from ..files.access import optional


@dataclass(frozen=True, repr=False, eq=False)
class Draws:
    """Independent draws; the first axis of each array runs over them."""

    beta: Floats  # (draws, terms), the intercept first
    sigma2: Floats
    tau: Floats  # noise over spatial variance; infinite in a model without the spatial effect
    phi: Floats | None  # (draws, regions), in the data's order
    terms: tuple[str, ...]
    regions: pd.Index
    # For counts and known errors:
    kappa: Floats | None = None
    eta: Floats | None = None  # (draws, regions), without the exposure

    def __post_init__(self) -> None:
        for array in (self.tau, *self._arrays().values()):
            array.flags.writeable = False

    def _arrays(self) -> dict[str, Floats]:
        spatial = "tau" if self.kappa is None else "kappa"
        arrays = {name: getattr(self, name) for name in ("beta", "sigma2", spatial, "phi", "eta")}
        return {name: array for name, array in arrays.items() if array is not None}

    def to_arviz(self) -> Any:
        """One chain: an InferenceData under ArviZ 0.x, a DataTree under 1.x."""
        arviz = optional("arviz", "arviz", "to_arviz")
        posterior = {name: np.array(array[None]) for name, array in self._arrays().items()}
        if np.isinf(self.tau).all():
            del posterior["tau" if self.kappa is None else "kappa"]
        labels = {
            "coords": {"term": list(self.terms), "region": self.regions.to_numpy()},
            "dims": {"beta": ["term"], "phi": ["region"], "eta": ["region"]},
        }
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=posterior, **labels)
        return arviz.from_dict({"posterior": posterior}, **labels)

    def __repr__(self) -> str:
        regions = count(len(self.regions), "region")
        sizes = {"beta": count(len(self.terms), "term"), "phi": regions, "eta": regions}
        listed = [f"{name} ({sizes[name]})" if name in sizes else name for name in self._arrays()]
        return f"{count(len(self.tau), 'independent draw')} of {', '.join(listed)}"
