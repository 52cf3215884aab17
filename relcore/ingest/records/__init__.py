"""These modules decide what a table's columns and rows are, and turn them into units' histories."""
