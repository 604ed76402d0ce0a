"""Helper processes, and the pool that spreads one job over all cores."""
