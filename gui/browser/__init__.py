"""Snapshots, their files, and getting those back."""
