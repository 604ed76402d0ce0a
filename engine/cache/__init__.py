"""Encrypted copies on this computer, for speed and for when a repository is out of reach."""
