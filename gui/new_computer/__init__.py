"""Restoring everything and continuing an old backup, as on a new computer."""
