"""Previews of files: loading them, showing them, and the large preview window."""
