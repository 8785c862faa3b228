"""Pictures of results. Each draws on the given matplotlib axes, or new ones, and returns them."""

from .output.plots.charts import inclusion, leave_one_out, models, sensitivity, tau
from .output.plots.maps import choropleth
from .output.plots.periods import paths, trend
from .output.plots.sizes import coefficients, curve, effects

__all__ = [
    "choropleth",
    "coefficients",
    "curve",
    "effects",
    "inclusion",
    "leave_one_out",
    "models",
    "paths",
    "sensitivity",
    "tau",
    "trend",
]
