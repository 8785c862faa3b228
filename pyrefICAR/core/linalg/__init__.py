"""Sparse Cholesky factors: orderings, fronts, solves and the diagonal of the inverse."""
