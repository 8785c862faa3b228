"""One period and no groups: the integral over the two variances, sigma^2 and kappa.

model, prior              the data, and the prior on the variances
regression, sites         the Gaussian algebra and expectation propagation, at given variances
mode, interpolation       where the variances' posterior lies, and polynomials over that rectangle
integral, fraction        I(1) and I(b)
models, refinement        all subsets of the covariates: the `ModelSet`
fit                       one model: the `ModelFit`, from variances, coefficients, regions and draws
"""
