"""A python-dbusmock template for UDisks, run by Debian's Python. Mounting renames a folder into place."""

import itertools
import os

import dbus
from dbusmock import MOCK_IFACE, mockobject

BUS_NAME = "org.freedesktop.UDisks2"
MAIN_OBJ = "/org/freedesktop/UDisks2"
SYSTEM_BUS = True
IS_OBJECT_MANAGER = True
BLOCK, FILESYSTEM, ENCRYPTED, DRIVE = (
    f"{BUS_NAME}.{each}" for each in ("Block", "Filesystem", "Encrypted", "Drive")
)

actions, failures, folders, clock = [], {}, {}, itertools.count(1)


def load(mock, parameters):
    pass


def _points(*paths):
    return dbus.Array([dbus.ByteArray(os.fsencode(each) + b"\0") for each in paths], signature="ay")


def _add(mock, path, interfaces, methods):
    first, *others = interfaces
    mock.AddObject(path, first, interfaces[first], [])
    added = mockobject.objects[path]
    for interface in others:
        added.AddProperties(interface, interfaces[interface])
    for interface, method, result in methods:
        added.AddMethod(interface, method, "a{sv}", result, f"ret = self.act({method!r}, args[0])")
    added.act = lambda method, options: _act(mock, path.rpartition("/")[2].partition("_")[0], method, options)
    mock.object_manager_emit_added(path)


def _remove(mock, path):
    if path in mockobject.objects:
        mock.object_manager_emit_removed(path)
        mock.RemoveObject(path)


def _act(mock, name, method, options):
    actions.append(f"{method} {name}" + ("" if options.get("auth.no_user_interaction") else " asked"))
    if method in failures:
        raise dbus.exceptions.DBusException("It went wrong", name=f"{BUS_NAME}.Error.{failures[method]}")
    if method in ("Mount", "Unmount"):
        SetMounted(mock, name, method == "Mount")
    elif method == "Lock":
        _remove(mock, f"{MAIN_OBJ}/block_devices/{name}")
    elif method == "PowerOff":
        Unplug(mock, name)
    return folders[name] if method == "Mount" else None


def _add_file_system(mock, name, drive, container):
    block = {
        "IdUUID": f"uuid-{name}",
        "IdLabel": name,
        "Size": dbus.UInt64(64 * 10**9),
        "Drive": dbus.ObjectPath(drive),
        "CryptoBackingDevice": dbus.ObjectPath(container),
    }
    methods = [(FILESYSTEM, "Mount", "s"), (FILESYSTEM, "Unmount", "")]
    _add(
        mock,
        f"{MAIN_OBJ}/block_devices/{name}",
        {BLOCK: block, FILESYSTEM: {"MountPoints": _points()}},
        methods,
    )


@dbus.service.method(MOCK_IFACE, in_signature="ssas")
def Plug(self, name, folder, traits):
    folders[name], drive = folder, f"{MAIN_OBJ}/drives/{name}"
    properties = {
        "Model": name,
        "Removable": "fixed" not in traits,
        "CanPowerOff": "powered" not in traits,
        "TimeMediaDetected": dbus.UInt64(next(clock)),
    }
    _add(self, drive, {DRIVE: properties}, [(DRIVE, "PowerOff", "")])
    if "encrypted" in traits:
        block = {"IdUUID": f"luks-{name}", "Drive": dbus.ObjectPath(drive)}
        interfaces = {BLOCK: block, ENCRYPTED: {"MetadataSize": 1}}
        _add(self, f"{MAIN_OBJ}/block_devices/{name}_luks", interfaces, [(ENCRYPTED, "Lock", "")])
    else:
        _add_file_system(self, name, drive, "/")


@dbus.service.method(MOCK_IFACE, in_signature="s")
def Unlock(self, name):
    _add_file_system(self, name, "/", f"{MAIN_OBJ}/block_devices/{name}_luks")


@dbus.service.method(MOCK_IFACE, in_signature="sb")
def SetMounted(self, name, is_mounted):
    folder, away = folders[name], f"{folders[name]}.away"
    if os.path.exists(away if is_mounted else folder):
        os.rename(*((away, folder) if is_mounted else (folder, away)))
    points = _points(folder) if is_mounted else _points()
    if volume := mockobject.objects.get(f"{MAIN_OBJ}/block_devices/{name}"):
        volume.Set(FILESYSTEM, "MountPoints", points)


@dbus.service.method(MOCK_IFACE, in_signature="s")
def Unplug(self, name):
    SetMounted(self, name, False)
    for path in (f"block_devices/{name}", f"block_devices/{name}_luks", f"drives/{name}"):
        _remove(self, f"{MAIN_OBJ}/{path}")


@dbus.service.method(MOCK_IFACE, in_signature="ss")
def Fail(self, method, error):
    failures.pop(method, None)
    failures.update({method: error} if error else {})


@dbus.service.method(MOCK_IFACE, out_signature="as")
def TakeActions(self):
    taken, actions[:] = actions[:], []
    return taken
