"""Block diagrams: the life of a system, from those of its blocks."""
