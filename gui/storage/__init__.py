"""Entering where a repository is: in a folder, or on some kind of server."""
