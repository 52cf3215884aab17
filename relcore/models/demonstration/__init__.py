"""Demonstration test plans, after Coolen and Coolen-Schrijner."""
