"""A factor on the hazard that changes with the calendar: its drift, its season and its noise."""
