"""Several periods, and groups of regions. In: rows on a map. Out: a `ModelSet` or a `ModelFit`.

docs/panels-method.md has the mathematics. The modules follow it in this order:

covariance   the lasting and the passing effects, given the variances
prior        the prior on the variances, and the coordinates in which they are integrated
model        the data, laid out by region and period
regression   the Gaussian algebra at given variances and sites
mode         where the variances' posterior lies
points       importance sampling: where to put the points, and their weights
posterior    the model at those points
coefficients, models           any subset of the covariates, and all of them
fit, cells, variances, draws   the rest of one model's posterior
simulation                     effects drawn from the model
"""
