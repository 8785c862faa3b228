"""The functions of the R package ref.ICAR, with dots changed to underscores."""

from .analysis import ref_analysis, shape_H
from .probs import probs_icar
from .sampling import ref_MCMC, ref_plot, ref_summary, reg_summary

__all__ = [
    "probs_icar",
    "ref_MCMC",
    "ref_analysis",
    "ref_plot",
    "ref_summary",
    "reg_summary",
    "shape_H",
]
