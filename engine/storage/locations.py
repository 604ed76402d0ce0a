"""The table of storage kinds, and the way from a location in restic's syntax to its storage."""

import os
import re

from engine.errors import InvalidInput
from engine.storage import local, rclone, rest, s3, sftp, smb, webdav
from engine.storage.protocol import Storage, StorageKind, StorageOptions
from engine.translation import tr

# In the order in which the window offers them.
KINDS = {
    kind.prefix: kind
    for kind in (local.KIND, sftp.KIND, s3.KIND, rest.KIND, rclone.KIND, webdav.KIND, smb.KIND)
}

Location = str | os.PathLike[str]


def kind_of(location: Location) -> StorageKind:
    """The kind that a location's prefix names. A path object is always local, whatever its name."""
    text = _as_text(location)
    if not text or "\0" in text:
        raise InvalidInput(tr("The location is empty or not a valid path."))
    prefix, colon, address = text.partition(":")
    if not colon or "/" in prefix:
        return local.KIND
    if not (kind := KINDS.get(prefix)):
        refusal = tr("Backstay cannot use “{kind}:” locations.", kind=prefix)
        raise InvalidInput(f"{refusal} {_alternative_to(prefix)}")
    if not address or (kind is not local.KIND and re.search("[\0-\x1f\ud800-\udfff]", address)):
        raise kind.invalid_location()
    return kind


def open_storage(location: Location, options: StorageOptions | None = None, secret: str = "") -> Storage:
    """The storage at a location. It connects on first use. Without options, restic's variables apply."""
    return kind_of(location).open(_as_text(location), options or StorageOptions(use_environment=True), secret)


def _as_text(location: Location) -> str:
    return location if isinstance(location, str) else os.path.join(os.curdir, location)


def _alternative_to(prefix: str) -> str:
    """What to write instead of a prefix that restic or a web browser would accept."""
    match prefix:
        case "http" | "https":
            return tr("Put “rest:”, “s3:” or “webdav:” in front, to say what kind of server it is.")
        case "b2" | "gs":
            return tr("Reach that service through “s3:” or “rclone:”.")
        case "azure" | "swift":
            return tr("Reach that service through “rclone:”.")
        case "ssh":
            return tr("Start with “sftp:”.")
    return tr("For a folder with a colon in its name, start with “local:”.")
