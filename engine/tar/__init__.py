"""GNU tar's incremental backups, in and out."""
