"""Adds Backstay to the context menus of this user's file managers, and removes it again."""

from typing import NamedTuple

from engine import system
from engine.atomic import write_atomically
from engine.errors import ProfileError, reason
from engine.profile import Profile
from engine.translation import tr
from gui.state.autostart import window_command


class MenuEntries(NamedTuple):
    for_user: bool
    for_everyone: bool
    advice: str


def find_menu_entries(profile: Profile) -> MenuEntries:
    return MenuEntries(
        system.has_menu_entries(profile.data.parent),
        system.has_menu_entries_for_everyone(),
        system.menu_entries_advice(),
    )


def set_menu_entries(profile: Profile, wanted: bool) -> None:
    for name, content in system.menu_entries(window_command()).items():
        path = profile.data.parent / name
        try:
            if wanted:
                path.parent.mkdir(parents=True, exist_ok=True)
                # Dolphin runs a user's entry only if its file is executable.
                write_atomically(str(path), content, mode=0o700)
            elif path.exists():
                path.unlink()
        except OSError as error:
            raise ProfileError(
                tr("Cannot change {path}: {reason}.", path=path, reason=reason(error))
            ) from error
