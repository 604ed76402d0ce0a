"""The wizard's page for the schedule."""

import time
from dataclasses import replace

from PySide6.QtCore import QTime
from PySide6.QtWidgets import QComboBox, QRadioButton, QTimeEdit

from engine import system
from engine.plans.schedule import Every
from engine.translation import tr
from gui.backup.login_notice import LoginNotice
from gui.state.workspace import Workspace
from gui.widgets import words
from gui.widgets.buttons import one_of, tick
from gui.widgets.labels import Label
from gui.widgets.layout import box, column, named, row
from gui.widgets.notice import Notice
from gui.wizard.eject_box import EjectBox
from gui.wizard.step import Draft, Step


class WhenStep(Step):
    def __init__(self, workspace: Workspace, draft: Draft) -> None:
        super().__init__(workspace, draft, tr("When"), tr("When should the backup run?"))
        schedule = draft.plan.schedule
        self.choices = {
            Every.HOUR: QRadioButton(tr("Every hour")),
            Every.DAY: QRadioButton(tr("Every day")),
            Every.WEEK: QRadioButton(tr("Every week")),
            Every.PLUG_IN: QRadioButton(tr("When the drive is plugged in")),
            Every.NEVER: QRadioButton(tr("Only when I start it")),
        }
        self.choices[schedule.every].setChecked(True)
        self.weekday = named(QComboBox(), tr("Weekday"))
        self.weekday.addItems([words.weekday_name(day) for day in range(7)])
        self.weekday.setCurrentIndex(schedule.weekday)
        self.time = named(QTimeEdit(QTime(schedule.hour, schedule.minute)), tr("Time"))

        self.battery = tick(tr("Wait while the computer is on battery"), schedule.not_on_battery)
        self.metered = tick("", schedule.not_on_metered)
        self.login = LoginNotice(workspace.autostart)
        self.eject = EjectBox(workspace, draft)
        self.notice = Notice()
        self._moment = box(row(self.weekday, Label(tr("At")), self.time, None))
        self._options = box(column(self.battery, self.metered))
        hint = Label(
            tr("If a backup is missed, for example while the computer is off, it runs as soon as possible."),
            "muted",
            wrap=True,
        )
        below = (self._moment, 4, self._options, self.eject, 6, self.notice, self.login, None)
        self.setLayout(column(hint, 6, *self.choices.values(), 4, *below))
        workspace.autostart.changed.connect(self._explain)
        group = one_of(self, self.choices.values())
        ticks = (each.toggled for each in (self.battery, self.metered))
        for signal in (group.buttonClicked, self.weekday.activated, self.time.timeChanged, *ticks):
            signal.connect(self._update_schedule)

    def enter(self) -> None:
        draft = self.draft
        self.eject.follow()
        is_local = (
            draft.saved.is_local
            if draft.saved
            else not draft.site or system.is_local_location(draft.site.location)
        )
        if not is_local and self.choices[Every.PLUG_IN].isChecked():
            self.choices[Every.DAY].setChecked(True)
        self.choices[Every.PLUG_IN].setVisible(is_local)
        copy_to, settings = draft.plan.copy_to, self.workspace.settings
        has_remote_copy = any(each.key == copy_to and not each.is_local for each in settings.repositories)
        self.metered.setVisible(not is_local or has_remote_copy)
        self.metered.setText(
            tr("Let the second copy wait while on a metered connection, such as mobile data")
            if is_local
            else tr("Wait while on a metered connection, such as mobile data")
        )
        self._update_schedule()

    def _update_schedule(self) -> None:
        every = next(every for every, choice in self.choices.items() if choice.isChecked())
        schedule = replace(
            self.draft.plan.schedule,
            every=every,
            hour=self.time.time().hour(),
            minute=self.time.time().minute(),
            weekday=self.weekday.currentIndex(),
            not_on_battery=self.battery.isChecked(),
            not_on_metered=self.metered.isChecked(),
        )
        self.draft.plan = replace(self.draft.plan, schedule=schedule)
        self.weekday.setVisible(every == Every.WEEK)
        self._moment.setEnabled(every in (Every.DAY, Every.WEEK))
        self._options.setEnabled(every != Every.NEVER)
        self._explain()

    def _explain(self) -> None:
        """Says when the next backup is, and whether backups go on after the next login."""
        schedule = self.draft.plan.schedule
        self.login.follow(schedule.every != Every.NEVER)
        if schedule.every == Every.NEVER:
            self.notice.say()
            return
        if schedule.every == Every.PLUG_IN:
            coming = tr("While the drive stays plugged in, the backup runs once a day.")
        else:
            upcoming = words.moment_in_sentence(schedule.slots_around(time.time_ns())[1])
            coming = tr("The next backup is {when}.", when=upcoming)
        login = tr("Backstay will start in the background whenever you log in.")
        self.notice.say(words.joined(coming, "" if self.workspace.autostart.is_off else login))
