"""Lists, mounts and ejects drives through UDisks, the service that file managers use for this."""

import contextlib
import os
from dataclasses import dataclass
from typing import Any

from engine.errors import DriveBusy, DriveError, DriveLocked, DriveRefused
from engine.system.bus import PROPERTIES, BusError, Service, call_service, owner_changes, signals_of
from engine.translation import tr

_NAME = "org.freedesktop.UDisks2"
_MANAGER = Service("SYSTEM", _NAME, "/org/freedesktop/UDisks2", "org.freedesktop.DBus.ObjectManager")
# For the system bus: the signals after which `list_volumes` may give another answer.
VOLUME_SIGNALS = (
    signals_of(_NAME, interface=_MANAGER.interface),
    signals_of(_NAME, interface=PROPERTIES, arg0=f"{_NAME}.Filesystem"),
    owner_changes(_NAME),
)
# Long enough to replay a journal, to flush a slow stick, or to type a password.
ACTION_SECONDS = 300.0

_Objects = dict[str, dict[str, dict[str, Any]]]  # properties by object and interface


@dataclass(frozen=True)
class Volume:
    """A file system on a drive that is plugged in, or an encrypted container that is still locked."""

    handle: str
    uuid: str
    name: str
    size: int
    folders: tuple[str, ...]  # where it is mounted
    is_locked: bool
    container: str  # the UUID of the encrypted container around it, if any
    drive: str  # the same for all volumes of one drive
    plugged_in: int  # differs each time that its drive is plugged in
    is_removable: bool
    is_hidden: bool  # as a recovery partition is


def list_volumes() -> list[Volume] | None:
    """None if UDisks is not there, or does not answer."""
    if (objects := _read_objects()) is None:
        return None
    opened = {each.get("Block", {}).get("CryptoBackingDevice") for each in objects.values()}
    # Unmounting would not free a drive that also holds swap space, or a part of a RAID or a volume group.
    bound = {
        _drive_of(objects, path)
        for path, each in objects.items()
        if each.get("Block", {}).get("IdUsage") == "raid" or each.get("Swapspace", {}).get("Active")
    }
    volumes = []
    for path, each in sorted(objects.items()):
        block, is_locked = each.get("Block", {}), "Encrypted" in each and path not in opened
        if not block.get("IdUUID") or not (is_locked or "Filesystem" in each):
            continue
        drive_path = _drive_of(objects, path)
        drive = objects.get(drive_path, {}).get("Drive", {})
        volumes.append(
            Volume(
                handle=path,
                uuid=block["IdUUID"],
                name=block.get("IdLabel") or drive.get("Model") or block["IdUUID"],
                size=block.get("Size", 0),
                folders=_folders_of(each),
                is_locked=is_locked,
                container=_container_of(objects, path).get("IdUUID", ""),
                drive=drive_path,
                plugged_in=drive.get("TimeMediaDetected") or drive.get("TimeDetected", 0),
                is_removable=bool(drive.get("Removable")) and drive_path not in bound,
                is_hidden=bool(block.get("HintIgnore")),
            )
        )
    return volumes


def mount_volume(volume: Volume, *, may_ask: bool) -> str:
    """Mounts it, and returns its folder. Only with `may_ask` may the system ask for a password."""
    if volume.is_locked:
        raise DriveLocked(tr("The drive {name} is plugged in, but it is locked.", name=volume.name))
    try:
        _act(volume.handle, "Filesystem", "Mount", may_ask, done_if="AlreadyMounted")
        if not (folders := _folders_of((_read_objects() or {}).get(volume.handle, {}))):
            raise BusError("", tr("it is no longer there"))
        return folders[0]
    except BusError as error:
        text = tr("The drive {name} could not be mounted: {reason}.", name=volume.name, reason=_why(error))
        raise (DriveRefused if ".NotAuthorized" in error.name else DriveError)(text) from error


def eject_drive(volume: Volume, *, may_ask: bool) -> None:
    """Unmounts and locks all that is on the volume's drive, and switches the drive off if it can."""
    try:
        if (objects := _read_objects()) is None:
            raise BusError("", tr("the system's service for drives does not answer"))
        blocks = {path: each for path, each in objects.items() if _drive_of(objects, path) == volume.drive}
        for path, each in blocks.items():
            for _ in _folders_of(each):
                _act(path, "Filesystem", "Unmount", may_ask, done_if="NotMounted")
        for each in blocks.values():
            if (container := each["Block"].get("CryptoBackingDevice", "/")) != "/":
                _act(container, "Encrypted", "Lock", may_ask)
    except BusError as error:
        if error.name.endswith(".DeviceBusy"):
            raise DriveBusy(tr("Another program is still using {name}.", name=volume.name)) from error
        text = tr("Do not unplug {name} yet: {reason}.", name=volume.name, reason=_why(error))
        raise (DriveRefused if ".NotAuthorized" in error.name else DriveError)(text) from error
    drive = objects.get(volume.drive, {}).get("Drive", {})
    # Switching a card reader off would take its other slots along.
    slots = [each.get("Drive", {}).get("SiblingId") for each in objects.values()]
    is_alone = not drive.get("SiblingId") or slots.count(drive["SiblingId"]) == 1
    with contextlib.suppress(BusError):  # nothing is mounted, so it can be unplugged either way
        if drive.get("CanPowerOff") and is_alone:
            _act(volume.drive, "Drive", "PowerOff", may_ask)
        elif drive.get("Ejectable"):
            _act(volume.drive, "Drive", "Eject", may_ask)


def _read_objects() -> _Objects | None:
    with contextlib.suppress(BusError):
        if reply := call_service(_MANAGER, "GetManagedObjects"):
            return {
                path: {name.removeprefix(f"{_NAME}."): values for name, values in interfaces.items()}
                for path, interfaces in reply[0].items()
            }
    return None


def _act(path: str, interface: str, method: str, may_ask: bool, done_if: str = "") -> None:
    service = _MANAGER._replace(path=path, interface=f"{_NAME}.{interface}")
    options = {"auth.no_user_interaction": ("b", not may_ask)}
    try:
        if call_service(service, method, "a{sv}", [options], ACTION_SECONDS) is None:
            raise BusError("", tr("the system's service for drives does not answer"))
    except BusError as error:
        if error.name != f"{_NAME}.Error.{done_if}":
            raise


def _container_of(objects: _Objects, path: str) -> dict[str, Any]:
    container = objects[path].get("Block", {}).get("CryptoBackingDevice", "/")
    return objects.get(container, {}).get("Block", {})


def _drive_of(objects: _Objects, path: str) -> str:
    """The path of a block device's drive, or "/". An unlocked one has it only through its container."""
    return str((_container_of(objects, path) or objects[path].get("Block", {})).get("Drive", "/"))


def _folders_of(interfaces: dict[str, dict[str, Any]]) -> tuple[str, ...]:
    points = interfaces.get("Filesystem", {}).get("MountPoints", ())
    return tuple(os.fsdecode(bytes(point).rstrip(b"\0")) for point in points)


def _why(error: BusError) -> str:
    return str(error).strip().rstrip(".")
