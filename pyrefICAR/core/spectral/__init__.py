"""In: a graph's Laplacian and the table's columns. Out: a `Spectrum`, and solves with O + tau H.

The dense solver uses one eigendecomposition, and the sparse one a few factorisations.
"""
