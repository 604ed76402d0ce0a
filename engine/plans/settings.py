"""The settings file: the plans and repositories that a user has set up. It holds no secret."""

import json
import os
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any, Self

import msgspec

from engine import system
from engine.cache.folder import DEFAULT_LIMIT, Cache
from engine.errors import BackstayError, DamagedSettings, InvalidInput, NotFound, ProfileError, reason
from engine.format.compression import Compression
from engine.format.documents import refuse_newer
from engine.format.ids import ID
from engine.format.moved_trees import Moves
from engine.format.plan_record import Hold
from engine.format.snapshot import PLAN_TAG_PREFIX, Snapshot
from engine.format.times import DAY
from engine.history.sources import with_moves
from engine.plans.schedule import Every, Schedule
from engine.profile import Profile, lock_profile_file, set_aside, write_profile_file
from engine.restore.conflict import Conflict
from engine.retention.policy import Policy
from engine.storage.protocol import StorageOptions
from engine.textfile import read_text
from engine.translation import tr

VERSION = 2
FILE_NAME = "settings.json"
LONGEST_PAUSE = 2 * DAY
LONGEST_COMMAND_SECONDS = 24 * 3600

# Every field of a plan, at any depth, is saved in its snapshots and taken over on a new computer (see
# `engine.plans.travel`), unless it has one of these as its `metadata`. A marked field needs a default.
LOCAL = {"travels": False}  # it means nothing on another computer
SECRET = {"travels": False}  # it may hold a password or a key
# It travels, but names a program or its arguments. It is dropped unless the user has seen and accepted it.
COMMAND = {"is_command": True}


def new_key() -> str:
    return secrets.token_hex(8)


@dataclass(frozen=True, kw_only=True)
class SavedRepository:
    """A repository in the user's list."""

    key: str = field(default_factory=new_key)  # unique, unlike `id`, which a copied folder shares
    id: ID
    name: str
    location: str
    options: StorageOptions = field(default_factory=StorageOptions)
    has_secret: bool = False  # whether its server needs a password or key to log in
    # The hash of its config file, by which it is recognised on a drive without the password.
    fingerprint: str = ""

    @property
    def is_local(self) -> bool:
        return system.is_local_location(self.location)

    @property
    def login_name(self) -> str:
        """The name under which the keyring holds the secret for its server."""
        return f"login {self.key}"


@dataclass(frozen=True, kw_only=True)
class Selection:
    """What a plan backs up."""

    sources: tuple[str, ...] = ()
    unticked: tuple[str, ...] = ()
    presets: tuple[str, ...] = ()
    patterns: tuple[str, ...] = ()
    # Whether network file systems mounted inside a source are left out, other than `network_folders`.
    skips_network: bool = False
    network_folders: tuple[str, ...] = ()
    uses_gitignore: bool = False
    larger_than: int | None = None  # files above this many bytes are left out

    def covers(self, path: str) -> bool:
        """Whether a path is ticked, going by the nearest ticked or unticked folder. Ignores patterns."""
        ticks = dict.fromkeys(self.unticked, False) | dict.fromkeys(map(os.path.abspath, self.sources), True)
        around = (str(each) for each in (PurePath(path), *PurePath(path).parents))
        return next((ticks[each] for each in around if each in ticks), False)


@dataclass(frozen=True, kw_only=True)
class Hooks:
    """What happens around a plan's backup: a command before, one after, and reports to a monitor."""

    before: str = field(default="", metadata=COMMAND)
    before_seconds: int = 600
    continues_on_failure: bool = False  # whether the backup is made although the command before failed
    before_connects: bool = False  # whether the command before makes the storage reachable
    after: str = field(default="", metadata=COMMAND)
    after_seconds: int = 600
    # The monitor's address is a secret, and is not here. A continued plan has a monitor, but no key.
    has_monitor: bool = False
    monitor_key: str = field(default="", metadata=LOCAL)

    @property
    def connects_storage(self) -> bool:
        """Whether a due backup starts without waiting for its drive or server."""
        return bool(self.before) and self.before_connects

    @property
    def lacks_address(self) -> bool:
        return self.has_monitor and not self.monitor_key

    @property
    def monitor_name(self) -> str:
        """The name under which the keyring holds the monitor's address."""
        return f"monitor {self.monitor_key}"


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What to back up, where and when, and which snapshots to keep. The window calls it a backup."""

    key: str = field(default_factory=new_key)
    name: str
    repository: str = field(default="", metadata=LOCAL)  # a `SavedRepository.key`
    selection: Selection
    schedule: Schedule = field(default_factory=Schedule)
    copy_to: str | None = field(default=None, metadata=LOCAL)  # the key of the second copy's repository
    hooks: Hooks = field(default_factory=Hooks)
    compression: Compression = Compression.AUTO  # also of its second copy and its clean-ups
    ejects: bool = field(default=False, metadata=LOCAL)  # whether its removable drives are ejected afterwards
    policy: Policy | None = None
    forgets: bool = False  # whether the policy is applied after each backup
    # Pauses automatic forgetting. Only version 1 set this: holds are now recorded in the snapshots.
    hold: Hold | None = None
    created: int = field(default_factory=lambda: time.time_ns(), metadata=LOCAL)
    # Folders that had another path on the plan's earlier computers: each old path, and the present one.
    former_places: tuple[tuple[str, str], ...] = ()
    # Set until the files of a continued plan are restored: what that restore does with existing files.
    # Until then the plan does not run.
    pending_restore: Conflict | None = field(default=None, metadata=LOCAL)

    @property
    def tag(self) -> str:
        """The tag on the plan's snapshots. It stays the same when the plan's name or folders change."""
        return PLAN_TAG_PREFIX + self.key

    @property
    def moves(self) -> Moves:
        return tuple((os.fsencode(old), os.fsencode(new)) for old, new in self.former_places)

    def with_local_paths(self, snapshot: Snapshot, installation: str) -> Snapshot:
        """The snapshot with this computer's paths, if the plan made it on another one. For reading only."""
        is_foreign = (
            self.former_places and self.tag in snapshot.tags and snapshot.installation != installation
        )
        return with_moves(snapshot, self.moves) if is_foreign else snapshot


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The content of the settings file. The methods that change it return a new value."""

    version: int = VERSION
    repositories: tuple[SavedRepository, ...] = ()
    plans: tuple[Plan, ...] = ()
    cache_limit: int = DEFAULT_LIMIT
    paused_until: int = 0  # ns; no scheduled run starts before then

    @property
    def has_schedule(self) -> bool:
        return any(plan.schedule.every != Every.NEVER for plan in self.plans)

    def is_paused(self, now: int) -> bool:
        # An end further off than the longest pause was set by a wrong clock, and is ignored.
        return 0 < self.paused_until - now <= LONGEST_PAUSE

    def has(self, key: str) -> bool:
        return key in [plan.key for plan in self.plans] + [each.key for each in self.repositories]

    def repository(self, key: str) -> SavedRepository:
        for repository in self.repositories:
            if repository.key == key:
                return repository
        raise NotFound(tr("That storage is no longer in Backstay's list."))

    def plan(self, key: str) -> Plan:
        for plan in self.plans:
            if plan.key == key:
                return plan
        raise NotFound(tr("That backup is no longer in Backstay's list."))

    def with_repository(self, repository: SavedRepository) -> Self:
        by_key = {each.key: each for each in (*self.repositories, repository)}
        return replace(self, repositories=tuple(by_key.values()))

    def with_plan(self, plan: Plan) -> Self:
        self.repository(plan.repository)
        return replace(self, plans=tuple({each.key: each for each in (*self.plans, plan)}.values()))

    def changing_plan(self, key: str, **fields: Any) -> Self:
        """The settings with some fields of a plan changed. Does nothing if the plan has been removed."""
        return replace(self, plans=tuple(replace(p, **fields) if p.key == key else p for p in self.plans))

    def with_second_copy(self, key: str, target: str | None) -> Self:
        """The settings with a plan's second copy changed.

        A plan that had no use for the network before is set to spare metered connections.
        """
        plan = self.plan(key)
        was_local = all(self.repository(each).is_local for each in (plan.repository, plan.copy_to) if each)
        goes_online = was_local and target is not None and not self.repository(target).is_local
        schedule = replace(plan.schedule, not_on_metered=plan.schedule.not_on_metered or goes_online)
        return self.changing_plan(key, copy_to=target, schedule=schedule)

    def changing_repository(self, key: str, **fields: Any) -> Self:
        return replace(
            self, repositories=tuple(replace(r, **fields) if r.key == key else r for r in self.repositories)
        )

    def without(self, key: str) -> Self:
        """The settings without a plan, or without a repository and its plans."""
        return replace(
            self,
            repositories=tuple(each for each in self.repositories if each.key != key),
            plans=tuple(
                replace(each, copy_to=None) if each.copy_to == key else each
                for each in self.plans
                if key not in (each.key, each.repository)
            ),
        )


def load_settings(profile: Profile) -> Settings:
    path = profile.config / FILE_NAME
    try:
        if not path.exists():
            return Settings()
        # The standard module, unlike msgspec, carries file names that are not UTF-8.
        fields = json.loads(read_text(path))
        version = fields.get("version") if isinstance(fields, dict) else None
        if not isinstance(version, int):
            raise ValueError(tr("the file has no version number"))
        refuse_newer(path, version, VERSION)
        settings = msgspec.convert(fields, Settings)
        if version < 2:
            # Version 1 had no creation times. The file's time is the latest that they can be.
            plans = tuple(replace(plan, created=path.stat().st_mtime_ns) for plan in settings.plans)
            settings = replace(settings, version=VERSION, plans=plans)
        for plan in settings.plans:
            settings.repository(plan.repository)
            settings.repository(plan.copy_to or plan.repository)
        return settings
    except (OSError, ValueError, RecursionError, InvalidInput, NotFound, msgspec.ValidationError) as error:
        is_temporary = isinstance(error, OSError) or isinstance(error.__cause__, OSError)
        raise (ProfileError if is_temporary else DamagedSettings)(
            tr(
                "The settings in {path} cannot be read: {reason}.",
                path=path,
                reason=reason(error).rstrip("."),
            )
        ) from error


def rescue_settings(profile: Profile) -> tuple[Settings, ProfileError | None]:
    """Loads the settings. A damaged file is moved aside, and an error to show is returned too."""
    try:
        return load_settings(profile), None
    except DamagedSettings as error:
        moved = set_aside(profile.config / FILE_NAME)
        return Settings(), ProfileError(
            tr(
                "{error} The file was set aside as {name}. Open your storage again to see your snapshots.",
                error=error,
                name=moved.name,
            )
        )


def cache_of(profile: Profile) -> Cache:
    """The profile's cache, with the size limit from the settings if they can be read."""
    try:
        return Cache(profile.cache, load_settings(profile).cache_limit)
    except BackstayError:
        return Cache(profile.cache)


def change_settings(profile: Profile, change: Callable[[Settings], Settings]) -> Settings:
    """Loads, changes and saves the settings under a lock, since several processes share the file."""
    try:
        with lock_profile_file(profile.config / "settings.lock"):
            settings = change(load_settings(profile))
            text = json.dumps(msgspec.to_builtins(settings), indent=2) + "\n"
            write_profile_file(profile.config / FILE_NAME, text.encode())
            return settings
    except OSError as error:
        raise ProfileError(
            tr("Cannot save the settings in {path}: {reason}.", path=profile.config, reason=reason(error))
        ) from error
