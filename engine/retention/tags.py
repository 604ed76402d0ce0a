"""Changes the tags of snapshots. A changed snapshot is saved again, under a new ID."""

from collections.abc import Iterable
from dataclasses import dataclass

from engine.errors import InvalidInput, PreviewOutdated
from engine.format.ids import ID
from engine.format.snapshot import OWN_TAG_PREFIX, Snapshot
from engine.progress import Progress
from engine.repository.repository import Repository
from engine.repository.snapshots import load_snapshot, save_snapshot
from engine.storage.protocol import FileType
from engine.translation import tr


@dataclass(frozen=True, kw_only=True)
class TagChange:
    add: tuple[str, ...] = ()
    remove: tuple[str, ...] = ()
    replace: tuple[str, ...] | None = None  # replaces all tags but Backstay's own

    def applied_to(self, tags: tuple[str, ...]) -> tuple[str, ...]:
        if self.replace is not None:
            tags = (*self.replace, *(tag for tag in tags if tag.startswith(OWN_TAG_PREFIX)))
        return tuple(tag for tag in dict.fromkeys((*tags, *self.add)) if tag not in self.remove)


def retag(
    repository: Repository, ids: Iterable[ID], change: TagChange, progress: Progress
) -> dict[ID, Snapshot]:
    """Changes the snapshots' tags. Returns each new snapshot by its old ID, leaving out unchanged ones."""
    if any(not tag or tag != tag.strip() or "," in tag for tag in (*change.add, *(change.replace or ()))):
        raise InvalidInput(tr("A tag cannot be empty, contain a comma, or start or end with a space."))
    replaced, wanted = {}, list(dict.fromkeys(ids))
    with repository.locked(exclusive=True):
        if not repository.storage.list(FileType.SNAPSHOT).keys() >= set(wanted):
            raise PreviewOutdated(tr("A chosen snapshot has been forgotten or changed meanwhile."))
        for old in [load_snapshot(repository, id) for id in wanted]:
            progress.checkpoint()
            if set(tags := change.applied_to(old.tags)) != set(old.tags):
                fields = old.fields() | {"tags": tags, "original": old.original or old.id}
                if not tags:
                    del fields["tags"]
                replaced[old.id] = save_snapshot(repository, fields)
                repository.delete(FileType.SNAPSHOT, old.id)
    return replaced
