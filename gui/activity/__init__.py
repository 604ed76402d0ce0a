"""Every run and its outcome."""
