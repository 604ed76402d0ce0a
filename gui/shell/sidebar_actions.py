"""Renaming and removing the entries of the sidebar."""

from dataclasses import replace

from PySide6.QtWidgets import QLineEdit, QWidget

from engine.plans.monitor import forget_address
from engine.plans.passwords import forget_password
from engine.plans.settings import Settings
from engine.translation import tr
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.dialogs import Dialog, Question
from gui.widgets.fields import MAX_NAME
from gui.widgets.labels import Label
from gui.widgets.layout import column, named


def rename_entry(parent: QWidget, scope: Scope) -> None:
    def rename(settings: Settings, name: str) -> Settings:
        if scope.plan:
            return settings.with_plan(replace(settings.plan(scope.key), name=name))
        return settings.with_repository(replace(settings.repository(scope.key), name=name))

    def save() -> None:
        name = field.text().strip()
        scope.workspace.change(lambda settings: rename(settings, name))

    dialog = Dialog(parent, tr("Rename"))
    field = named(QLineEdit(scope.name, maxLength=MAX_NAME), tr("Name"))
    confirm = button(tr("Rename"), dialog.accept, "primary")
    field.textChanged.connect(lambda text: confirm.setEnabled(bool(text.strip())))
    field.selectAll()
    dialog.accepted.connect(save)
    body = column(Label(tr("Name"), "strong"), field, margins=20)
    dialog.arrange(body, None, dialog.cancel_button, confirm, default=confirm, width=380)
    dialog.open()


def remove_entry(parent: QWidget, scope: Scope) -> None:
    workspace, saved = scope.workspace, scope.saved

    monitored = [
        plan.hooks
        for plan in workspace.settings.plans
        if plan.hooks.monitor_key and scope.key in (plan.key, plan.repository)
    ]

    def drop_password() -> None:
        if monitored:
            workspace.workers.start(workspace, lambda _: list(map(forget_address, monitored)))
        if all(other.id != saved.id for other in workspace.settings.repositories):
            workspace.workers.start(workspace, lambda _: forget_password(saved.id))
        if saved.has_secret and not workspace.settings.has(saved.key):
            workspace.workers.start(workspace, lambda _: forget_password(saved.login_name))

    def remove() -> None:
        for job in workspace.jobs.all[::-1]:
            if scope.key in (job.plan, job.repository):
                job.cancel()
        workspace.change(lambda settings: settings.without(scope.key), drop_password)

    if scope.plan:
        text = tr(
            "This backup will no longer run. Its snapshots stay in {name}, where you can still browse them.",
            name=saved.name,
        )
    else:
        text = tr(
            "Nothing in {place} is deleted. "
            "This computer will forget its password, so make sure that you know it.",
            place=words.path(saved.location),
        )
        if plans := [plan.name for plan in workspace.settings.plans if plan.repository == saved.key]:
            text += " " + tr(
                "These backups are removed from the list too, and stop running: {names}.",
                names=words.series(plans, 6),
            )
    title = tr("Remove {name} from the list?", name=scope.name)
    Question(parent, title, text, tr("Remove from the list"), remove).open()
