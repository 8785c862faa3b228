"""From files and objects to a checked neighbour graph."""

from .graph import Graph

__all__ = ["Graph"]
