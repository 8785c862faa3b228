"""`fit`, and its result."""

from .draws import Draws
from .entry import fit, fit_problem
from .result import Fit

__all__ = ["Draws", "Fit", "fit", "fit_problem"]
