"""The dialogs for restoring and exporting files, which several screens open."""
