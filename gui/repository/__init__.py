"""A repository's own screen."""
