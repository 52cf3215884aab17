"""This folder holds all that belongs to `method: compare`."""
