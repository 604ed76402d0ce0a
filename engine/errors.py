"""The errors that the engine raises on purpose.

The message says what happened, and is already translated. `advice` says whether the data is safe and what to
do. It stays English, also in the log, and the window passes it to `tr`.
"""

import errno

from engine.translation import tr, translatable


class BackstayError(Exception):
    advice = ""


class Cancelled(BackstayError):
    def __str__(self) -> str:
        return tr("Cancelled.")


class InvalidInput(BackstayError):
    """A pattern, time, size or other value that cannot be used. Nothing was done."""


class NotARepository(BackstayError):
    advice = translatable(
        "Choose the folder that the backups were saved to. It contains “config”, “data” and “snapshots”."
    )


class RepositoryExists(BackstayError):
    advice = translatable("Nothing was changed. Open the existing backups, or choose another location.")


class WrongRepository(BackstayError):
    """The location holds another repository than the one that was saved for it."""

    advice = translatable("Nothing was changed. Connect the drive that you used before, and try again.")


class WrongPassword(BackstayError):
    advice = translatable(
        "Check Caps Lock and the keyboard layout, and look for spaces before or after the password."
    )


class NewerFormat(BackstayError):
    advice = translatable("Nothing was changed. Update Backstay, and try again.")


class DamagedData(BackstayError):
    """Stored bytes that fail authentication, do not match their hash, or cannot be parsed."""

    advice = translatable(
        "Other files and snapshots may be unharmed. Check the storage to find out what is "
        "affected, and whether its drive is failing."
    )


class FileTooLarge(DamagedData):
    """A repository's file, or a part of one, that is past the limit for reading it into memory."""


class RepositoryLocked(BackstayError):
    advice = translatable(
        "Nothing was changed. Try again when the other program has finished. If you are sure "
        "that it is no longer running, remove its lock."
    )
    # Which repository is locked, since a copy uses two.
    repository_id = ""
    location = ""


class DamagedLock(RepositoryLocked):
    advice = translatable(
        "Nothing was changed. Make sure that no other program is using the storage, then remove that lock."
    )


class SnapshotsMounted(BackstayError):
    """A clean-up could delete files that a program is reading from a mount."""

    advice = translatable("Nothing was cleaned up. Close that folder, and try again.")


class CannotMount(BackstayError):
    advice = translatable("Your snapshots are not affected. You can still browse and restore them.")


class NoFuse(CannotMount):
    """The system lacks what mounting needs. The message says what to install or do."""


class LockLost(BackstayError):
    """A job's lock no longer protected it from a clean-up, so the job stopped."""

    advice = translatable("Earlier snapshots are safe. Try again.")


class StorageError(BackstayError):
    advice = translatable(
        "Earlier snapshots are safe. Check that the drive is connected and working, and try again."
    )


class Unreachable(StorageError):
    advice = translatable("Connect the drive that holds the backups, and try again.")


class NotWritable(StorageError):
    advice = translatable(
        "Choose a folder that you are allowed to write to, or change this one's permissions."
    )


class ReadOnlyDrive(NotWritable):
    advice = translatable(
        "What is on the drive can still be read. Check its write-protect switch, and unplug it and plug "
        "it in again. If it stays read-only, have its file system checked, or choose another drive."
    )


class NotReadable(StorageError):
    """A file exists, but this user may not read it. That is no sign of damage."""

    advice = translatable(
        "The backups are not damaged. Ask the owner of the files for permission to read them. "
        "If a backup was made with sudo, give the files back to your user with “sudo chown "
        "-R”."
    )


class StorageFull(StorageError):
    advice = translatable("Earlier snapshots are safe. Free some space on the drive, and try again.")


class FileMissing(StorageError):
    """The repository is there, but one of its files is missing."""

    advice = DamagedData.advice


class DriveError(BackstayError):
    """A drive could not be mounted or ejected."""

    advice = translatable("Your snapshots are not affected. Try it in your file manager.")


class DriveRefused(DriveError):
    """The system does not let this user do it, or not without a password."""


class DriveLocked(DriveError):
    advice = translatable("Unlock it in your file manager, and try again.")


class DriveBusy(DriveError):
    advice = translatable("Close the files, folders and terminals that are open on it, and eject it again.")


class DriveInUse(DriveError):
    """A job, a plan that is due, a mount or another backup program needs the drive."""

    advice = translatable("Do not unplug it yet.")


class SourceMissing(BackstayError):
    advice = translatable(
        "No snapshot was saved. Connect the drive that holds your files, or change what is backed up."
    )


class SourceEmptied(SourceMissing):
    advice = translatable(
        "No snapshot was saved. If your files are on another drive, check that it is connected."
    )


class CommandFailed(BackstayError):
    """A plan's command before the backup failed, which stops the backup."""

    advice = translatable(
        "No snapshot was saved, and earlier ones are safe. Activity has the command's output."
    )


class MonitorError(BackstayError):
    """A plan's monitor could not be called. The message never holds its address."""


class PreviewOutdated(BackstayError):
    """The repository changed between planning an action and carrying it out."""

    advice = translatable("Nothing was changed. Review the current state, and try again.")


class NotFound(BackstayError):
    """No such snapshot, or no such entry in a snapshot."""


class AlreadyRunning(BackstayError):
    advice = translatable("Wait until it has finished.")


class NoKeyring(BackstayError):
    advice = translatable("Backstay will ask for the password when it needs it.")


class ProfileError(BackstayError):
    """Backstay's own settings or log cannot be read or written."""

    advice = translatable("Your snapshots are not affected.")


class DamagedSettings(ProfileError):
    pass


class HelperStopped(BackstayError):
    advice = translatable(
        "Earlier snapshots are safe. The computer may have run out of memory. Close other "
        "programs, and try again."
    )


def reason(error: BaseException) -> str:
    """The cause in a few words, without Python's errno prefix and quoted path."""
    if isinstance(error, OSError) and error.errno == errno.EROFS:
        return tr("the drive is mounted read-only")
    return (error.strerror if isinstance(error, OSError) else None) or str(error)


def not_writable(message: str, cause: OSError) -> NotWritable:
    """The error for a refused write. On a read-only drive, other permissions would not help."""
    return (ReadOnlyDrive if cause.errno == errno.EROFS else NotWritable)(message)
