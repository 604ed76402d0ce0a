"""Follows the drives that are plugged in, and mounts a known one when it arrives."""

from functools import partial

from PySide6.QtCore import QObject, Signal

from engine import system
from engine.plans.known_drives import PluggedIn, look_at_drives, mount_storage
from engine.plans.unplugging import RemovableDrive, removable_drives
from engine.profile import Profile
from gui.workers.bus_listener import BusListener
from gui.workers.tasks import BackgroundQuery, Workers


class Drives(QObject):
    changed = Signal()
    mounts_changed = Signal()  # a volume was mounted, unmounted or unplugged

    def __init__(self, parent: QObject, workers: Workers, profile: Profile) -> None:
        super().__init__(parent)
        self.volumes: list[system.Volume] = []
        self.storages: dict[str, system.Volume] = {}  # by the storage's key
        self.removable: list[RemovableDrive] = []
        self._workers = workers
        self._profile = profile
        self._listener: BusListener | None = None
        self._looking = BackgroundQuery(self, workers)

    def look(self) -> None:
        def look(_: object) -> tuple[PluggedIn | None, list[RemovableDrive]]:
            plugged_in = look_at_drives(self._profile)
            return plugged_in, removable_drives(self._profile, plugged_in)

        self._looking.ask(look, lambda found: self._take(*found), lambda _: None)

    def _take(self, plugged_in: PluggedIn | None, removable: list[RemovableDrive]) -> None:
        if not plugged_in:
            return
        is_first, before = not self._listener, self.volumes
        if is_first:
            self._listener = BusListener(self, "SYSTEM", *system.VOLUME_SIGNALS)
            # The reply comes once the rules are in force, so that no change falls between look and signal.
            self._listener.send(system.bus_daemon("SYSTEM"), "GetId", then=lambda reply: self._hear(reply))
            self._listener.received.connect(self._hear)
        if (plugged_in.volumes, plugged_in.storages, removable) == (before, self.storages, self.removable):
            return
        self.volumes, self.storages, self.removable = plugged_in.volumes, plugged_in.storages, removable
        present = {(each.uuid, each.plugged_in) for each in before}
        for key, volume in () if is_first else self.storages.items():
            if not volume.folders and (volume.uuid, volume.plugged_in) not in present:
                self._workers.start(self, partial(self._mount, key))
        self.changed.emit()
        if not is_first and {v for v in before if v.folders} != {v for v in self.volumes if v.folders}:
            self.mounts_changed.emit()

    def _hear(self, message: object) -> None:
        if message:
            self.look()

    def _mount(self, key: str, _: object) -> None:
        """A failure is not shown, since nobody asked. Back up now reports it."""
        mount_storage(self._profile, key, is_asked=False)
