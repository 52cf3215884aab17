"""This folder holds all that belongs to `method: repair_fit`."""
