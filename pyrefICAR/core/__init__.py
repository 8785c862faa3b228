"""The numerics. In: arrays and a graph's Laplacian. Out: the two objects of `interface`.

The folders follow docs/method.md, and each imports only those before it:
base, spectral, marginal, subsets, posterior. `gaussian` puts them together.
"""
