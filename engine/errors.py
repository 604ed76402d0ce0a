"""Every way in which the engine fails on purpose. The message names the cause; `advice` says what to do."""


class BackstayError(Exception):
    advice = ""


class Cancelled(BackstayError):
    def __str__(self) -> str:
        return "Cancelled."


class InvalidInput(BackstayError):
    """A pattern, time, size or other value that cannot be used. Nothing was done."""


class NotARepository(BackstayError):
    advice = "Choose the folder that holds “config”, “data” and “snapshots”."


class RepositoryExists(BackstayError):
    advice = "Nothing was changed. Open it, or choose another place."


class WrongRepository(BackstayError):
    advice = "Nothing was changed. Connect the right drive and try again."


class WrongPassword(BackstayError):
    advice = "Check Caps Lock, the keyboard layout, and spaces at either end."


class NewerFormat(BackstayError):
    advice = "Nothing was changed. Update Backstay to open it."


class DamagedData(BackstayError):
    """Stored bytes that fail their authentication, their hash or their grammar."""

    advice = "Other files and snapshots may be unharmed. Check the drive that holds the repository."


class FileTooLarge(DamagedData):
    """A repository's file, or a part of one, that is past the limit for reading it into memory."""


class RepositoryLocked(BackstayError):
    advice = (
        "Nothing was changed. Try again when that program has finished. "
        "If you are sure that it is no longer running, remove its lock."
    )
    # Which repository it is, since a job may use two.
    repository_id = ""
    location = ""


class DamagedLock(RepositoryLocked):
    advice = "Once no other program is using the repository, remove that lock."


class LockLost(BackstayError):
    advice = "Earlier snapshots are safe. Start again."


class StorageError(BackstayError):
    advice = "Earlier snapshots are safe. Check the drive and try again."


class Unreachable(StorageError):
    advice = "Connect the drive that holds it and try again."


class NotWritable(StorageError):
    advice = "Choose a place that you may write to, or change its permissions."


class NotReadable(StorageError):
    """The system refuses this user a file that is there. That is no sign of damage."""

    advice = (
        "The backups are not damaged. If a backup was made with sudo, give the repository's files back "
        "to their user, for instance with “sudo chown -R”. Otherwise ask the owner for permission."
    )


class StorageFull(StorageError):
    advice = "Earlier snapshots are safe. Make room on the drive and try again."


class FileMissing(StorageError):
    """One file of a repository that is otherwise there."""

    advice = DamagedData.advice


class SourceMissing(BackstayError):
    advice = "No snapshot was saved. Connect the drive that holds the files, or change what is backed up."


class SourceEmptied(SourceMissing):
    advice = "No snapshot was saved. Connect the drive that holds the files, if that is what is missing."


class PreviewOutdated(BackstayError):
    advice = "Nothing was changed. Look at the preview again."


class NotFound(BackstayError):
    """No such snapshot, or no such entry in a snapshot."""


class AlreadyRunning(BackstayError):
    advice = "Wait for that run to end."


class NoKeyring(BackstayError):
    advice = "Backstay will ask for the password when it needs it."


class ProfileError(BackstayError):
    """Backstay's own settings or log cannot be read or written."""

    advice = "Your snapshots are not affected."


class DamagedSettings(ProfileError):
    pass


class HelperStopped(BackstayError):
    advice = "Earlier snapshots are safe. The computer may be short of memory. Try again."


def reason(error: BaseException) -> str:
    """The cause in a few words, without Python's errno prefix and quoted path."""
    return (error.strerror if isinstance(error, OSError) else None) or str(error)
