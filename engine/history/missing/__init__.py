"""Finds what the snapshots have and this computer no longer has."""
