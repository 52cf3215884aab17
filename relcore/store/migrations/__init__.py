"""One numbered file for each format of the store."""
