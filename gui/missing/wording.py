"""What the Missing files tab says about its entries."""

import os
import posixpath

from engine.format.plan_record import Cause
from engine.format.snapshot import Snapshot
from engine.history.missing.groups import Group, GroupKind
from engine.history.missing.listing import Section
from engine.history.on_disk import UnseenPlace
from engine.history.trees import is_inside
from engine.translation import tr
from gui.widgets import words


def tell_heading(section: Section, snapshot: Snapshot) -> str:
    return {
        Section.RECENT: tr("Since the last backup, {ago}", ago=words.ago(snapshot.time.ns)),
        Section.UNSEEN: tr("Out of reach, and perhaps not deleted"),
        Section.EARLIER: tr("Earlier"),
        Section.MOVED: tr("Only moved or renamed"),
    }[section]


def tell_place(folder: bytes, snapshot: Snapshot) -> str:
    """The names that lead to a folder, from the home folder or else from the backed-up folder."""
    top = os.fsencode(os.path.expanduser("~"))
    if len(top) == 1 or not is_inside(folder, top):
        sources = (path.encode(errors="replace") for path in snapshot.paths)
        if not (source := min((each for each in sources if is_inside(folder, each)), key=len, default=b"")):
            return words.path(folder)
        top = posixpath.dirname(source)
    steps = [words.name(each) for each in folder[len(top) :].split(b"/") if each]
    return " › ".join(steps) or words.folder_name(folder)


def tell_pictures(group: Group) -> str:
    size = words.size(group.size)
    return words.plural("{n} picture, {size}", "{n} pictures, {size}", group.files, size=size)


def tell_more(count: int) -> str:
    return words.plural("and {n} more", "and {n} more", count)


def tell_when(snapshot: Snapshot) -> str:
    day = words.local(snapshot.time.ns).date()
    when = words.moment_in_sentence(snapshot.time.ns) if day == words.today() else words.calendar_day(day)
    return tr("Last backed up: {when}", when=when)


def describe(group: Group, origin: bytes, size: int, moved_to: bytes) -> tuple[str, str, str, str]:
    """The columns of a row: the name, the folder, the size, and what became of it."""
    snapshot, (above, name) = group.folder.snapshot, posixpath.split(origin)
    title = words.name(name or origin)
    if group.kind == GroupKind.FOLDER:
        title = tr("{name} ({files})", name=title, files=words.files(group.files))
    if moved_to and posixpath.dirname(moved_to) == above:
        fate = tr("Renamed to {name}", name=words.name(posixpath.basename(moved_to)))
    elif moved_to:
        fate = tr("Now at {place}", place=tell_place(moved_to, snapshot))
    else:
        fate = tell_unseen(group.unseen) if group.unseen else tell_when(snapshot)
    return title, tell_place(above, snapshot), words.size(size), fate


def tell_unseen(place: UnseenPlace) -> str:
    return {
        Cause.DRIVE: tr("Its drive is not connected"),
        Cause.MISSING: tr("Not found in its place"),
        Cause.EMPTY: tr("The folder is empty now"),
        Cause.LINK: tr("Now a link to {target}", target=place.detail),
        Cause.UNREADABLE: tr("Cannot be read: {cause}", cause=place.detail),
    }[place.cause]
