"""Repairable systems: virtual-age models, their likelihood, and what they predict."""
