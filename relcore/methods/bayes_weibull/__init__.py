"""This folder holds all that belongs to `method: bayes_weibull`."""
