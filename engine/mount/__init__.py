"""Shows a repository's snapshots as a read-only folder, which any program can read."""
