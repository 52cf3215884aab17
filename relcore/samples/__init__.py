"""Typed, validated arrays: what the mathematics reads."""
