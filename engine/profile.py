"""The folders in which Backstay keeps one user's own files."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import platformdirs


@dataclass(frozen=True)
class Profile:
    config: Path
    data: Path
    cache: Path

    @classmethod
    def of_user(cls) -> Self:
        folders = platformdirs.PlatformDirs("backstay", appauthor=False)
        return cls(folders.user_config_path, folders.user_data_path, folders.user_cache_path)

    @classmethod
    def inside(cls, folder: Path) -> Self:
        return cls(folder / "config", folder / "data", folder / "cache")


def cache_folders() -> list[str]:
    """Backstay's and restic's, which no backup should hold."""
    restic = platformdirs.user_cache_dir("restic", appauthor=False, opinion=False)
    return [str(Profile.of_user().cache), restic, *filter(None, [os.environ.get("RESTIC_CACHE_DIR")])]
