"""In: one Gaussian model's integrand. Out: the laws of its coefficients and regions, and draws.

`mixtures`, `averaging` and `moran` serve any kind of model.
"""
