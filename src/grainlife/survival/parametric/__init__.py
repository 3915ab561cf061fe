"""Weibull and lognormal lives whose logarithm is linear in the covariates, with exact bounds."""
