"""Notices when the keyring starts, locks or unlocks, and opens its prompt on request."""

from typing import Any

from PySide6.QtCore import QObject, Signal

from engine import system
from gui.workers.bus_listener import BusListener
from gui.workers.tasks import BackgroundQuery, Workers


class KeyringWatcher(QObject):
    changed = Signal()

    def __init__(self, parent: QObject, workers: Workers) -> None:
        super().__init__(parent)
        self.state: system.KeyringState | None = None  # None until it has been read
        self._is_prompting = False
        self._reading = BackgroundQuery(self, workers)
        name = system.SECRETS.name
        self._bus = BusListener(self, "SESSION", system.signals_of(name), system.owner_changes(name))
        self._bus.received.connect(self._hear)

    def check(self) -> None:
        """Reads the state again. Not every keyring signals each change."""
        self._reading.ask(lambda _: system.keyring_state(), self._note, lambda _: None)

    def ask_to_unlock(self) -> None:
        """Opens the keyring's own prompt, unless that is open. Nothing waits for the answer."""
        if not self._is_prompting:
            self._is_prompting = True
            self._bus.send(system.SECRETS, "Unlock", "ao", [[system.DEFAULT_KEYRING]], self._show_prompt)

    def _show_prompt(self, reply: tuple[Any, ...] | None) -> None:
        if reply and reply[1] != system.NO_OBJECT:
            prompt = system.SECRETS._replace(path=reply[1], interface=system.SECRETS_PROMPT)
            self._bus.send(prompt, "Prompt", "s", [""], self._note_refusal)
        else:
            self._is_prompting = False

    def _note_refusal(self, reply: tuple[Any, ...] | None) -> None:
        if reply is None:
            self._is_prompting = False

    def _hear(self, signal: system.BusSignal) -> None:
        if signal.member in ("Completed", "NameOwnerChanged"):
            self._is_prompting = False
        self.check()

    def _note(self, state: system.KeyringState) -> None:
        if state != self.state:
            self.state = state
            self.changed.emit()
