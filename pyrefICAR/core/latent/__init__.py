"""In: counts, or estimates with known errors. Out: a `ModelSet` or a `ModelFit` for them.

docs/counts-method.md has the mathematics. The modules follow it in this order:

family, counts, known_errors   each region's likelihood
tilted                         a count's likelihood times a normal law
field, regression, sites       the Gaussian algebra and expectation propagation, at given variances
prior, layer, mode             the prior on (sigma^2, kappa), and where their posterior lies
surface, grid, fraction        I(1) and I(b), from a few values of the variances
scorer, own_sites, models      all models
anchor, posterior              one model's coefficients
fit, variances, regions, leave_one_out, deletions, draws    the rest of its posterior
"""
