"""The Activity tab, which lists every run and its outcome."""
