"""Fitted models: what a method leaves for decisions, plots and Python users."""
