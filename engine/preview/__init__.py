"""Decodes files for previews and thumbnails, in confined helper processes, and compares texts."""
