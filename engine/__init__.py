"""Reads and writes restic repositories.

`__all__` is the public surface, which later versions keep. docs/reference/python.md lists the promised
attributes. Each name is imported when first used, so that `import engine` costs nothing.
"""
# ruff: noqa: F401
# mypy: implicit-reexport

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from engine.backup.exclusions import Exclusions
    from engine.backup.run import BackupOptions, BackupResult, back_up
    from engine.errors import (
        BackstayError,
        Cancelled,
        DamagedData,
        InvalidInput,
        NewerFormat,
        NotARepository,
        NotFound,
        RepositoryLocked,
        SourceMissing,
        StorageError,
        WrongPassword,
    )
    from engine.format.snapshot import Snapshot
    from engine.maintenance.check import CheckReport, check_repository
    from engine.progress import Problem, Progress, Trouble
    from engine.repository.opening import create_repository, open_repository
    from engine.repository.repository import Repository
    from engine.repository.snapshots import SnapshotFilter, SnapshotList, find_snapshot, list_snapshots
    from engine.restore.conflict import Conflict
    from engine.restore.plan import RestorePlan, plan_restore
    from engine.restore.run import RestoreResult, run_restore
else:
    _HOMES = {
        "backup.exclusions": ["Exclusions"],
        "backup.run": ["BackupOptions", "BackupResult", "back_up"],
        "errors": [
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
        "format.snapshot": ["Snapshot"],
        "maintenance.check": ["CheckReport", "check_repository"],
        "progress": ["Problem", "Progress", "Trouble"],
        "repository.opening": ["create_repository", "open_repository"],
        "repository.repository": ["Repository"],
        "repository.snapshots": ["SnapshotFilter", "SnapshotList", "find_snapshot", "list_snapshots"],
        "restore.conflict": ["Conflict"],
        "restore.plan": ["RestorePlan", "plan_restore"],
        "restore.run": ["RestoreResult", "run_restore"],
    }
    __all__ = sorted(name for names in _HOMES.values() for name in names)

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"engine.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
