"""One module per `method:`, from its settings and samples to result rows."""
