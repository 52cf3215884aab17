"""Repairable systems."""
