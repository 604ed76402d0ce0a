"""A plan's home screen, which says whether its files are backed up."""
