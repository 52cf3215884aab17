"""Degradation processes, and the distributions of life that they imply."""
