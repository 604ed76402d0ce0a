"""What the wizard's pages have in common."""

from collections.abc import Callable
from dataclasses import dataclass, field

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from engine.backup.scan import SourceSize
from engine.plans.locations import LocationInfo, StorageLocation
from engine.plans.settings import Plan, SavedRepository
from gui.state.workspace import Workspace


@dataclass
class Draft:
    """The plan so far. Its repository is `saved`, or else is yet to be made or opened at `place`."""

    plan: Plan
    original: Plan | None  # as it was when the wizard opened; None for a new plan
    size: SourceSize | None = None
    saved: SavedRepository | None = None
    place: LocationInfo | None = None
    site: StorageLocation | None = None  # set once the user has entered one
    starts_at_login: bool | None = None
    password: str = field(default="", repr=False)
    remember: bool = False

    @property
    def is_new(self) -> bool:
        return self.original is None


class Step(QWidget):
    """Writes into the draft as the user goes."""

    changed = Signal()

    def __init__(self, workspace: Workspace, draft: Draft, name: str, question: str) -> None:
        super().__init__()
        self.workspace = workspace
        self.draft = draft
        self.name = name
        self.question = question

    @property
    def is_needed(self) -> bool:
        return True

    @property
    def is_complete(self) -> bool:
        return True

    @property
    def needs_leaving(self) -> bool:
        """Whether `leave` has yet to verify something, so that the page cannot be jumped over."""
        return False

    @property
    def first_field(self) -> QWidget | None:
        """What takes the focus. Not a focus proxy, since Tab would skip all that stands before one."""
        return None

    def enter(self) -> None:
        """The page is about to be shown."""

    def leave(self, then: Callable[[], object]) -> None:
        """The user wants to go on. A page that has something to verify calls `then` only if it holds."""
        then()
