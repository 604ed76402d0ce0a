"""Retention: deciding which snapshots to keep, forgetting the others, and undoing that."""
