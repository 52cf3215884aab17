"""Typed, validated arrays: the data as the mathematics reads them."""
