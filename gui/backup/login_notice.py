"""The warning that scheduled backups will not go on after the next login."""

from engine.translation import tr
from gui.state.autostart import Autostart
from gui.widgets.buttons import button
from gui.widgets.notice import Notice
from gui.widgets.theme import Tone


class LoginNotice(Notice):
    def __init__(self, autostart: Autostart) -> None:
        super().__init__()
        self._autostart = autostart
        self.add_button(button(tr("Start at login"), lambda: autostart.switch(True)))

    def follow(self, is_scheduled: bool) -> None:
        text = tr(
            "Backstay is not set to start when you log in. "
            "After you log out, scheduled backups stop until you open it again."
        )
        self.say(text if is_scheduled and self._autostart.is_off else "", Tone.WARNING)
