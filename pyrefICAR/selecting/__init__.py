"""`select` and `select_many`, and their results."""

from .entry import select
from .many import select_many
from .result import SPATIAL, Selection
from .results_by_response import Selections

__all__ = ["SPATIAL", "Selection", "Selections", "select", "select_many"]
