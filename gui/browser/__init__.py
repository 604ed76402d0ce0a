"""The Browse tab: the snapshots, the files in them, and the versions of a file."""
