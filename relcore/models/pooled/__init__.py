"""One Weibull hazard for a whole fleet, times a gamma factor for each of its groups."""
