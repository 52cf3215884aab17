"""Comparisons between the lives of several levels, such as suppliers or designs."""
