"""Writes the file managers' context menu entries for a package: menu_entries.py SHARE-FOLDER"""

import sys
from pathlib import Path

from engine import system

for name, content in system.menu_entries(["/usr/bin/backstay"]).items():
    path = Path(sys.argv[1], name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
