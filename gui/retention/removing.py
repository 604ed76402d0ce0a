"""Runs a removal from all backups in each storage, and then offers to undo it or to erase the data."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from engine.plans import jobs, removal_jobs
from engine.plans.access import Access
from engine.plans.leaving_out import LeavingOut
from engine.plans.removal_jobs import Removal
from engine.retention.rewrite import EraseResult
from engine.translation import tr
from gui.retention.removal_words import tell_kept, tell_other_backups, tell_staying
from gui.state.workspace import Workspace
from gui.widgets import words
from gui.widgets.dialogs import Question
from gui.widgets.theme import Tone


class Part(NamedTuple):
    """The previewed removal in one storage."""

    access: Access
    removal: Removal


# With a key of its own in the job bar, the offer to erase is not replaced by another job's result.
_REPORT = "removal"
# What each part's job returned, without those that failed or were cancelled.
_Results = list[tuple[Part, Any]]


class Removing:
    def __init__(
        self, workspace: Workspace, name: str, leaving_out: LeavingOut | None, untouched: Sequence[str]
    ) -> None:
        """`name` is that of what is removed, and `untouched` names the storages in which it stays."""
        self._workspace, self._name, self._leaving_out = workspace, name, leaving_out
        self._untouched = list(untouched)
        self._done: list[Part] = []
        self._report = partial(workspace.report, key=_REPORT)

    def start(self, parts: Sequence[Part]) -> None:
        def report(results: _Results) -> None:
            self._done = [part for part, _ in results]
            self._report_removed(_unfinished(parts, results))

        def remove() -> None:
            title, failure = tr("Removing {name}", name=self._name), tr("The removal did not finish")
            self._run(parts, title, failure, lambda part: partial(removal_jobs.remove, *part), report)

        if self._leaving_out:  # first, so that no backup in between saves it again
            self._workspace.change(self._leaving_out.apply, remove)
        else:
            remove()

    def _run(
        self,
        parts: Sequence[Part],
        title: str,
        failure: str,
        work: Callable[[Part], Callable[..., object]],
        then: Callable[[_Results], object],
    ) -> None:
        """Runs one job in each storage, and calls `then` when all have ended."""
        results: _Results = []
        running = {part.access.saved.key for part in parts}

        def end(key: str, *_: object) -> None:
            running.remove(key)
            if not running:
                then(results)

        for part in parts:
            job = self._workspace.jobs.add(title, key := part.access.saved.key, work(part))
            job.finished.connect(lambda result, part=part: results.append((part, result)))
            job.failed.connect(lambda error: self._workspace.failed.emit(failure, error))
            for outcome in (job.finished, job.failed, job.cancelled):
                outcome.connect(lambda *_, key=key: end(key))

    def _report_removed(self, unfinished: Sequence[str]) -> None:
        count = sum(len(part.removal.rewrite.changes) for part in self._done)
        removed = words.plural(
            "Removed {name} from {n} snapshot.", "Removed {name} from {n} snapshots.", count, name=self._name
        )
        stopped = tr(
            "The removal did not finish in {storages}, where snapshots may still have it.",
            storages=words.series(unfinished),
        )
        warning = words.joined(stopped if unfinished else "", tell_staying(self._untouched))
        self._untouched += unfinished
        offers = ((tr("Undo"), self._undo), (tr("Erase now…"), self._confirm_erasing)) if count else ()
        text = words.joined(removed if count else "", warning)
        self._report(text, Tone.WARNING if warning else Tone.GOOD, *offers)

    def _undo(self) -> None:
        def work(part: Part) -> Callable[..., object]:
            return partial(jobs.unforget, part.access, part.removal.originals, part.removal.plan_key)

        def report(results: _Results) -> None:
            if self._leaving_out and results:
                self._workspace.change(self._leaving_out.undo)
            undone = [part for part, _ in results]
            self._done = [part for part in self._done if part not in undone]
            if self._done:
                storages = words.series([part.access.saved.name for part in self._done])
                text = tr("The removal was not undone in {storages}.", storages=storages)
                self._report(text, Tone.WARNING, (tr("Try again"), self._undo))
            else:
                self._report(tr("Put {name} back in the snapshots.", name=self._name))

        self._report(tr("Putting {name} back…", name=self._name), Tone.MUTED)
        self._run(self._done, tr("Undoing the removal"), tr("The removal was not undone"), work, report)

    def _confirm_erasing(self) -> None:
        plans = [part.removal.rewrite for part in self._done]
        sentences = (
            tr(
                "This deletes all unused data in {storages}, which can take a long time. Afterwards the "
                "removal cannot be undone, and no forgotten snapshot can be brought back.",
                storages=words.series([part.access.saved.name for part in self._done]),
            ),
            tr(
                "Previews and snapshots that are open as folders are closed, and the temporary copies made "
                "by “Open a copy” are deleted."
            ),
            *dict.fromkeys(text for plan in plans for text in (tell_kept(plan), plan.notice)),
            tell_staying(self._untouched),
        )
        Question(
            self._workspace.window,
            tr("Erase {name} for good?", name=self._name),
            "\n\n".join(filter(None, sentences)),
            tr("Erase for good"),  # no size: what earlier removals and forgetting left goes too
            partial(self._erase),  # keeps this object alive, which Qt does not do for a method
        ).open()

    def _erase(self) -> None:
        workspace, parts = self._workspace, self._done
        self._report(tr("The removal can no longer be undone."), Tone.MUTED)
        workspace.requests.close_previews.emit()
        workspace.workers.start(workspace, lambda _: workspace.copies.remove())
        for part in parts:
            workspace.mounts.close(part.access.saved.key)

        def work(part: Part) -> Callable[..., object]:
            return partial(removal_jobs.erase, *part, closes_mounts=True)

        title = tr("Erasing {name}", name=self._name)
        self._run(parts, title, tr("Erasing did not finish"), work, self._report_erased)

    def _report_erased(self, results: list[tuple[Part, EraseResult]]) -> None:
        workspace = self._workspace
        for key in (part.access.saved.key for part in self._done):
            if workspace.settings.has(key):  # drops the listings and thumbnails that are in memory
                workspace.connection(key).close()
                workspace.connection(key).open()
        notices = words.joined(*dict.fromkeys(result.notice for _, result in results))
        others = (tell_other_backups(part.removal.rewrite) for part in self._done)
        again = tr("Erase again…"), self._confirm_erasing
        staying = tell_staying(self._untouched)
        if unfinished := _unfinished(self._done, results):
            text = tr("The data was not erased in {storages}.", storages=words.series(unfinished))
            self._report(words.joined(text, staying), Tone.WARNING, again)
        elif notices:
            text = words.joined(tr("Not all of the data is gone."), staying)
            self._report(text, Tone.WARNING, again, details=words.joined(notices, *others))
        else:
            size = words.size(max(sum(result.freed for _, result in results), 0))
            text = tr("Erased {name}, which freed {size}.", name=self._name, size=size)
            self._report(words.joined(text, staying), Tone.WARNING if staying else Tone.GOOD)


def _unfinished(parts: Sequence[Part], results: _Results) -> list[str]:
    """The names of the storages whose job failed or was cancelled."""
    finished = {part.access.saved.key for part, _ in results}
    return [part.access.saved.name for part in parts if part.access.saved.key not in finished]
