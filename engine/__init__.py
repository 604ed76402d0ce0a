"""Reads and writes restic repositories.

The names below are the public surface, which later versions keep. Everything else may change.
Each is imported when first used, so that `import engine` costs nothing.
"""

import importlib
from typing import Any

_PUBLIC = {
    "engine.backup.exclusions": ["Exclusions"],
    "engine.backup.run": ["BackupOptions", "BackupResult", "back_up"],
    "engine.errors": [
        "BackstayError",
        "Cancelled",
        "DamagedData",
        "InvalidInput",
        "NewerFormat",
        "NotARepository",
        "NotFound",
        "RepositoryLocked",
        "SourceMissing",
        "StorageError",
        "WrongPassword",
    ],
    "engine.format.snapshot": ["Snapshot"],
    "engine.maintenance.check": ["check_repository"],
    "engine.progress": ["Problem", "Progress"],
    "engine.repository.opening": ["create_repository", "open_repository"],
    "engine.repository.repository": ["Repository"],
    "engine.repository.snapshots": ["find_snapshot", "list_snapshots"],
    "engine.retention.policy": ["Policy"],
    "engine.retention.verdicts": ["judge"],
    "engine.restore.conflict": ["Conflict"],
    "engine.restore.plan": ["RestorePlan", "plan_restore"],
    "engine.restore.run": ["RestoreResult", "run_restore"],
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)
