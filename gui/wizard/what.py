"""The wizard's page for choosing what to back up and what to leave out."""

import os
from dataclasses import replace

from PySide6.QtCore import Signal
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QLineEdit, QPlainTextEdit, QTabWidget

from engine.backup.folder_sizes import FolderSizes
from engine.errors import InvalidInput, reason
from engine.patterns import Patterns
from engine.plans.left_out import preset_names
from engine.plans.selection import (
    exclusions_of,
    is_below,
    may_stall,
    measure_selection,
    parse_file_limit,
    presets,
    resolve_sources,
    with_mount,
)
from engine.plans.settings import Selection
from engine.progress import Status
from engine.sizes import spell_size
from engine.translation import tr
from gui.state.scope import Scope
from gui.state.workspace import Workspace
from gui.widgets import words
from gui.widgets.buttons import button, tick
from gui.widgets.fields import choose_folder, dropped_paths
from gui.widgets.labels import Label
from gui.widgets.layout import box, column, named, row
from gui.widgets.notice import Notice
from gui.widgets.theme import Tone
from gui.wizard.left_out_list import LeftOutList
from gui.wizard.mount_list import MountList
from gui.wizard.source_tree import SourceTree
from gui.wizard.step import Draft, Step
from gui.workers.tasks import BackgroundQuery


class WhatStep(Step):
    measured = Signal()  # the draft has the size of its files

    def __init__(self, workspace: Workspace, draft: Draft) -> None:
        super().__init__(workspace, draft, tr("What"), tr("What should be backed up?"))
        selection = draft.plan.selection
        self._suggested = selection if draft.is_new else None
        self._rule_error = ""
        self._adding = 0  # how many additions wait for a drive to answer
        self._measuring = BackgroundQuery(self, workspace.workers, delay_ms=200)
        self.tree = SourceTree(workspace.workers)
        self.left_out = LeftOutList(workspace.workers)
        self.mounts = MountList(workspace.workers)
        self.estimate = Label(look="strong")
        self.notice = Notice()
        self.presets = {key: tick(name, key in selection.presets) for key, name in preset_names().items()}
        for key, preset in self.presets.items():
            preset.setToolTip(words.tip("\n".join(presets()[key].patterns)))
            preset.toggled.connect(self._read_rules)
        self.network = tick(tr("Network folders"), selection.skips_network)
        self.network.setToolTip(
            words.tip(tr("Folders of other computers that appear inside your folders, now or later"))
        )
        self.network.toggled.connect(self._read_rules)
        self.gitignore = tick(tr("What Git ignores"), selection.uses_gitignore)
        self.gitignore.setToolTip(words.tip(tr("Files and folders that are listed in a .gitignore file")))
        self.gitignore.toggled.connect(self._read_rules)
        limit = selection.larger_than
        self.size_limit = named(
            QLineEdit("" if limit is None else spell_size(limit)), tr("Files larger than")
        )
        self.size_limit.setPlaceholderText(tr("No limit"))
        self.size_limit.textChanged.connect(self._read_rules)
        self.patterns = named(QPlainTextEdit(tabChangesFocus=True), tr("Patterns to leave out"))
        self.patterns.setPlainText("\n".join(selection.patterns))
        self.patterns.setPlaceholderText(tr("For example") + "\n*.iso\n~/Downloads")
        self.patterns.textChanged.connect(self._read_rules)
        add = button(
            tr("Add folder…"),
            lambda: choose_folder(self, tr("Add folder"), "", lambda path: self.add([path])),
        )
        self._remove = button(tr("Remove"), self._remove_current)
        rules = box(
            column(
                Label(tr("Leave out"), "heading"),
                *self.presets.values(),
                self.network,
                self.gitignore,
                4,
                Label(tr("Files larger than:"), "muted", wrap=True),
                self.size_limit,
                4,
                Label(tr("Names or patterns, one per line:"), "muted", wrap=True),
                self.patterns,
            )
        )
        rules.setFixedWidth(200)
        chosen = column(
            (self.tree, 1), row(add, self._remove, None, self.estimate), self.mounts, margins=(0, 8, 0, 0)
        )
        folders = named(QTabWidget(), tr("Folders"))
        folders.addTab(box(chosen), tr("Folders"))
        folders.addTab(box(column(self.left_out, margins=(0, 8, 0, 0))), tr("Left out"))
        hint = Label(
            tr("Add folders, or drop them here. All that is ticked under “Leave out” is not backed up."),
            "muted",
        )
        self.setLayout(column(hint, 6, (row((folders, 1), rules, spacing=18), 1), self.notice))
        self.setAcceptDrops(True)
        self.tree.unticked_changed.connect(
            lambda unticked: self._select(replace(self._selection, unticked=unticked))
        )
        self.mounts.chosen.connect(
            lambda mount, included: self._select(with_mount(self._selection, mount, included))
        )
        self.tree.itemSelectionChanged.connect(self._enable_remove)
        self._select(selection)

    @property
    def is_complete(self) -> bool:
        return bool(self._selection.sources) and not self._rule_error and not self._adding

    def enter(self) -> None:
        self.mounts.show_selection(self._selection)  # a drive may have been mounted meanwhile

    def add(self, paths: list[str] | tuple[str, ...]) -> None:
        """Adds folders or files. The first one replaces the suggested home folder."""
        paths = list(map(os.path.abspath, paths))
        if not any(map(may_stall, paths)):
            self._add_resolved(resolve_sources(paths))
            return

        def arrived(found: dict[str, str | OSError]) -> None:
            self._adding -= 1
            self._add_resolved(found)

        self._adding += 1
        self.notice.say(tr("Waiting for the drive to answer…"))
        self.changed.emit()
        task = self.workspace.workers.start(self, lambda _: resolve_sources(paths))
        task.finished.connect(arrived)
        task.failed.connect(lambda _: arrived({}))
        task.failed.connect(self.notice.fail)

    def _add_resolved(self, found: dict[str, str | OSError]) -> None:
        selection, remarks = self._selection, []
        for path, real in found.items():
            if isinstance(real, OSError):
                remarks.append(
                    tr("{path} does not exist.", path=words.path(path))
                    if isinstance(real, FileNotFoundError | NotADirectoryError)
                    else tr("Cannot read {path}: {reason}.", path=words.path(path), reason=reason(real))
                )
                continue
            if real != path:
                remarks.append(
                    tr(
                        "{link} is a link to {path}, so that is backed up instead.",
                        link=words.path(path),
                        path=words.path(real),
                    )
                )
            if selection == self._suggested and real not in selection.sources:
                remarks.append(tr("This replaces your home folder. Add it again to back up both."))
                selection = replace(selection, sources=())
            unticked = tuple(other for other in selection.unticked if other != real)
            selection = replace(
                selection, sources=tuple(dict.fromkeys((*selection.sources, real))), unticked=unticked
            )
            self._suggested = None
        self._select(selection, " ".join(remarks))

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(bool(dropped_paths(event)))

    def dropEvent(self, event: QDropEvent) -> None:
        self.add(dropped_paths(event))

    @property
    def _selection(self) -> Selection:
        return self.draft.plan.selection

    def _remove_current(self) -> None:
        sources = tuple(source for source in self._selection.sources if source != self.tree.current_source())

        def remaining(paths: tuple[str, ...]) -> tuple[str, ...]:
            return tuple(path for path in paths if any(is_below(path, source) for source in sources))

        unticked, network = remaining(self._selection.unticked), remaining(self._selection.network_folders)
        self._select(replace(self._selection, sources=sources, unticked=unticked, network_folders=network))

    def _enable_remove(self) -> None:
        current = self.tree.currentItem()
        self._remove.setEnabled(bool(self.tree.current_source()) and not (current and current.parent()))

    def _read_rules(self) -> None:
        lines = (line.strip() for line in self.patterns.toPlainText().splitlines())
        chosen = tuple(key for key, preset in self.presets.items() if preset.isChecked())
        selection = replace(
            self._selection,
            presets=chosen,
            patterns=tuple(filter(None, lines)),
            skips_network=self.network.isChecked(),
            uses_gitignore=self.gitignore.isChecked(),
        )
        try:
            Patterns(exclusions_of(selection).patterns)
        except InvalidInput as error:
            self._rule_error = str(error)
            selection = replace(selection, patterns=self._selection.patterns)
        else:
            self._rule_error = ""
        try:
            selection = replace(selection, larger_than=parse_file_limit(self.size_limit.text()))
        except InvalidInput as error:
            self._rule_error = str(error)
        if self._suggested == self._selection:
            self._suggested = selection
        self._select(selection)

    def _select(self, selection: Selection, remark: str = "") -> None:
        self.draft.plan = replace(self.draft.plan, selection=selection)
        self.tree.show_selection(selection)
        self.mounts.show_selection(selection)
        self._enable_remove()
        if self._rule_error:
            self.notice.say(self._rule_error, Tone.BAD)
        elif dropped := self._dropped_missing_folders(selection):
            warning = tr(
                "Backstay is keeping the last snapshot that contains {names}. "
                "After this change, that snapshot may be forgotten like any other.",
                names=words.series(dropped),
            )
            self.notice.say(warning, Tone.WARNING)
        elif selection.uses_gitignore and selection.sources:
            warning = tr(
                "Git often ignores passwords, keys and settings, such as .env files, that exist nowhere "
                "else. They will not be backed up. Look through “Left out”."
            )
            self.notice.say(words.joined(remark, warning), Tone.WARNING)
        elif selection == self._suggested and not remark:
            self.notice.say(tr("Your home folder is suggested. The first folder that you add replaces it."))
        else:
            self.notice.say(remark if selection.sources else remark or tr("Add at least one folder."))
        workers, saved = self.workspace.workers, self.draft.saved
        self.left_out.show_selection(selection, saved.location if saved else None)
        self.draft.size = None
        self.estimate.setText(tr("Counting…"))
        self._measuring.ask(
            lambda progress: workers.call(
                measure_selection, selection, saved.location if saved else None, progress
            ),
            self._show_size,
            self.notice.fail,
            self._show_count,
        )
        self.changed.emit()

    def _dropped_missing_folders(self, selection: Selection) -> list[str]:
        """The names of missing folders that `selection` no longer covers.

        The last snapshot that has such a folder is protected only while the plan covers it.
        """
        key = self.draft.plan.key
        status = Scope.of(self.workspace, key).status() if self.workspace.settings.has(key) else None
        return [
            words.folder_name(each.subject)
            for each in (status.findings if status else ())
            if each.unseen and each.unseen.held and not selection.covers(each.subject)
            if self.workspace.settings.plan(key).selection.covers(each.subject)
        ]

    def _show_count(self, status: Status) -> None:
        self.estimate.setText(tr("{size} so far…", size=words.size(status.bytes_done)))

    def _show_size(self, sizes: FolderSizes) -> None:
        self.draft.size = size = sizes.total
        self.measured.emit()
        self.tree.show_sizes(sizes)
        self.estimate.setText(
            words.plural("{size} in {n} file", "{size} in {n} files", size.files, size=words.size(size.bytes))
        )
