"""An open repository: its keys, locks, index and blobs."""
