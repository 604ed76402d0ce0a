"""Looking after a repository: clean-up, check, repair, test restore and copy."""
