"""From folders on disk to a snapshot."""
