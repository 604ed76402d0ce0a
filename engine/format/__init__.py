"""Encodes and decodes what restic repositories store. Nothing in here does I/O."""
