"""Files in the shape that rustic gives them."""

import json

from engine.format import keys
from engine.storage.protocol import FileType


def add_rustic_key(repository, password, **fields):
    """Saves a key that has no `created`, `username` or `hostname` unless given, and returns its ID."""
    ours = json.loads(keys.wrap(repository.codec.key, password, keys.DEFAULT_COST, username="", hostname=""))
    bare = {name: ours[name] for name in ("kdf", "N", "r", "p", "data", "salt")}
    return repository.files.save(FileType.KEY, json.dumps(fields | bare).encode())
