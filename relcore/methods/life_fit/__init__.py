"""This folder holds all that belongs to `method: life_fit`."""
