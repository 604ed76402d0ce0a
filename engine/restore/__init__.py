"""From a snapshot to files on disk."""
