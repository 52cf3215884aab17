"""This folder holds all that belongs to `method: pooled_life`."""
