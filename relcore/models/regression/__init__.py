"""Covariates, and the life models that depend on them."""
