"""From cells to numbers, dates and words."""
