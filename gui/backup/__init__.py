"""Starting a backup, and making room for one. Several screens and the tray do both."""
