"""Forecasts and replacement policies, from any fitted model of failure."""
