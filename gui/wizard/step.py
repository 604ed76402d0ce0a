"""What the wizard's pages have in common."""

from collections.abc import Callable
from dataclasses import dataclass, field

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from engine.backup.scan import SourceSize
from engine.plans.locations import LocationContent, LocationInfo, StorageLocation
from engine.plans.settings import Plan, SavedRepository
from engine.translation import tr
from gui.state.workspace import Workspace
from gui.widgets import words


@dataclass
class Draft:
    """The plan as edited so far.

    Its storage is `saved`, or else is still to be created or opened at `place`.
    """

    plan: Plan
    original: Plan | None  # as it was when the wizard opened; None for a new plan
    size: SourceSize | None = None
    saved: SavedRepository | None = None
    place: LocationInfo | None = None
    site: StorageLocation | None = None  # the location and login, once the user has entered them
    password: str = field(default="", repr=False)
    remember: bool = False
    monitor_address: str = field(default="", repr=False)  # empty unless a new one was entered

    @property
    def is_new(self) -> bool:
        return self.original is None

    @property
    def space_warning(self) -> str:
        """Says that the files may not fit into a new storage, if so."""
        size, place = self.size, self.place
        if not size or not place or place.free is None or place.content == LocationContent.REPOSITORY:
            return ""
        warning = tr("Your files take {size}, which may not fit.", size=words.size(size.bytes))
        return warning if size.bytes > place.free else ""

    @property
    def limit_warning(self) -> str:
        """Says that the size limit may be too low for the files, if so."""
        limit = self.plan.policy.size_limit if self.plan.policy else 0
        if not self.size or not 0 < limit < self.size.bytes:
            return ""
        return tr(
            "Your files take {size}, which is more than the size limit.", size=words.size(self.size.bytes)
        )


class Step(QWidget):
    """One page of the wizard. It writes each change into the shared draft at once."""

    changed = Signal()

    def __init__(self, workspace: Workspace, draft: Draft, name: str, question: str) -> None:
        super().__init__()
        self.workspace = workspace
        self.draft = draft
        self.name = name
        self.question = question

    @property
    def is_needed(self) -> bool:
        """Whether the wizard shows this page at all."""
        return True

    @property
    def is_complete(self) -> bool:
        """Whether the user may go on."""
        return True

    @property
    def verifies_on_leave(self) -> bool:
        """Whether `leave` still has to verify something, so that the page cannot be skipped."""
        return False

    @property
    def first_field(self) -> QWidget | None:
        """The widget to focus first. It is not a focus proxy, since Tab would skip the widgets before one."""
        return None

    def enter(self) -> None:
        """Called just before the page is shown."""

    def leave(self, then: Callable[[], object]) -> None:
        """Called on Next. Calls `then` if the page's input is valid, which may take a while to verify."""
        then()
