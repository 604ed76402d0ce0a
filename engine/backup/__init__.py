"""Saves folders on disk as a snapshot. Start reading at `run.py`."""
