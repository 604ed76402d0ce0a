"""The files that the system and the desktop put into a home folder, by their paths within it."""

import filecmp
import os
import re

SKELETON = b"/etc/skel"
_HOME = re.compile(rb"/(?:(?:home|var/home|Users)/[^/]+|root)(?=/|$)")
_KEYRINGS = (b".local/share/keyrings/", b".local/share/kwalletd/")
# What a desktop, a browser and a shell write by themselves, as the start of a path.
_FIRST_LOGIN = (
    *(b".config/", b".local/share/", b".local/state/", b".cache/", b".var/app/", b"snap/"),
    *(b".mozilla/", b".pki/", b".dbus/", b".gnome", b".kde", b".cinnamon/", b".linuxmint/", b".gtkrc"),
    *(b".xsession-errors", b".Xauthority", b".ICEauthority", b".dmrc", b".face", b".pam_environment"),
    *(b".bash_history", b".zsh_history", b".zcompdump", b".lesshst", b".viminfo", b".wget-hsts"),
    *(b".sudo_as_admin_successful", b".ssh/known_hosts", b".gnupg/pubring.kbx", b".gnupg/trustdb.gpg"),
)


def home_above(path: bytes) -> bytes | None:
    """The home folder that an absolute path is or lies in, judged by the usual names."""
    return found[0] if (found := _HOME.match(path)) else None


def is_made_by_system(home: bytes, path: bytes) -> bool:
    """Whether an entry is an unedited copy from the skeleton for new accounts, or made by logging in."""
    if path.startswith(_FIRST_LOGIN):
        return True
    try:
        return filecmp.cmp(os.path.join(home, path), os.path.join(SKELETON, path), shallow=False)
    except OSError:
        return False


def is_programs_folder(name: bytes) -> bool:
    """Whether an entry at the top of a home folder belongs to programs, and not to the person."""
    return name.startswith(b".") or name == b"snap"


def is_keyring_file(path: bytes) -> bool:
    return path.startswith(_KEYRINGS)
