"""Forecasts and replacement policies, from any fitted law of failure."""
