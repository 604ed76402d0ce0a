"""Setting up a backup, and changing it later."""
