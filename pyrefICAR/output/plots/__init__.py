"""Pictures of results. `pyrefICAR.plots` offers the public ones."""
