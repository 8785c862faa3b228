"""In: a `Spectrum`. Out: the reference prior, and the log marginals of any batch of models.

`priors` has the two published forms of the prior. `integrand` has the form that selection uses.
"""
