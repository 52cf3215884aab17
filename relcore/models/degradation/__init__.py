"""Degradation processes, and the lives that they lead to."""
