"""Bytes to values and back, as restic repositories store them. No I/O."""
