"""Writes a snapshot's files to disk. `plan.py` works out what will happen, and `run.py` does it."""
