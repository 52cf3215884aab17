"""Bayesian inference for Weibull lives.

"The paper" in these modules is Clarotti, Billy and Lannoy's "The RAMS analyses in the face of
ageing".
"""
