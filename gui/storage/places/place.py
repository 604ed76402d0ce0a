"""Describes a place's form: its fields, and how they translate to and from a location."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from enum import Enum
from typing import ClassVar, NamedTuple, Protocol

from PySide6.QtCore import SignalInstance
from PySide6.QtWidgets import QWidget

from engine.errors import InvalidInput
from engine.plans.locations import StorageLocation
from engine.storage.locations import kind_of
from engine.storage.protocol import StorageKind
from engine.translation import tr, translatable
from gui.state.workspace import Workspace

Values = Mapping[str, str]  # the text in each field, by its key


class Group(Enum):
    """The headings that places are listed under, in this order."""

    NEARBY = translatable("Nearby")
    CLOUD = translatable("Cloud drives")
    RENTED = translatable("Rented storage")
    OTHER = translatable("Other servers")


class FolderNeeded(InvalidInput):
    """Neither the address nor the folder's field names a folder yet. It is shown as a hint."""


class Field(NamedTuple):
    """The field with the key "secret" hides its text, and the one with the key "path" is the folder."""

    key: str
    label: str
    placeholder: str = ""
    is_required: bool = False
    is_rare: bool = False  # whether it is under More options
    is_hidden: bool = False  # for a value that only the place's own step fills in
    choices: Mapping[str, str] | None = None  # makes it a menu: the text of each entry, by its value
    default: str = ""


class PlacePage(Protocol):
    """What a place's own step may use of the page that shows it."""

    workspace: Workspace

    @property
    def changed(self) -> SignalInstance: ...

    def values(self) -> Values: ...

    def fill(self, values: Values) -> None:
        """Sets these fields, and leaves the others as they are."""


class PlaceForm(ABC):
    """A place is offered once it is in `gui.storage.places.table`. It holds no state."""

    kind: ClassVar[StorageKind]
    group: ClassVar[Group] = Group.OTHER

    @abstractmethod
    def title(self) -> str:
        """The name that people know the place by, in at most three or four words."""

    @abstractmethod
    def help(self) -> str:
        """What the place is, and where to find what the fields ask for."""

    @abstractmethod
    def fields(self) -> list[Field]: ...

    @abstractmethod
    def to_storage(self, values: Values) -> StorageLocation:
        """Builds the location, or raises `InvalidInput`. It is saved, so no secret may end up in its text."""

    @abstractmethod
    def to_values(self, storage: StorageLocation) -> Values:
        """The reverse of `to_storage`. Raises `InvalidInput`."""

    def recognizes(self, storage: StorageLocation) -> bool:
        """Whether this form can show a storage. A preset narrows this to its provider's addresses."""
        return kind_of(storage.location) is self.kind

    def top(self, values: Values) -> StorageLocation:
        """The location that the "path" field is relative to, for the folder chooser. That field is empty."""
        return self.to_storage(values)

    def step(self, page: PlacePage) -> QWidget | None:
        """A widget to show above the fields, such as a button to sign in. It may call `page.fill`."""
        return None


def ca_file_field() -> Field:
    return Field("ca_file", tr("CA file"), tr("only for a self-made certificate"), is_rare=True)


def without_prefix(pasted: str, kind: StorageKind) -> str:
    return pasted.removeprefix(f"{kind.prefix}:").removeprefix("//")
