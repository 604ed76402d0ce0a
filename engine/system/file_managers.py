"""The files that put Backstay into the context menus of Nautilus, Dolphin and Nemo.

No shell is involved: each file manager passes the chosen file to Backstay as one argument.
"""

import glob
import os
from collections.abc import Sequence
from pathlib import Path

from engine.system.desktop import APP_ID, command_line
from engine.translation import tr

_NAUTILUS = f"nautilus-python/extensions/{APP_ID.replace('.', '_')}.py"
_NAUTILUS_EXTENSION = '''\
"""Adds Backstay to the context menus of Nautilus."""

from gi.repository import Gio, GObject, Nautilus

COMMAND = {command!a}
VERSIONS = {versions!a}
MISSING = {missing!a}


class BackstayMenu(GObject.GObject, Nautilus.MenuProvider):
    # Before version 43, Nautilus passes its window first.
    def get_file_items(self, *arguments):
        files = arguments[-1]
        return self._items("selection", files[0]) if len(files) == 1 else []

    def get_background_items(self, *arguments):
        return self._items("background", arguments[-1])

    def _items(self, place, file):
        if file.get_uri_scheme() != "file":
            return []
        command = [*COMMAND, file.get_uri()]
        label = MISSING if file.is_directory() else VERSIONS
        item = Nautilus.MenuItem(name="Backstay::" + place, label=label)
        item.connect("activate", lambda _: Gio.Subprocess.new(command, Gio.SubprocessFlags.NONE))
        return [item]
'''
_DOLPHIN_SERVICE = """\
[Desktop Entry]
Type=Service
MimeType={types};
Actions=backstay;
X-KDE-Priority=TopLevel
X-KDE-Protocols=file
X-KDE-RequiredNumberOfUrls=1

[Desktop Action backstay]
Name={name}
Icon=document-revert
Exec={command} %u
"""
_NEMO_ACTION = """\
[Nemo Action]
Name={name}
Comment=Backstay
Icon-Name=document-revert
Exec={command} {argument}
Selection={selection}
Extensions={kinds};
UriScheme=file
"""


def menu_entries(command: Sequence[str]) -> dict[str, bytes]:
    """The content of each file, by its path in a data folder such as /usr/share or ~/.local/share."""
    versions, missing, line = tr("Previous versions"), tr("Restore missing files"), command_line(command)
    texts = {_NAUTILUS: _NAUTILUS_EXTENSION.format(command=list(command), versions=versions, missing=missing)}
    for key, name, types in (("versions", versions, "all/allfiles"), ("missing", missing, "inode/directory")):
        texts[f"kio/servicemenus/{APP_ID}.{key}.desktop"] = _DOLPHIN_SERVICE.format(
            name=name, types=types, command=line
        )
    # Nemo escapes a path, but not the apostrophes in a URL. A URL has no double quotes.
    for key, name, selection, kinds, argument in (
        ("versions", versions, "s", "nodirs", '"%U"'),
        ("missing", missing, "s", "dir", '"%U"'),
        ("background", missing, "none", "any", "%P"),
    ):
        texts[f"nemo/actions/{APP_ID}.{key}.nemo_action"] = _NEMO_ACTION.format(
            name=name, selection=selection, kinds=kinds, command=line, argument=argument
        )
    return {path: os.fsencode(text) for path, text in texts.items()}


def has_menu_entries(folder: Path) -> bool:
    return os.path.exists(folder / _NAUTILUS)


def has_menu_entries_for_everyone() -> bool:
    """Whether a package has installed them."""
    folders = os.environ.get("XDG_DATA_DIRS") or "/usr/local/share:/usr/share"
    return any(has_menu_entries(Path(folder)) for folder in folders.split(":") if folder)


def menu_entries_advice(prefix: str = "/usr") -> str:
    """What the user has to install before the entries show, or ""."""
    patterns = (f"{prefix}/lib*/{inner}nautilus/extensions-*/libnautilus-python.so" for inner in ("", "*/"))
    if not os.path.exists(f"{prefix}/bin/nautilus") or any(map(glob.glob, patterns)):
        return ""
    return tr(
        "GNOME Files (Nautilus) shows these entries only after you install the package python3-nautilus. "
        "On Fedora it is called nautilus-python."
    )
