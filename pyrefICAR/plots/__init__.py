"""Pictures of results. Each draws on the given matplotlib axes, or new ones, and returns them."""

from .charts import coefficients, inclusion, leave_one_out, models, sensitivity, tau
from .maps import choropleth

__all__ = [
    "choropleth",
    "coefficients",
    "inclusion",
    "leave_one_out",
    "models",
    "sensitivity",
    "tau",
]
