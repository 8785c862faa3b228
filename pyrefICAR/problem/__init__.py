"""In: a table, a graph and a formula. Out: a `Problem`, the checked arrays of an analysis."""
