"""`select`, `fit` and `simulate`, their results, and the checks of a model."""
