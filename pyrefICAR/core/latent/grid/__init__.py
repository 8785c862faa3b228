"""One period and no groups: the integral over the two variances, sigma^2 and kappa."""
