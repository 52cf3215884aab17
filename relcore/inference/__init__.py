"""Parameters, optimisers and confidence bounds, for any likelihood.

A model implements `likelihood.Likelihood`. `fit.maximise` finds and verifies its maximum, and
`intervals.estimate` gives any quantity of that fit with Wald, profile or bootstrap bounds.
"""
