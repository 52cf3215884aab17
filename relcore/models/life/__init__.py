"""Life distributions and their estimators."""
