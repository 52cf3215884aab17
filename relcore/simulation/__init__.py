"""Simulated data sets with known parameters: one module for each method."""
