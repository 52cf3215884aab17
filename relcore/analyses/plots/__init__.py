"""The charts of each method, for one group at a time."""
