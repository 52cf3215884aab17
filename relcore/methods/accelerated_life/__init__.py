"""This folder holds all that belongs to `method: accelerated_life`."""
