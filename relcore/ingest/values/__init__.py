"""These modules turn cells into numbers, dates, statuses and labels."""
