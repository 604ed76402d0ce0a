"""Where the files of a repository live."""
