"""Finds the files that ship with Backstay: icons, presets, sample text and translations."""

from pathlib import Path

# Found by its place, and never imported: a user's own `resources.py` on the path would be imported instead.
RESOURCES = Path(__file__).parent.parent / "resources"
