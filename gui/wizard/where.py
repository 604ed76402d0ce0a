"""The wizard's page for choosing the storage: a drive, a folder or a server."""

import os
from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from engine.plans.locations import (
    Drive,
    LocationContent,
    LocationInfo,
    StorageLocation,
    choose_location,
    find_drives,
)
from engine.plans.settings import SavedRepository
from engine.storage.protocol import FOLDER_NAME
from engine.system import Volume
from engine.translation import tr
from gui.state.workspace import Workspace
from gui.storage.form import StorageForm
from gui.widgets import words
from gui.widgets.labels import Label
from gui.widgets.layout import column, styled
from gui.widgets.notice import Notice
from gui.widgets.rows import RowContent, RowList
from gui.widgets.states import States
from gui.widgets.theme import Tone
from gui.wizard.step import Draft, Step
from gui.wizard.unmounted_drives import UnmountedDrives
from gui.workers.tasks import BackgroundQuery


class WhereStep(Step):
    """Checks a folder while it is typed, but contacts a server only on Test connection or Next."""

    def __init__(self, workspace: Workspace, draft: Draft) -> None:
        super().__init__(workspace, draft, tr("Where"), tr("Where should the backup go?"))
        self._searching = BackgroundQuery(self, workspace.workers)
        self._inspecting = BackgroundQuery(self, workspace.workers, delay_ms=150)
        self._unmounted = UnmountedDrives(self, workspace)
        self._is_usable = draft.saved is not None
        # The saved storage that the form was filled with, and what the form then contained.
        self._shown: tuple[SavedRepository, object] | None = None
        self.choices: RowList[Drive | Volume | SavedRepository] = styled(
            RowList(tr("Drives and storages"), self._row_content), look="box"
        )
        self._states = States(self.choices)
        self.notice = Notice()
        self.warning = Notice()
        self.form = StorageForm(
            workspace,
            tr("Folder for the backup"),
            is_new=True,
            above=(self._states, 1000),
            below=column(self.notice, self.warning),
        )
        hint = Label(tr("Choose a server, or a different drive from the one that holds your files."), "muted")
        if not draft.is_new:
            hint.setText(
                tr("New snapshots go to the place that you choose. The earlier ones stay where they are.")
            )
        self.setLayout(column(hint, 6, (self.form, 1)))
        if draft.saved:
            self._show_known(draft.saved)
        self.form.changed.connect(self._inspect)
        self.form.tested.connect(self._show_tested)
        self.choices.chosen.connect(self._take_choice)
        workspace.drives.changed.connect(self._follow_drives)

    @property
    def first_field(self) -> QWidget:
        return self.form.first_field

    @property
    def is_complete(self) -> bool:
        return self._is_usable

    @property
    def verifies_on_leave(self) -> bool:
        return not self.form.is_local and not self.draft.saved and not self.draft.place

    def enter(self) -> None:
        self._search()
        if self.form.storage():
            self._inspect(keep=True)

    def leave(self, then: Callable[[], object]) -> None:
        if self.form.is_local or self._is_untouched:
            then()
        else:
            self.form.test(lambda _: then())

    @property
    def _is_untouched(self) -> bool:
        """Whether the form still shows the saved storage that it was filled with."""
        return bool(self._shown and self._shown[1] == self.form.entries)

    def _search(self) -> None:
        self._states.show_loading(tr("Looking for drives…"))
        workers = self.workspace.workers
        self._searching.ask(
            lambda _: workers.call(find_drives), self._show_drives, lambda _: self._show_drives([])
        )

    def _follow_drives(self) -> None:
        if self.isVisible() and not self._unmounted.is_busy:
            self._search()

    def _show_drives(self, drives: list[Drive]) -> None:
        choices: list[Drive | Volume | SavedRepository] = [*self.workspace.settings.repositories, *drives]
        usable = [each for each in choices if not (isinstance(each, Drive) and each.is_read_only)]
        choices += self._unmounted.choices
        self.choices.show_rows(choices)
        if choices:
            self._states.show_content()
        else:
            advice = tr("Plug in a drive, enter a folder below, or choose another place from the list.")
            self._states.show_message(
                "drive", tr("No other drive is connected"), advice, (tr("Look again"), self._search)
            )
        if self.form.is_local and not self.form.storage():
            if usable:
                self.choices.choose(usable[0])
            else:
                self.form.folder.edit.setText(os.path.join("~", FOLDER_NAME))
            self.form.folder.edit.selectAll()
        elif self.form.is_local and self._shown and self._is_untouched:
            self.choices.choose(self._shown[0])

    def _row_content(self, choice: Drive | Volume | SavedRepository) -> RowContent:
        if isinstance(choice, Volume):
            return self._unmounted.row_content(choice)
        if isinstance(choice, Drive):
            space = tr("{free} free of {total}", free=words.size(choice.free), total=words.size(choice.total))
            space = tr("Mounted read-only") if choice.is_read_only else space
            return RowContent(
                words.name(choice.name),
                words.dotted(space, words.path(choice.folder)),
                ("drive", Tone.ACCENT),
            )
        return RowContent(
            choice.name,
            words.dotted(tr("Storage that you already use"), words.path(choice.location)),
            ("lock", Tone.MUTED),
        )

    def _take_choice(self) -> None:
        if isinstance(choice := self.choices.current(), Drive):
            self._take_drive(choice.folder)
        elif isinstance(choice, Volume):
            self.form.folder.edit.clear()
            self._unmounted.mount(choice, self.notice, self._take_mounted)
        elif choice:
            self._show_known(choice)
            self._inspect()

    def _take_drive(self, folder: str) -> None:
        self.form.show_storage(StorageLocation(os.path.join(folder, FOLDER_NAME)))

    def _take_mounted(self, folder: str) -> None:
        self._take_drive(folder)
        self._search()

    def _show_known(self, saved: SavedRepository) -> None:
        access = self.workspace.connection(saved.key).access
        self.form.show_storage(
            StorageLocation(saved.location, saved.options, access.secret if access else "")
        )
        self._shown = saved, self.form.entries

    def _known_at(self, *locations: str) -> SavedRepository | None:
        return next(
            (each for each in reversed(self.workspace.settings.repositories) if each.location in locations),
            None,
        )

    def _inspect(self, *, keep: bool = False) -> None:
        """Checks the location in the form.

        With `keep`, the previous result stays until the new one arrives.
        """
        site, draft, workers = self.form.storage(), self.draft, self.workspace.workers
        is_local = self.form.is_local
        self._states.setVisible(is_local)
        if not is_local:
            self.choices.choose(None)
        self._inspecting.drop()
        self._unmounted.drop()
        if not keep:
            self._is_usable, draft.saved, draft.place, draft.site = False, None, None, None
            self.notice.say(tr("Choose a drive or a folder.") if is_local and not site else "")
            self.warning.say()
        if is_local and site:
            sources = draft.plan.selection.sources
            self._inspecting.ask(
                lambda _: workers.call(choose_location, site, sources), self._show_place, self.notice.fail
            )
        elif self._shown and self._is_untouched:
            self._is_usable, draft.saved = True, self._shown[0]
            self.notice.say(tr("This is {name}, which you already use.", name=draft.saved.name))
        elif site:
            self._is_usable, draft.saved, draft.site = True, self._known_at(site.location), site
        self.changed.emit()

    def _show_tested(self, place: LocationInfo) -> None:
        self.draft.place = place
        self.warning.say(self.draft.space_warning, Tone.WARNING)

    def _warnings(self, place: LocationInfo) -> str:
        same_disk = tr("This is the same disk as your files. If it fails, you lose both.")
        return words.joined(same_disk if place.shares_disk else "", self.draft.space_warning)

    def _show_place(self, place: LocationInfo) -> None:
        draft, shown = self.draft, words.path(place.location)
        draft.place, draft.site = place, StorageLocation(place.location)
        draft.saved = self._known_at(place.location, self.form.folder.path())
        absent = draft.saved and place.content != LocationContent.REPOSITORY
        self._is_usable = not place.obstacle and not absent if draft.is_new or not draft.saved else True
        free = "" if place.free is None else tr("{size} is free.", size=words.size(place.free))
        if absent and draft.saved:
            self.notice.say(
                tr("{name} is not connected.", name=draft.saved.name),
                Tone.WARNING if self._is_usable else Tone.BAD,
            )
        elif place.obstacle:
            self.notice.say(words.name(place.obstacle), Tone.BAD)
        elif place.content == LocationContent.REPOSITORY:
            text = tr(
                "{place} is already a storage for backups. Its snapshots are kept, and yours are added.",
                place=shown,
            )
            self.notice.say(f"{text} {free}", Tone.GOOD)
        else:
            self.notice.say(
                tr("A new storage for your encrypted backups will be created in {place}.", place=shown)
                + f" {free}",
                Tone.GOOD,
            )
        self.warning.say("" if absent or place.obstacle else self._warnings(place), Tone.WARNING)
        self.changed.emit()
