"""Looking after a repository: clean-up, check and repair."""
