"""GNU tar's backups: importing, exporting, and looking into a snapshot file."""
