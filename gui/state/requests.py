"""How a screen asks for another screen, which it may not import. The shell answers each request."""

from enum import Enum, auto

from PySide6.QtCore import QObject, Signal


class PlanSetting(Enum):
    """A page of the wizard on which a saved plan can be changed."""

    WHAT = auto()
    WHERE = auto()
    WHEN = auto()
    HOOKS = auto()


class Requests(QObject):
    """The first argument of each request, where it has one, is the widget that asks."""

    new_plan = Signal()
    edit_plan = Signal(object, object, object)  # also the `Scope` and a `PlanSetting`
    add_storage = Signal(object, object)  # also a function that gets the key of the new storage
    # Also a `SecondCopy` to open again, and a function that gets the key of its storage.
    open_second_copy = Signal(object, object, object)
    continue_plan = Signal(
        object, object
    )  # also the `Scope` of a storage, or of a plan that awaits its restore
    show_entry = Signal(str)  # only the key of a plan or storage, whose page is wanted
    import_tar = Signal(object, object)  # also the `Scope`
    export_tar = Signal(object, object, object, object)  # also the `Scope`, a `Snapshot` and a folder in it
    close_previews = Signal()
    inspect_tar = Signal(object)
    search_storage = Signal(str, str)  # only the storage's key, and what to search for
