"""Where the snapshots go."""

import os

from engine.plans.places import FOLDER_NAME, Content, Drive, Place, choose_place, find_drives
from engine.plans.settings import SavedRepository
from gui.widgets import words
from gui.widgets.basics import Label, Notice, column, styled
from gui.widgets.fields import FolderField
from gui.widgets.rows import Face, RowList
from gui.widgets.states import States
from gui.widgets.theme import Tone
from gui.widgets.words import tr
from gui.wizard.step import Draft, Step
from gui.workers.tasks import Latest
from gui.workspace import Workspace


class WhereStep(Step):
    def __init__(self, workspace: Workspace, draft: Draft) -> None:
        super().__init__(workspace, draft, tr("Where"), tr("Where should the backup go?"))
        self._searching = Latest(self, workspace.workers)
        self._inspecting = Latest(self, workspace.workers, delay_ms=150)
        self._fits = draft.saved is not None
        self.choices: RowList[Drive | SavedRepository] = styled(
            RowList(tr("Drives and repositories"), self._face), look="box"
        )
        self.folder = FolderField(tr("Folder for the backup"))
        self.notice = Notice()
        self.warning = Notice()
        self._states = States(self.choices)
        hint = Label(tr("Best is another drive than the one with your files."), "muted")
        self.setLayout(
            column(
                hint,
                6,
                (self._states, 1),
                6,
                Label(tr("Folder"), "heading"),
                self.folder,
                self.notice,
                self.warning,
            )
        )
        self.setFocusProxy(self.folder)
        if draft.saved:
            self.folder.edit.setText(draft.saved.location)
        self.folder.changed.connect(self._inspect)
        self.choices.chosen.connect(self._take_choice)

    @property
    def is_complete(self) -> bool:
        return self._fits

    def enter(self) -> None:
        self._search()
        if self.folder.path():
            self._inspect(keep=True)

    def _search(self) -> None:
        self._states.show_loading(tr("Looking for drives…"))
        workers = self.workspace.workers
        self._searching.ask(
            lambda _: workers.call(find_drives), self._show_drives, lambda _: self._show_drives([])
        )

    def _show_drives(self, drives: list[Drive]) -> None:
        choices: list[Drive | SavedRepository] = [*self.workspace.settings.repositories, *drives]
        self.choices.show_rows(choices)
        if choices:
            self._states.show_content()
        else:
            advice = tr("Plug one in, or choose any folder below.")
            self._states.show_message(
                "drive", tr("No other drive is connected"), advice, (tr("Look again"), self._search)
            )
        if not self.folder.path() and choices:
            self.choices.choose(choices[0])
        elif not self.folder.path():
            self.folder.edit.setText(os.path.join("~", FOLDER_NAME))

    def _face(self, choice: Drive | SavedRepository) -> Face:
        if isinstance(choice, Drive):
            room = tr("{free} free of {total}", free=words.size(choice.free), total=words.size(choice.total))
            return Face(
                words.name(choice.name), words.dotted(room, words.path(choice.folder)), ("drive", Tone.ACCENT)
            )
        return Face(
            choice.name, words.dotted(tr("Already in use"), words.path(choice.location)), ("lock", Tone.MUTED)
        )

    def _take_choice(self) -> None:
        if choice := self.choices.current():
            self.folder.edit.setText(
                os.path.join(choice.folder, FOLDER_NAME) if isinstance(choice, Drive) else choice.location
            )

    def _inspect(self, *, keep: bool = False) -> None:
        location, sources, workers = (
            self.folder.path(),
            self.draft.plan.selection.sources,
            self.workspace.workers,
        )
        if not keep:
            self._fits, self.draft.saved, self.draft.place = False, None, None
            self.changed.emit()
        if location:
            self._inspecting.ask(
                lambda _: workers.call(choose_place, location, sources), self._judge, self._refuse
            )
        else:
            self._inspecting.drop()
            self.notice.say(tr("Choose a drive or a folder."))
            self.warning.say()

    def _refuse(self, error: BaseException) -> None:
        self.notice.fail(error)
        self.warning.say()

    def _judge(self, place: Place) -> None:
        draft, shown = self.draft, words.path(place.location)
        known = [
            each
            for each in self.workspace.settings.repositories
            if each.location in (place.location, self.folder.path())
        ]
        draft.place, draft.saved = place, known[-1] if known else None
        absent = draft.saved and place.content != Content.REPOSITORY
        self._fits = not place.obstacle and not absent if draft.is_new or not draft.saved else True
        free = "" if place.free is None else tr("{size} is free.", size=words.size(place.free))
        if absent and draft.saved:
            self.notice.say(
                tr("{name} is not connected.", name=draft.saved.name),
                Tone.WARNING if self._fits else Tone.BAD,
            )
        elif place.obstacle:
            self.notice.say(words.name(place.obstacle), Tone.BAD)
        elif place.content == Content.REPOSITORY:
            text = tr(
                "{place} holds a repository. New snapshots are added, and what is there stays.", place=shown
            )
            self.notice.say(f"{text} {free}", Tone.GOOD)
        else:
            self.notice.say(
                tr("A new repository will be made in {place}.", place=shown) + f" {free}", Tone.GOOD
            )
        warnings = []
        if place.shares_disk:
            warnings.append(tr("This is the same disk as your files. If it fails, you lose both."))
        if (
            draft.size
            and place.free is not None
            and place.content != Content.REPOSITORY
            and draft.size.bytes > place.free
        ):
            warnings.append(
                tr("Your files take {size}, which may not fit.", size=words.size(draft.size.bytes))
            )
        self.warning.say("" if absent or place.obstacle else " ".join(warnings), Tone.WARNING)
        self.changed.emit()
