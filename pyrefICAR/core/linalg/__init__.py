"""Sparse Cholesky factors: orderings, solves and the diagonal of the inverse.

`ordering` limits fill. `factors` wraps SuperLU. `batch_factors` is an elimination in NumPy, of many
matrices at once: first the `leaves`, and then fronts. `elimination_tree` finds those, `fronts` lays
them out in memory, and `front_factors` does the arithmetic. `block_factors` is for a matrix of
blocks, and `dense` serves both. Method: Computation, "Factorising".
"""
