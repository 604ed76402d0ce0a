"""Exporting a snapshot's folder as a tar archive, in full or as the difference from an earlier snapshot."""

import os
import re

from PySide6.QtWidgets import QComboBox, QRadioButton, QWidget

from engine.format.snapshot import Snapshot
from engine.plans import tar_jobs
from engine.tar.compression import Compression
from engine.tar.exporting import (
    ExportContents,
    ExportDestination,
    ExportPlan,
    check_destination,
    measure_export,
)
from engine.translation import tr
from gui.results.problems import report_written
from gui.state.scope import Scope
from gui.tar.filters import archive_filter, snar_filter
from gui.widgets import words
from gui.widgets.buttons import button, tick
from gui.widgets.dialogs import Dialog
from gui.widgets.fields import FileField
from gui.widgets.labels import Label
from gui.widgets.layout import column, named, row
from gui.widgets.notice import Notice
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery

_ARCHIVE_SUFFIX = re.compile(r"\.(tar(\.\w+)?|t[gx]z|tbz2?|tzst)$")


class ExportDialog(Dialog):
    def __init__(self, parent: QWidget, scope: Scope, snapshot: Snapshot, folder: bytes) -> None:
        super().__init__(parent, tr("Export as tar"))
        self._scope, self._snapshot, self._folder = scope, snapshot, folder
        self._earlier = _earlier(scope.snapshots, snapshot)
        self._contents: ExportContents | BaseException | None = None
        self._destination: ExportDestination | BaseException | None = None
        self._measuring = BackgroundQuery(self, scope.workspace.workers)
        self._checking = BackgroundQuery(self, scope.workspace.workers, delay_ms=100)
        self._proposed_snar = ""
        self.full = QRadioButton(tr("Everything, as a full archive"))
        self.full.setChecked(True)
        self.difference = QRadioButton(tr("Only the changes since an earlier snapshot"))
        self.difference.setEnabled(bool(self._earlier))
        self.since = named(QComboBox(), tr("Earlier snapshot"))
        self.since.addItems(
            [words.dotted(words.moment(each.time.ns, weekday=True), each.short_id) for each in self._earlier]
        )
        self.output = FileField(tr("Archive"), archive_filter(), to_write=True)
        self.with_snar = tick(tr("Also write a .snar file, so that tar can add incremental archives later"))
        self.snar = FileField(tr(".snar file"), snar_filter(), to_write=True)
        self.forecast = Notice()
        self.export_button = button(tr("Export"), self._start, "primary")
        name = words.name(os.path.basename(folder))
        source = tr("From the snapshot made {when}", when=words.moment_in_sentence(snapshot.time.ns))
        title = Label(tr("Export {name}", name=name) if name else tr("Export everything"), "title", wrap=True)
        body = column(
            column(title, Label(source, "muted"), spacing=2),
            8,
            Label(tr("What"), "heading"),
            self.full,
            self.difference,
            row(22, self.since),
            8,
            Label(tr("Save as"), "heading"),
            self.output,
            Label(
                tr(
                    "The ending chooses the compression: .tar (none), .tar.gz, .tar.bz2, .tar.xz or .tar.zst."
                ),
                "muted",
                wrap=True,
            ),
            self.with_snar,
            row(22, self.snar),
            8,
            self.forecast,
            None,
            margins=20,
        )
        self.arrange(
            body, None, self.cancel_button, self.export_button, default=self.export_button, width=560
        )
        self.resize(self.width(), self.height() + 80)
        self.since.setVisible(bool(self._earlier))
        self.full.toggled.connect(self._measure)
        self.since.currentIndexChanged.connect(self._measure)
        self.output.changed.connect(self._propose_snar_name)
        for signal in (self.output.changed, self.snar.changed, self.with_snar.toggled):
            signal.connect(self._check)
        stem, stamp = name or tr("snapshot"), words.local(snapshot.time.ns).isoformat("-", "minutes")[:16]
        self.output.edit.setText(os.path.join("~", f"{stem}-{stamp.replace(':', '')}.tar.gz"))
        self._measure()

    @property
    def _plan(self) -> ExportPlan:
        return ExportPlan(
            snapshot=self._snapshot,
            folder=self._folder,
            since=self._earlier[self.since.currentIndex()] if self.difference.isChecked() else None,
            output=self.output.path(),
            snar=self.snar.path() if self.with_snar.isChecked() else None,
        )

    def _propose_snar_name(self) -> None:
        """Names the .snar file after the archive, unless the user has typed another name."""
        if self.snar.edit.text() == self._proposed_snar:
            self._proposed_snar = _ARCHIVE_SUFFIX.sub("", self.output.edit.text()) + ".snar"
            self.snar.edit.setText(self._proposed_snar)

    def _measure(self) -> None:
        connection, plan = self._scope.connection, self._plan
        self.since.setEnabled(self.difference.isChecked())
        self._measured(None)
        self._measuring.ask(
            lambda progress: connection.call_with_repository(measure_export, plan, progress),
            self._measured,
            self._measured,
        )

    def _check(self) -> None:
        connection, plan = self._scope.connection, self._plan
        self.snar.setEnabled(self.with_snar.isChecked())
        self._checked(None)
        self._checking.ask(
            lambda _: connection.call_with_repository(check_destination, plan), self._checked, self._checked
        )

    def _measured(self, contents: ExportContents | BaseException | None) -> None:
        self._contents = contents
        self._show_forecast()

    def _checked(self, destination: ExportDestination | BaseException | None) -> None:
        self._destination = destination
        self._show_forecast()

    def _show_forecast(self) -> None:
        contents, destination = self._contents, self._destination
        self.export_button.setEnabled(False)
        if isinstance(contents, BaseException):
            self.forecast.fail(contents)
        elif isinstance(destination, BaseException):
            self.forecast.fail(destination)
        elif not contents or not destination:
            self.forecast.say(tr("Counting…"))
        else:
            replaces, is_tight = bool(destination.replaced), contents.size > destination.space_free
            self.forecast.say(
                _tell_forecast(contents, destination), Tone.WARNING if replaces or is_tight else Tone.GOOD
            )
            text = words.plural(
                "Export, replacing {n} file", "Export, replacing {n} files", len(destination.replaced)
            )
            self.propose(self.export_button, text if replaces else tr("Export"), destructive=replaces)

    def _start(self) -> None:
        _start_export(self._scope, self._plan)
        self.accept()


def _start_export(scope: Scope, plan: ExportPlan) -> None:
    workspace, name = scope.workspace, words.name(os.path.basename(plan.output))

    def report(contents: ExportContents) -> None:
        text = words.plural(
            "Exported {n} file to {name}.", "Exported {n} files to {name}.", contents.files, name=name
        )
        report_written(workspace, text, plan.output, contents.problems)

    title, failure = tr("Exporting {name}", name=name), tr("The export did not finish")
    scope.start_job(title, failure, tar_jobs.export_archive, plan, scope.plan_key).finished.connect(report)


def _earlier(snapshots: list[Snapshot], snapshot: Snapshot) -> list[Snapshot]:
    """The snapshots before this one, newest first. Those of the same computer and folders come first."""
    earlier = [each for each in reversed(snapshots) if each.order < snapshot.order]
    return sorted(
        earlier, key=lambda each: (each.hostname, each.paths) != (snapshot.hostname, snapshot.paths)
    )


def _tell_forecast(contents: ExportContents, destination: ExportDestination) -> str:
    compression = tr("not compressed")
    if destination.compression != Compression.NONE:
        compression = tr("compressed with {kind}", kind=destination.compression)
    lines = [
        words.dotted(words.files(contents.files), words.size(contents.size), compression),
        tr("The archive is not encrypted: anyone who has it can read the files."),
    ]
    if contents.removed:
        lines.append(
            words.plural(
                "Extracting it over the earlier archive deletes {n} item.",
                "Extracting it over the earlier archive deletes {n} items.",
                contents.removed,
            )
        )
    lines.append(tr("Extract it into a folder of its own, because tar -G deletes any other files there."))
    if contents.size > destination.space_free:
        lines.append(tr("It may not fit: only {free} is free.", free=words.size(destination.space_free)))
    lines += [
        tr("{path} exists, and will be replaced.", path=words.path(path)) for path in destination.replaced
    ]
    return "\n".join(lines)
