"""Imports and exports GNU tar's incremental backups.

Such a backup is a *chain* of archives, called *levels*: level 0 holds everything, and each later level holds
what changed. tar remembers the latest level in a .snar file.
"""
