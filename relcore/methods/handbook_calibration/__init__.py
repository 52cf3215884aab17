"""This folder holds all that belongs to `method: handbook_calibration`."""
