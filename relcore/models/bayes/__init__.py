"""Bayesian inference for Weibull lives, after Clarotti, Billy and Lannoy."""
