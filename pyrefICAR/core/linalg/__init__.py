"""Sparse Cholesky factors: orderings, solves and the diagonal of the inverse.

`ordering` limits fill. `factors` wraps SuperLU. The rest is a multifrontal elimination in NumPy:
`elimination_tree` finds the fronts, `fronts` lays them out in memory, and `front_factors` does the
arithmetic. Method: Computation, "Factorising".
"""
