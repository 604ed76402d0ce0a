"""The Space tab: which files and folders take the most space."""
