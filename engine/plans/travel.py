"""Saves a plan's settings in its snapshots, and reads them back on another computer.

What is read here came from a storage, and is not trusted: it is validated, and `commands_in` lists whatever
in it could run a program. `engine.plans.settings` has the marks that keep a field at home or flag it.
"""

import contextlib
import dataclasses
import json
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import msgspec

from engine.errors import BackstayError
from engine.format import documents
from engine.format.snapshot import Snapshot, SnapshotFile
from engine.plans.settings import Plan, SavedRepository

T = TypeVar("T")

VERSION = 1
MAX_SIZE = 256 << 10
# A folder, or a server named by nothing but a user, a host and a path. Any other location may hold a password
# or, like an rclone remote with parameters, name a program to run.
_PLAIN_LOCATION = re.compile(
    r"/[^\0]*|rclone:\w[\w .-]*:[^\0]*"
    r"|(sftp:(//)?(\w[\w.-]*@)?|(rest|s3):(https?://)?)\w[\w.-]*(:[\w ./~-]*|/[\w ./~-]*)?"
    r"|(webdav:https?|smb)://\w[\w.-]*(:\d+)?(?!.*/public\.php)(/[\w ./~%$-]*)?"
)


@dataclass(frozen=True, kw_only=True)
class SecondCopy:
    """Enough to remind the user of a second copy. Its login and options stay behind."""

    id: str
    name: str
    location: str = ""  # empty unless it is plain


@dataclass(frozen=True, kw_only=True)
class TravellingPlan:
    """A plan as a snapshot has it, with the home folder that its paths refer to."""

    plan: Plan
    home: str
    second_copy: SecondCopy | None = None


class Command(NamedTuple):
    """A setting that would run a program."""

    setting: str
    text: str


class _Stored(msgspec.Struct):
    version: int
    # JSON inside a string. The standard module, unlike msgspec, carries file names that are not UTF-8.
    json: str


def home_folder() -> str:
    return os.path.realpath(os.path.expanduser("~"))


def is_plain_location(location: str) -> bool:
    return bool(_PLAIN_LOCATION.fullmatch(location))


def encode_plan(plan: Plan, second: SavedRepository | None) -> bytes:
    """The value of a snapshot's `backstay_settings`. Empty if it would be larger than `MAX_SIZE`."""
    selection = replace(plan.selection, sources=tuple(map(os.path.abspath, plan.selection.sources)))
    copy = SecondCopy(id=second.id, name=second.name, location=_if_plain(second.location)) if second else None
    value = TravellingPlan(plan=replace(plan, selection=selection), home=home_folder(), second_copy=copy)
    data = documents.encode(_Stored(VERSION, json.dumps(_travelling_fields(value), separators=(",", ":"))))
    return data if len(data) <= MAX_SIZE else b""


def decode_plan(snapshot: Snapshot) -> TravellingPlan | None:
    """The plan that a snapshot carries. None if it has none, or one that is damaged, too large or newer."""
    with contextlib.suppress(BackstayError, ValueError, RecursionError, msgspec.ValidationError):
        data = bytes(documents.decode(snapshot.document, SnapshotFile, "A snapshot").backstay_settings)
        if (
            0 < len(data) <= MAX_SIZE
            and (stored := documents.decode(data, _Stored, "A plan")).version == VERSION
        ):
            # Filtered again, since a storage can name fields that Backstay would never have saved.
            fields = _travelling_fields(msgspec.convert(json.loads(stored.json), TravellingPlan))
            value = msgspec.convert(fields, TravellingPlan)
            copy = value.second_copy
            return replace(value, second_copy=copy and replace(copy, location=_if_plain(copy.location)))
    return None


def commands_in(plan: object) -> tuple[Command, ...]:
    """Every setting marked `COMMAND` that is set. The user must see these before a plan may keep them."""

    def find(value: object) -> Iterator[Command]:
        for each in value if isinstance(value, tuple | list) else ():
            yield from find(each)
        for field in _fields(value):
            inner = getattr(value, field.name)
            if not field.metadata.get("is_command"):
                yield from find(inner)
            elif inner:
                yield Command(field.name, inner if isinstance(inner, str) else repr(inner))

    return tuple(find(plan))


def without_commands(value: T) -> T:
    """A plan with every setting marked `COMMAND` put back to its default."""
    if not commands_in(value):
        return value
    build: Any = type(value)
    if isinstance(value, tuple | list):
        return build(map(without_commands, value))  # type: ignore[no-any-return]
    harmless = (field.name for field in _fields(value) if not field.metadata.get("is_command"))
    return build(**{name: without_commands(getattr(value, name)) for name in harmless})  # type: ignore[no-any-return]


def _travelling_fields(value: object) -> object:
    """A value as plain JSON types, without the fields that are marked `LOCAL` or `SECRET`."""
    if isinstance(value, tuple | list):
        return list(map(_travelling_fields, value))
    if isinstance(value, dict):
        return {key: _travelling_fields(each) for key, each in value.items()}
    if not dataclasses.is_dataclass(value):
        return msgspec.to_builtins(value)
    travelling = (field.name for field in _fields(value) if field.metadata.get("travels", True))
    return {name: _travelling_fields(getattr(value, name)) for name in travelling}


def _fields(value: object) -> tuple[dataclasses.Field[Any], ...]:
    return dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()


def _if_plain(location: str) -> str:
    return location if is_plain_location(location) else ""
