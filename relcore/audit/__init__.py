"""Checking, replaying, explaining, comparing and exporting published runs."""
