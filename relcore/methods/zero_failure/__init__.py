"""This folder holds all that belongs to `method: zero_failure`."""
