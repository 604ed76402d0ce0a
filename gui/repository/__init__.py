"""The page of a storage (a restic repository), and the dialogs that open one and manage its passwords."""
