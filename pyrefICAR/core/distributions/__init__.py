"""Mixtures, their moments and their quantiles, which all the models share."""
