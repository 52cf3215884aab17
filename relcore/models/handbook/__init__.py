"""The handbook models of failure rates, and their calibration on returns."""
