"""Finds drives, and inspects a location for a repository. Nothing here needs its password."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from pathlib import PurePath

from engine import system
from engine.disks import Disks
from engine.errors import BackstayError, ReadOnlyDrive
from engine.maintenance.reserve import room_for_data
from engine.progress import Progress
from engine.repository.opening import holds_repository
from engine.storage.browsing import FolderListing, ServerBrowser
from engine.storage.locations import kind_of, open_storage
from engine.storage.protocol import FOLDER_NAME, FileType, Storage, StorageOptions
from engine.translation import tr

# A drive that takes longer to answer is not offered.
SECONDS_TO_ANSWER = 3.0


@dataclass(frozen=True)
class Drive:
    name: str
    folder: str
    free: int
    total: int
    is_read_only: bool = False


@dataclass(frozen=True)
class StorageLocation:
    """A location, with what it takes to log in there."""

    location: str
    options: StorageOptions = field(default_factory=StorageOptions)
    secret: str = field(default="", repr=False)

    def open(self) -> Storage:
        return open_storage(self.location, self.options, self.secret)

    def browse(self) -> contextlib.AbstractContextManager[ServerBrowser]:
        """Only for a kind of storage that can list folders."""
        open_folders = kind_of(self.location).open_folders
        assert open_folders
        return contextlib.closing(ServerBrowser(open_folders(self.location, self.options, self.secret)))

    @contextlib.contextmanager
    def opening(self, progress: Progress | None = None) -> Iterator[Storage]:
        """Opens the storage, and closes it only if the block raises."""
        storage = self.open()
        storage.cancel_with(progress)
        try:
            yield storage
        except BaseException:
            storage.close()
            raise


class LocationContent(Enum):
    NOTHING = auto()
    REPOSITORY = auto()
    OTHER_FILES = auto()


@dataclass(frozen=True)
class LocationInfo:
    """What a location holds, and whether backups can be written there."""

    location: str
    content: LocationContent
    free: int | None = None
    obstacle: str = ""  # why no backup can be written there
    shares_disk: bool = False  # whether it is on the same disk as one of the sources
    total: int | None = None  # the size of its drive


@dataclass(frozen=True)
class Usage:
    """A repository's number of snapshots, its size, and the free space if that is known."""

    snapshots: int
    stored: int
    free: int | None


def find_drives() -> list[Drive]:
    """The removable, network and extra drives that this user can write to, and the read-only ones."""
    drives = []
    with Disks(seconds=SECONDS_TO_ANSWER) as disks:
        for folder in system.drive_folders():
            with contextlib.suppress(OSError):
                if space := disks.of(os.fsencode(folder)).call(system.drive_space, folder):
                    drives.append(Drive(os.path.basename(folder), folder, *space))
    return sorted(drives, key=lambda drive: drive.name.casefold())


def choose_location(where: StorageLocation, sources: Iterable[str] = ()) -> LocationInfo:
    """Inspects the location, or a Backstay folder inside it if it holds other files."""
    info = inspect_location(where, sources)
    if info.content != LocationContent.OTHER_FILES:
        return info
    names = (FOLDER_NAME if number == 1 else f"{FOLDER_NAME} {number}" for number in range(1, 100))
    inner = (inspect_location(StorageLocation(os.path.join(info.location, name)), sources) for name in names)
    return next((each for each in inner if each.content != LocationContent.OTHER_FILES), info)


def find_repository(where: StorageLocation) -> StorageLocation:
    """The location, or the Backstay folder inside it if the repository is there."""
    info = choose_location(where)
    return replace(where, location=info.location) if info.content == LocationContent.REPOSITORY else where


def spot_repositories(drives: Iterable[Drive]) -> list[str]:
    """The repositories at the top of the drives, or in their Backstay folders."""
    found = []
    for drive in drives:
        with contextlib.suppress(BackstayError):
            info = choose_location(StorageLocation(drive.folder))
            found += [info.location] if info.content == LocationContent.REPOSITORY else []
    return found


def inspect_location(where: StorageLocation, sources: Iterable[str] = ()) -> LocationInfo:
    """Looks at what a location holds, and whether it suits a backup of these sources."""
    with contextlib.closing(where.open()) as storage:
        has_repository, folder, location = holds_repository(storage), storage.folder, storage.location
    content, obstacle = LocationContent.REPOSITORY if has_repository else LocationContent.NOTHING, ""
    if not folder:
        return LocationInfo(where.location, content, _free_on_server(where))
    nearest = system.nearest_existing(folder)
    with Disks() as disks:
        local = [source for source in sources if not disks.may_stall(os.fsencode(source))]
    if not os.path.isdir(nearest):
        obstacle = tr("{path} is a file, not a folder.", path=nearest)
    elif not has_repository and nearest == folder and (os.path.ismount(folder) or _has_entries(folder)):
        content = LocationContent.OTHER_FILES
    elif system.is_read_only(nearest):
        obstacle = tr("{path} is on a drive that is mounted read-only.", path=nearest)
        obstacle += " " + tr(ReadOnlyDrive.advice)
    elif not system.may_write_in(nearest):
        obstacle = tr("You may not write to {path}.", path=nearest)
    elif any(
        system.is_within(s, folder) if s in local else PurePath(s).is_relative_to(folder) for s in sources
    ):
        obstacle = tr("This folder is one of those to back up. Choose another.")
    shares_disk = any(system.disks_of(nearest) & system.disks_of(s) for s in local if os.path.exists(s))
    total = None
    with contextlib.suppress(OSError):
        total = space[1] if (space := system.drive_space(nearest)) else None
    return LocationInfo(location, content, system.free_space(nearest), obstacle, shares_disk, total)


def measure_usage(where: StorageLocation) -> Usage | None:
    """Measures a repository, or returns None if it is out of reach."""
    with contextlib.suppress(BackstayError), contextlib.closing(where.open()) as storage:
        if holds_repository(storage):
            snapshots = storage.list(FileType.SNAPSHOT)
            lists = (snapshots, storage.list(FileType.INDEX), storage.list(FileType.PACK))
            free = room_for_data(storage.folder) if storage.folder else _free_on_server(where)
            return Usage(len(snapshots), sum(sum(sizes.values()) for sizes in lists), free)
    return None


def list_folders(top: StorageLocation, path: str) -> FolderListing:
    with top.browse() as browser:
        return browser.list(path)


def path_for_typed(top: StorageLocation, path: str, is_new: bool) -> str:
    with top.browse() as browser:
        return browser.path_for_typed(path, is_new=is_new)


def make_folder(top: StorageLocation, parent: str, name: str) -> FolderListing:
    with top.browse() as browser:
        return browser.make(parent, name)


def _free_on_server(where: StorageLocation) -> int | None:
    if not kind_of(where.location).open_folders:
        return None
    with contextlib.suppress(BackstayError), where.browse() as browser:
        return browser.free_space()
    return None


def _has_entries(folder: str) -> bool:
    try:
        with os.scandir(folder) as entries:
            return any(entries)
    except OSError:
        return False
