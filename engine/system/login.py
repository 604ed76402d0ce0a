"""The desktop entry that starts Backstay at login. The desktop's own settings edit it too."""

import codecs
import os
import re
import shlex
import shutil
from collections.abc import Sequence
from pathlib import Path

from engine.system.desktop import APP_ID, command_line

_GROUP = "[Desktop Entry]"
# For each key by which a desktop switches an entry off, the values that do so.
_SWITCHES = {
    "Hidden": ("true", "1"),
    "X-GNOME-Autostart-enabled": ("false", "0"),
    "X-MATE-Autostart-enabled": ("false", "0"),
}
_CONDITIONS = ("OnlyShowIn", "NotShowIn", "TryExec")
# An Exec line as some installation of Backstay wrote it. Any other was written by the user.
_OWN_COMMAND = re.compile(r'("(\\.|[^"])*"|\S+)( -P -m gui\.app)? --background')


def login_entry_path(config: Path) -> Path:
    """The file that makes the desktop start Backstay at login. `config` is Backstay's settings folder."""
    return config.parent / "autostart" / f"{APP_ID}.desktop"


def is_login_entry_on(content: bytes) -> bool:
    """Whether the present desktop would run an entry with this content."""
    keys = _keys(_lines(content))
    desktops = set(filter(None, os.environ.get("XDG_CURRENT_DESKTOP", "").split(":")))
    return not (
        not keys.get("Exec")
        or any(keys.get(key, "").lower() in off for key, off in _SWITCHES.items())
        or desktops.intersection(keys.get("NotShowIn", "").split(";"))
        or (keys.get("OnlyShowIn") and not desktops.intersection(keys["OnlyShowIn"].split(";")))
        or (keys.get("TryExec") and not shutil.which(keys["TryExec"]))
    )


def login_entry(command: Sequence[str], earlier: bytes = b"") -> bytes:
    """An entry that is switched on and runs the command.

    It keeps what the user added to an `earlier` one, such as a delay, or a command of their own that works.
    """
    lines = _lines(earlier)
    if _GROUP not in lines:
        lines = [_GROUP]
    keys, group = _keys(lines), _main_group(lines)
    if not is_login_entry_on(earlier):
        lines[group] = [line for line in lines[group] if _pair(line)[0] not in (*_SWITCHES, *_CONDITIONS)]
    wanted = {"Type": "Application", "Name": keys.get("Name") or "Backstay", "Icon": keys.get("Icon", APP_ID)}
    if not _is_users_command(keys.get("Exec", "")):
        wanted["Exec"] = command_line(command)
    for key, value in wanted.items():
        if keys.get(key) != value:
            group = _main_group(lines)
            lines[group] = [*(line for line in lines[group] if _pair(line)[0] != key), f"{key}={value}"]
    return os.fsencode("\n".join(lines) + "\n")


def _is_users_command(line: str) -> bool:
    try:
        return not _OWN_COMMAND.fullmatch(line) and bool(shutil.which(shlex.split(line)[0]))
    except (ValueError, IndexError):
        return False


def _lines(content: bytes) -> list[str]:
    return [os.fsdecode(line.strip()) for line in content.removeprefix(codecs.BOM_UTF8).splitlines()]


def _main_group(lines: list[str]) -> slice:
    """Where the entry's own keys are. Later groups describe other things, with the same keys."""
    start = lines.index(_GROUP) + 1 if _GROUP in lines else len(lines)
    return slice(start, next((n for n in range(start, len(lines)) if lines[n].startswith("[")), len(lines)))


def _keys(lines: list[str]) -> dict[str, str]:
    return dict(map(_pair, lines[_main_group(lines)]))


def _pair(line: str) -> tuple[str, str]:
    key, _, value = line.partition("=")
    return key.strip(), value.strip()
