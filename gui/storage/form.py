"""The form that asks where a storage is: the list of places, and beside it the chosen one's fields."""

import contextlib
from collections.abc import Callable

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from engine.errors import InvalidInput
from engine.plans.locations import (
    LocationContent,
    LocationInfo,
    StorageLocation,
    choose_location,
    list_folders,
    path_for_typed,
)
from engine.storage import local
from engine.storage.locations import kind_of
from engine.translation import tr
from gui.state.workspace import Workspace
from gui.storage.folder_chooser import FolderChooser
from gui.storage.host_keys import offer_host_key
from gui.storage.place_fields import PlaceFields
from gui.storage.place_list import PlaceList
from gui.storage.places import table
from gui.storage.places.place import FolderNeeded
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.fields import FolderField
from gui.widgets.labels import Label
from gui.widgets.layout import Part, box, column, row, scrolling
from gui.widgets.notice import Notice
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery


class StorageForm(QWidget):
    """Asks for a folder or a server."""

    changed = Signal()
    tested = Signal(object)  # the `LocationInfo` of a server that has answered

    def __init__(
        self, workspace: Workspace, folder_name: str, *, is_new: bool, above: Part = 0, below: Part = 0
    ) -> None:
        """Without `is_new`, the location must hold a backup already. `above` and `below` frame the fields."""
        super().__init__()
        self._workers, self._is_new = workspace.workers, is_new
        self._testing = BackgroundQuery(self, self._workers)
        self._is_filling = False
        self._folder_length = 0
        self.places = PlaceList(table.PLACES)
        self._pages = {form: PlaceFields(form, workspace) for form in table.PLACES}
        self.folder = FolderField(folder_name)
        self._local = box(column(Label(folder_name, "muted"), self.folder, spacing=2))
        self.notice = Notice()
        self._browse = button(tr("Choose folder…"), self._choose_folder)
        self._test = button(tr("Test connection"), self.test)
        self._buttons = box(row(self._browse, self._test, None))
        fields = (self._local, *self._pages.values(), self._buttons)
        self._scroll = scrolling(column(above, *fields, self.notice, below, None, margins=(0, 0, 2, 0)))
        self.setLayout(row(self.places, (self._scroll, 1), spacing=16))
        self._scroll.verticalScrollBar().rangeChanged.connect(self._keep_notices_in_sight)
        self.places.currentRowChanged.connect(self._edited)
        self.folder.changed.connect(self._notice_pasted_location)
        for page in self._pages.values():
            page.changed.connect(self._edited)
        self._edited()

    @property
    def is_local(self) -> bool:
        return not self._page

    @property
    def first_field(self) -> QWidget:
        return self.folder if self.is_local else self.places

    @property
    def entries(self) -> object:
        """A value that differs after any edit, even while the form is incomplete."""
        return self.places.place, self._page and self._page.values(), self.storage()

    def storage(self) -> StorageLocation | None:
        """The location that the fields describe, or None while they are incomplete or invalid."""
        with contextlib.suppress(InvalidInput):
            return self._compose()
        return None

    def show_storage(self, storage: StorageLocation) -> None:
        form = table.place_of(storage)
        values = form.to_values(storage) if form else {}
        self._is_filling = True
        self.places.choose(form)
        self.folder.edit.setText("" if form else storage.location)
        if form:
            self._pages[form].show_saved(values, storage.options)
        self._is_filling = False
        self._edited()

    def test(self, then: Callable[[LocationInfo], object] = lambda _: None) -> None:
        """Connects to the server. Without a folder, only the login is tested, and `then` is not called."""

        def answered(place: LocationInfo | str) -> None:
            if isinstance(place, str):
                self._take_folder(place, then)
                return
            free = "" if place.free is None else tr("{size} is free.", size=words.size(place.free))
            if place.content == LocationContent.REPOSITORY:
                found, tone = tr("The connection works, and there are backups at this location."), Tone.GOOD
            elif self._is_new:
                found, tone = tr("The connection works. There are no backups here yet."), Tone.GOOD
            else:
                found, tone = tr("The connection works, but this folder holds no backup."), Tone.WARNING
            self.notice.say(f"{found} {free}".strip(), tone)
            self.tested.emit(place)
            then(place)

        def inspect(storage: StorageLocation, top: StorageLocation | None) -> LocationInfo | str:
            """What the location holds, or else a better folder."""
            place = call(choose_location, storage)
            if not top or place.content == LocationContent.REPOSITORY:
                return place
            better = call(path_for_typed, top, path, self._is_new)
            return place if better == path else better

        def logged_in(_: object) -> None:
            self.notice.say(tr("The login works. Now press “Choose folder…”, or type a folder."), Tone.GOOD)

        def refused(error: BaseException) -> None:
            self.notice.fail(error)
            offer_host_key(self, self._workers, error, lambda: self.test(then))

        if not (page := self._page):
            return
        call, path = self._workers.call, page.values().get("path", "")
        if page.lacks_only_folder:
            if server := self._or_explain([], page.top):
                self.notice.say(tr("Connecting…"))
                self._testing.ask(lambda _: call(list_folders, server, ""), logged_in, refused)
        elif storage := self._or_explain(page.missing(), page.storage):
            top = page.top() if page.can_browse else None
            self.notice.say(tr("Connecting…"))
            self._testing.ask(lambda _: inspect(storage, top), answered, refused)

    @property
    def _page(self) -> PlaceFields | None:
        return self._pages[form] if (form := self.places.place) else None

    def _compose(self) -> StorageLocation | None:
        if page := self._page:
            return page.storage()
        return StorageLocation(self.folder.path()) if self.folder.path() else None

    def _or_explain(
        self, missing: list[str], build: Callable[[], StorageLocation | None]
    ) -> StorageLocation | None:
        """Builds a location, or says what keeps the form from describing one."""
        if missing:
            self.notice.say(tr("Still missing: {fields}.", fields=words.series(missing, 6)), Tone.WARNING)
            return None
        try:
            return build()
        except FolderNeeded as hint:
            self.notice.say(str(hint))
            return None
        except InvalidInput as error:
            self.notice.say(str(error), Tone.BAD)
            return None

    def _keep_notices_in_sight(self) -> None:
        for notice in self.findChildren(Notice):
            if notice.isVisible():
                self._scroll.ensureWidgetVisible(notice, 0, 0)

    def _take_folder(self, path: str, then: Callable[[LocationInfo], object] = lambda _: None) -> None:
        assert self._page
        self._page.fill({"path": path})
        self.test(then)

    def _choose_folder(self) -> None:
        page = self._page
        if page and (top := self._or_explain(page.missing(but="path"), page.top)):
            title, path = page.form.title(), page.values()["path"]
            chooser = FolderChooser(self, self._workers, title, top, path, is_new=self._is_new)
            chooser.chosen.connect(self._take_folder)
            chooser.login_refused.connect(self.notice.fail)
            chooser.open()

    def _notice_pasted_location(self) -> None:
        """Fills in a server's form when its location, in restic's syntax, is pasted as the folder."""
        text = self.folder.edit.text().strip()
        was_pasted, self._folder_length = len(text) > self._folder_length + 1, len(text)
        if text.startswith("\\\\"):
            text = f"smb:{text}"
        with contextlib.suppress(InvalidInput):
            if was_pasted and not self._is_filling and kind_of(text) is not local.KIND:
                self.show_storage(StorageLocation(text))
        self._edited()

    def _edited(self) -> None:
        if self._is_filling:
            return
        self._testing.drop()
        shown = self._page
        for page in self._pages.values():
            page.setVisible(page is shown)
        self._local.setVisible(not shown)
        self._buttons.setVisible(bool(shown))
        self._browse.setVisible(bool(shown and shown.can_browse))
        self.notice.say()
        self._or_explain([], self._compose)
        self.changed.emit()
