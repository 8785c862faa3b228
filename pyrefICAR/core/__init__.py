"""The numerics. In: arrays and a graph's Laplacian. Out: the two objects of `interface`.

Each folder imports only those before it:

linalg          sparse orderings and Cholesky factors
spectral        sums over the Laplacian's spectrum, with or without an eigendecomposition
marginal        the reference prior, and a Gaussian model's marginal likelihood
subsets         the sum over all models, or a search among them
distributions   mixtures, with their moments and quantiles
gaussian        the paper's model
latent          counts and known errors
panel           periods and groups

A docstring's "Method" names a heading of docs/method.md, whose symbols are used throughout: H is
the Laplacian, n counts regions, p a model's columns and q = p - 1 its slopes, Omega = I + H^+/tau,
and S^2 is the generalised residual sum of squares.
"""
