"""Other programs' locks."""

import time

from engine.format import documents
from engine.format.lock import LockFile
from engine.format.times import SECOND, Timestamp
from engine.storage.protocol import FileType


def plant(repository, *, age=0, host="elsewhere", pid=1, exclusive=True, **fields):
    """Writes a lock as restic does, dated `age` seconds ago, and returns its ID."""
    since = Timestamp(time.time_ns() - age * SECOND).format()
    document = documents.encode(LockFile(since, exclusive, host, "ann", pid, **fields))
    return repository.files.save(FileType.LOCK, repository.codec.seal_document(document))
