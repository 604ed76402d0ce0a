"""Remembers, from run to run, for how long this computer has seen each lock file stay.

Only the time for which this computer was awake counts. Setting the clock must not age a lock, and neither
must a suspend, since the lock's holder may be on this computer and have slept too.
"""

import contextlib
import time
from collections.abc import Collection
from pathlib import Path

import msgspec

from engine.errors import DamagedData, NewerFormat, ProfileError
from engine.format import documents
from engine.format.ids import ID
from engine.profile import Profile, lock_profile_file, write_profile_file

FILE_NAME = "lock-sightings.json"
VERSION = 1
MAX_SIZE = 16 << 20


class _Sighting(msgspec.Struct):
    stayed: float  # seconds, at least
    uptime: float  # when it was last seen

    def repeated(self, now: float) -> "_Sighting":
        """A lower uptime means a restart, and the lock has then stayed for all of the new uptime."""
        return _Sighting(self.stayed + (now - self.uptime if now >= self.uptime else now), now)


class _Stored(documents.Versioned):
    installation: str  # another computer's uptimes mean nothing here
    locations: dict[str, dict[ID, _Sighting]]


def uptime() -> float:
    """Seconds for which this computer has been awake since it started."""
    return time.monotonic()


def note_sightings(profile: Profile, location: str, present: Collection[ID]) -> dict[ID, float]:
    """Records which locks are there now, and returns for how many seconds each is known to have stayed.

    If the record cannot be kept, or a newer Backstay wrote it, every lock counts as just seen.
    """
    path, key = profile.data / FILE_NAME, documents.as_stored(location)
    with contextlib.suppress(OSError, ProfileError, NewerFormat):
        if present or path.exists():
            installation = profile.installation()
            with lock_profile_file(path.with_suffix(".lock")):
                stored, now = _load(path, installation), uptime()
                before = stored.locations.pop(key, {})
                seen = {id: before[id].repeated(now) if id in before else _Sighting(0, now) for id in present}
                if seen:
                    stored.locations[key] = seen
                if seen != before:
                    write_profile_file(path, msgspec.json.encode(stored))
                return {id: sighting.stayed for id, sighting in seen.items()}
    return dict.fromkeys(present, 0.0)


def _load(path: Path, installation: str) -> _Stored:
    """Starts afresh if the file is absent, damaged or another installation's."""
    with contextlib.suppress(FileNotFoundError, PermissionError, DamagedData):
        with path.open("rb") as file:
            stored = documents.decode_versioned(file.read(MAX_SIZE), _Stored, path, VERSION)
        if stored.installation == installation:
            return stored
    return _Stored(VERSION, installation, {})
