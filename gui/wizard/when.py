"""The wizard's page for the schedule."""

import time
from dataclasses import replace

from PySide6.QtCore import QTime
from PySide6.QtWidgets import QComboBox, QRadioButton, QTimeEdit

from engine import system
from engine.plans.schedule import Every
from engine.translation import tr
from gui.state.autostart import starts_at_login
from gui.state.workspace import Workspace
from gui.widgets import words
from gui.widgets.buttons import one_of, tick
from gui.widgets.labels import Label
from gui.widgets.layout import box, column, named, row
from gui.widgets.notice import Notice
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
        self.metered = tick(
            tr("Wait while on a metered connection, such as mobile data"), schedule.not_on_metered
        )
        is_first = all(plan.schedule.every == Every.NEVER for plan in workspace.settings.plans)
        self.login = tick(
            tr("Start Backstay in the background when I log in"),
            is_first or starts_at_login(workspace.profile),
        )
        self.notice = Notice()
        self._moment = box(row(self.weekday, Label(tr("At")), self.time, None))
        self._options = box(column(self.battery, self.metered, self.login))
        hint = Label(
            tr("If a backup is missed, for example while the computer is off, it runs as soon as possible."),
            "muted",
            wrap=True,
        )
        self.setLayout(
            column(hint, 6, *self.choices.values(), 4, self._moment, 4, self._options, 6, self.notice, None)
        )
        group = one_of(self, self.choices.values())
        ticks = (each.toggled for each in (self.battery, self.metered, self.login))
        for signal in (group.buttonClicked, self.weekday.activated, self.time.timeChanged, *ticks):
            signal.connect(self._update_schedule)

    def enter(self) -> None:
        draft = self.draft
        is_local = (
            draft.saved.is_local
            if draft.saved
            else not draft.site or system.is_local_location(draft.site.location)
        )
        if not is_local and self.choices[Every.PLUG_IN].isChecked():
            self.choices[Every.DAY].setChecked(True)
        self.choices[Every.PLUG_IN].setVisible(is_local)
        self.metered.setVisible(not is_local)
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
        self.draft.starts_at_login = None if every == Every.NEVER else self.login.isChecked()
        self.weekday.setVisible(every == Every.WEEK)
        self._moment.setEnabled(every in (Every.DAY, Every.WEEK))
        self._options.setEnabled(every != Every.NEVER)
        if every in (Every.NEVER, Every.PLUG_IN):
            self.notice.say(
                tr("While the drive stays plugged in, the backup runs once a day.")
                if every == Every.PLUG_IN
                else ""
            )
        else:
            upcoming = words.moment_in_sentence(schedule.slots_around(time.time_ns())[1])
            self.notice.say(
                tr(
                    "The next backup is {when}. Backstay must be open or running in the background.",
                    when=upcoming,
                )
            )
