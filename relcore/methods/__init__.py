"""A folder for each `method:`, and the runner that they share."""
